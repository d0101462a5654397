"""Programs written against a release keep working, and what it stored still opens."""

import importlib
import json
import shutil
from pathlib import Path

import pytest
import soundfile

from support import surface
from support.processes import free_endpoint
from support.signals import steps, write

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy of what the release left."""
    return Path(shutil.copytree(request.param, tmp_path / "release"))


@pytest.fixture
def frozen(release):
    return json.loads((release / "surface.json").read_text())


def broken_calls(then, now):
    """What a call that suited the parameters `then` would trip on `now`."""
    if then is None:
        return []
    if now is None:
        return ["is no longer callable"]

    def positional(parameters):
        return [name for name, p in parameters.items() if p["kind"].startswith("POSITIONAL")]

    faults = [f"lost {name}" for name in then if name not in now]
    faults += [
        f"now needs {name}"
        for name, parameter in now.items()
        if not parameter["optional"] and then.get(name, {"optional": True})["optional"]
    ]
    if positional(now)[: len(positional(then))] != positional(then):
        faults.append("changed the order")
    return faults


def test_a_changed_signature_is_noticed():
    then = surface.parameters(lambda a, b=1: None)
    assert not broken_calls(then, surface.parameters(lambda a, b=1, c=2, *, d=3: None))
    for changed in (lambda a: 0, lambda a, b: 0, lambda a, c=2, b=1: 0, lambda a, *, b=1: 0):
        assert broken_calls(then, surface.parameters(changed))


def test_every_exported_name_keeps_its_arguments_and_attributes(frozen):
    now, faults = surface.exported(), []
    assert frozen["exported"].keys() <= now.keys()
    for name, then in frozen["exported"].items():
        faults += [(name, f) for f in broken_calls(then["parameters"], now[name]["parameters"])]
        for member, parameters in then["members"].items():
            if member not in now[name]["members"]:
                faults.append((name, f"lost {member}"))
            else:
                found = broken_calls(parameters, now[name]["members"][member])
                faults += [(name, member, fault) for fault in found]
    assert faults == []


def test_every_module_path_imports_with_its_public_names(frozen):
    lost = [
        f"{path}.{name}"
        for path, names in frozen["modules"].items()
        for name in ["__name__", *names]
        if not hasattr(importlib.import_module(path), name)
    ]
    assert lost == []


@pytest.mark.parametrize(
    ("title", "describe"), [("commands", surface.commands), ("messages", surface.message_fields)]
)
def test_every_flag_and_message_field_is_there(frozen, title, describe):
    now = describe()
    lost = {name: set(then) - set(now[name]) for name, then in frozen[title].items()}
    assert lost == {name: set() for name in frozen[title]}


def test_every_setting_is_there(frozen):
    assert set(frozen["settings"]) <= set(surface.settings())


def test_every_metric_keeps_its_type_and_labels(frozen, hydroseg, tmp_path):
    service = hydroseg.start("replay", write(tmp_path / "a.wav", steps((60, -40)))).ready()
    service.until(lambda: "hydroseg_refused_total{" in service.get("/metrics")[1])
    now = surface.metrics(service.get("/metrics")[1])
    for name, (kind, *labels) in frozen["metrics"].items():
        assert now[name][0] == kind
        assert set(labels) <= set(now[name][1:])


def test_its_journal_exports_whole(release, hydroseg):
    exported = hydroseg("events", "--state-dir", release / "state", "--json")
    assert exported.out == (release / "events.jsonl").read_text()


def write_clips(release):
    """With the names and headers that the release gave them."""
    (folder := release / "state/clips").mkdir()
    for name, header in json.loads((release / "clips.json").read_text()).items():
        frames, comment = header.pop("frames"), header.pop("comment")
        with soundfile.SoundFile(folder / name, "w", **header) as clip:
            clip.comment = comment
            clip.write(steps((frames / clip.samplerate, -40), rate=clip.samplerate))
    return {path: path.read_bytes() for path in folder.iterdir()}


def test_its_keys_place_file_journal_and_clips_carry_on(release, hydroseg, tmp_path):
    stored = [json.loads(line) for line in (release / "events.jsonl").read_text().splitlines()]
    clips = write_clips(release)
    assert {path.name for path in clips} == {e["clip"] for e in stored if e["kind"] == "alert"}
    endpoint, places = free_endpoint(), json.loads((release / "place.json").read_text())
    (then,) = places["places"]
    text = (release / "place.json").read_text()
    (release / "place.json").write_text(text.replace(then, endpoint))
    security = '[security]\nsecret_key = "station.key_secret"\nallowed_clients = ["shore.key"]\n'
    (release / "station.toml").write_text(security)

    audio = write(tmp_path / "a.wav", steps((10, -40), (10, -20), (600, -40)))
    options = ("--config", release / "station.toml", "--state-dir", release / "state")
    hydroseg.start("replay", audio, "--speed", 10, "--publish", endpoint, *options).ready()
    keys = ("--key", release / "shore.key_secret", "--station-key", release / "station.key")
    placed = hydroseg.start(
        "listen", endpoint, "--json", *keys, "--place-file", release / "place.json"
    )
    fresh = hydroseg.start("listen", endpoint, "--json", *keys, "--from-start")

    first = placed.until(placed.events)[0]
    assert (first["journal"], first["seq"]) == (stored[-1]["journal"], stored[-1]["seq"] + 1)
    fresh.until(lambda: len(fresh.events()) > len(stored))
    for then, now in zip(stored, fresh.events(), strict=False):
        assert then.items() <= now.items()
    for path, content in clips.items():
        assert path.read_bytes() == content
        assert soundfile.info(path).duration == 1
