"""Find the sound files under some paths."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import cause

SUFFIXES = {".wav", ".wave", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc"}
SUFFIXES |= {".flac", ".ogg", ".oga", ".opus", ".mp3", ".caf"}
_ENDINGS = tuple(SUFFIXES)
_ADVICE = {
    ".sud": "unpack it with SoundTrap Host, and keep the .log.xml beside the WAV",
    ".wac .w4v": "convert it to WAV with Kaleidoscope",
    ".dsg .dtg .x3a .mseed": "convert it to WAV with the recorder's own software",
    ".raw .pcm": "it has no header, so convert it to WAV with its rate and sample format",
    ".m4a .m4b .aac .mp4 .mov .ts .3gp .amr .wma .webm .mka .mkv .mp2 .ac3 .spx .wv .ape .tta .shn "
    ".alac .au .snd .sph .voc": "convert it, as with `ffmpeg -i FILE NAME.flac`",
}
_UNREAD = {ending: advice for endings, advice in _ADVICE.items() for ending in endings.split()}
_UNREAD = {
    ending + packed: "decompress it"
    for ending in sorted(SUFFIXES)
    for packed in (".gz", ".bz2", ".xz", ".zst", ".zip", ".7z")
} | _UNREAD
_UNREAD_ENDINGS = tuple(_UNREAD)
_TRIED_IF_NAMED = ("", ".au", ".snd", ".mp2", ".sph", ".voc")  # libsndfile reads most of these
_EXTENSIONS = re.compile(f"(?:{'|'.join(map(re.escape, [*_UNREAD, *SUFFIXES]))})+$", re.IGNORECASE)
_SOUNDTRAP = re.compile(r"\d+\.\d{12,14}$")


def find_files(
    paths: list[Path],
    fail: Callable[[str], None],
    warn: Callable[[str, str], None] = lambda location, text: None,
) -> list[str]:
    """Each file once, even if several paths lead to it. Strings are faster here than Paths.

    `warn` is told of each sound file in a folder that can't be read and has not been unpacked.
    """
    found: dict[str, str] = {}
    unread: list[str] = []
    for root in paths:
        if os.path.isdir(root):  # noqa: PTH112 - Path's raises where this is false
            if not (files := list(_walk(root, fail, unread))):
                fail(f"{root}: it holds no sound files ({' '.join(sorted(SUFFIXES))})")
            found.update(files)
        elif _ending(root.name) not in _TRIED_IF_NAMED and os.path.lexists(root):
            unread.append(str(root))
        elif not root.name.startswith("._"):  # what macOS leaves beside each file, caught by a *
            found[os.path.realpath(root)] = str(root)
    unpacked = {_stem(location) for location in found.values()} if unread else set()
    named = set(map(str, paths))
    for location in dict.fromkeys(unread):
        if _stem(location) not in unpacked:
            text = (
                f"is a {(ending := _ending(location))} file, which is not read: {_UNREAD[ending]}"
            )
            if location in named:
                fail(f"{location}: it {text}")
            else:
                warn(location, text)
    return list(found.values())


def _ending(name: str) -> str:
    return next((ending for ending in _UNREAD_ENDINGS if name.lower().endswith(ending)), "")


def _stem(location: str) -> str:
    """What a file shares with its unpacked twin. A SoundTrap's name is unique in any folder."""
    stem = _EXTENSIONS.sub("", location)
    return match[0] if (match := _SOUNDTRAP.search(stem)) else stem


def _walk(root: Path, fail: Callable[[str], None], unread: list[str]) -> Iterator[tuple[str, str]]:
    """The real path and the location of each file, a folder's own before its subfolders'."""
    waiting, seen = [str(root)], set()
    while waiting:
        folder = waiting.pop()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = {entry.name: entry for entry in listing if entry.name[0] != "."}
        except OSError as error:
            fail(f"{folder}: {cause(error)}")
            continue
        inside, real = "" if folder == "." else folder.rstrip(os.sep) + os.sep, real + os.sep
        folders = []
        for name in sorted(entries):
            is_link = entries[name].is_symlink()
            if os.path.isdir(inside + name) if is_link else entries[name].is_dir():  # noqa: PTH112
                folders.append(inside + name)
            elif name.lower().endswith(_ENDINGS):
                yield os.path.realpath(real + name) if is_link else real + name, inside + name
            elif name.lower().endswith(_UNREAD_ENDINGS):
                unread.append(inside + name)
        waiting += reversed(folders)
