"""The releases' folders. A test runs for each release that has what it needs."""

import gzip
import json
import math
import shutil
from pathlib import Path

import pytest
import soundfile

from support.signals import steps

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


def _for_each(argument, values, **options):
    assert values, "no release has what this test needs"
    return pytest.mark.parametrize(argument, values.values(), ids=list(values), **options)


def pinned(title):
    """Gives the test that section of surface.json, as `frozen`."""
    found = {each.name: json.loads((each / "surface.json").read_text()) for each in RELEASES}
    return _for_each(
        "frozen", {name: parts[title] for name, parts in found.items() if title in parts}
    )


def stored(name):
    """Gives the test a copy of each release's folder that holds `name`, as `release`."""
    found = {each.name: each for each in RELEASES if (each / name).exists()}
    return _for_each("release", found, indirect=True)


def unpack(folder, target):
    """Copy a release's files as it wrote them."""
    shutil.copytree(folder, target)
    for path in list(target.rglob("*.gz")):
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    for path in list(target.rglob("*.header.json")):
        _restore_sound(path)
    return target


def keep_header_only(path):
    """The repository holds no audio, so a sound file is replaced by its header and its level."""
    with soundfile.SoundFile(path) as sound:
        fields = ("format", "subtype", "samplerate", "channels", "frames", "comment")
        header = {field: getattr(sound, field) for field in fields}
        header["level_dbfs"] = round(20 * math.log10(sound.read().std()), 1)
    Path(f"{path}.header.json").write_text(json.dumps(header, indent=1) + "\n")
    path.unlink()


def _restore_sound(path):
    """A file with the stored name and header, and noise for its samples."""
    header = json.loads(path.read_text())
    frames, comment, level_dbfs = map(header.pop, ("frames", "comment", "level_dbfs"))
    with soundfile.SoundFile(str(path).removesuffix(".header.json"), "w", **header) as sound:
        if comment:
            sound.comment = comment
        sound.write(steps((frames / sound.samplerate, level_dbfs), rate=sound.samplerate))
    path.unlink()
