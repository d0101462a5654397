"""Pin a release: with it installed, run `PYTHONPATH=tests python tests/release/freeze.py FOLDER`.

The folder gets the release's surface, and one of each thing that it stores. It never changes after.
"""

import importlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import soundfile

from support import surface
from support.processes import Processes
from support.waiting import until


def modules():
    found = {}
    for package in (*surface.PACKAGES, "hydroseg.service"):
        root = Path(importlib.import_module(package).__file__).parent
        for path in sorted(root.rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            name = ".".join([package, *parts]).removesuffix(".__init__")
            found[name] = surface.defined_names(path)
    return found


def clip_headers(folder):
    """All of each clip but its samples, since the repository holds no audio."""
    headers = {}
    for path in folder.iterdir():
        with soundfile.SoundFile(path) as clip:
            fields = ("format", "subtype", "samplerate", "channels", "frames", "comment")
            headers[path.name] = {field: getattr(clip, field) for field in fields}
    return json.dumps(headers, indent=1) + "\n"


def freeze(folder, hydroseg):
    scratch = hydroseg.folder
    for name in ("station", "shore"):
        hydroseg("keygen", folder / name)
    hydroseg("demo", "--save", "20260501_060000.wav")
    (scratch / "short-clips.toml").write_text("[clips]\nbefore_s = 0\nlength_s = 1\n")
    options = ("--config", "short-clips.toml", "--state-dir", "state", "--wait-for", 1)
    replay = hydroseg.start("replay", "20260501_060000.wav", "--speed", "max", *options).ready()
    until(lambda: "hydroseg_refused_total{" in replay.get("/metrics")[1])
    page = replay.get("/metrics")[1]
    listener = hydroseg.start("listen", replay.endpoint, "--json", "--place-file", "place.json")
    replay.wait()
    until(lambda: listener.messages("status", state="stopped"))
    listener.stop()

    shutil.copytree(
        scratch / "state", folder / "state", ignore=shutil.ignore_patterns("clips", "previews")
    )
    (folder / "clips.json").write_text(clip_headers(scratch / "state/clips"))
    shutil.copy(scratch / "place.json", folder)
    (folder / "events.jsonl").write_text(hydroseg("events", "--state-dir", "state", "--json").out)
    described = {
        "modules": modules(),
        "exported": surface.exported(),
        "commands": surface.commands(),
        "settings": surface.settings(),
        "messages": surface.message_fields(),
        "metrics": surface.metrics(page),
    }
    sections = (
        f'"{title}": {json.dumps(part)}'
        if isinstance(part, list)
        else f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in described.items()
    )
    (folder / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        processes = Processes(Path(temporary))
        try:
            freeze(target, processes)
        finally:
            processes.close()
