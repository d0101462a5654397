"""Find the sound files under some paths, and sort them into recordings."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from pathlib import Path

from ..errors import Failure, cause
from .audiofile import AudioFile, Unreadable, probe
from .naming import TimeOptions, find_origin
from .recording import HOLE_S, OVERLAP_S, Entry, Recording

_log = logging.getLogger(__name__)

SUFFIXES = {
    ".wav",
    ".wave",
    ".rf64",
    ".w64",
    ".aif",
    ".aiff",
    ".aifc",
    ".flac",
    ".ogg",
    ".oga",
    ".opus",
    ".mp3",
}
_DATE_FOLDER = re.compile(r"\d{4}([-_.]?\d\d){0,2}")
_SERIAL = re.compile(r"\d{3}|AudioMoth [0-9A-F]{16}")

Chain = list[Entry]


class Catalogue:
    """The recordings under `paths`. What can't be read is logged and counted in `failures`.

    `track` wraps the loop over the files, to show progress.
    """

    def __init__(
        self,
        paths: list[Path],
        channel: int,
        times: TimeOptions,
        track: Callable[[list[Path]], Iterable[Path]] = iter,
    ) -> None:
        self.channel = channel
        self.failures = 0
        self._warned: set[str] = set()
        found = {os.path.realpath(path): path for root in paths for path in self._search(root)}
        files = [file for path in track(list(found.values())) if (file := self._probe(path))]
        if not files:
            raise Failure("there is no audio to work on")
        order = {file.path: position for position, file in enumerate(files)}
        chains = sorted(self._chains(files, times), key=lambda chain: order[chain[0].file.path])
        self.recordings = [Recording(chain) for chain in chains]

    def fail(self, text: str) -> None:
        """Report something that could not be read."""
        self.failures += 1
        _log.error("%s", text)

    def _search(self, root: Path) -> Iterator[Path]:
        if not os.path.isdir(root):  # noqa: PTH112 - Path's raises where this is false
            yield root
            return
        count, seen = 0, set()
        walk = os.walk(
            root, onerror=lambda e: self.fail(f"{e.filename}: {cause(e)}"), followlinks=True
        )
        for folder, folders, names in walk:
            seen.add(os.path.realpath(folder))
            unseen = (name for name in folders if os.path.realpath(Path(folder, name)) not in seen)
            folders[:] = sorted(name for name in unseen if not name.startswith("."))
            for name in sorted(names):
                if Path(name).suffix.lower() in SUFFIXES and not name.startswith("."):
                    count += 1
                    yield Path(folder, name)
        if not count:
            self.fail(f"{root}: it holds no sound files ({' '.join(sorted(SUFFIXES))})")

    def _probe(self, path: Path) -> AudioFile | None:
        if path.name.startswith("._"):  # what macOS leaves beside each file, caught by a shell's *
            return None
        try:
            file = probe(path)
        except Unreadable as error:
            self.fail(str(error))
            return None
        if self.channel > file.channels:
            self.fail(f"{path}: it has no channel {self.channel}: choose from 1 to {file.channels}")
            return None
        if file.warning:
            _log.warning(
                "%s %s: reading the %.2f s that it holds", path, file.warning, file.duration_s
            )
        return file

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            _log.warning("%s", text)

    def _chains(self, files: list[AudioFile], times: TimeOptions) -> Iterator[Chain]:
        if times.start is not None and len(files) == 1:
            yield [Entry(files[0], times.start)]
            return
        by_recorder: dict[tuple[str, int, int], Chain] = defaultdict(list)
        next_start = times.start
        for file in files:
            try:
                origin = find_origin(file.path.name, file.comment, times, self._warn_once)
            except ValueError as error:
                _log.warning("%s has no start time: %s", file.path, error)
                origin = None
            if origin is not None:
                by_recorder[origin.recorder, file.rate, file.channels].append(
                    Entry(file, origin.start)
                )
            elif next_start is not None:
                by_recorder["/undated", file.rate, file.channels].append(Entry(file, next_start))
                next_start += timedelta(seconds=file.duration_s)
            else:
                yield [Entry(file, None)]
        if times.start is not None and next_start == times.start:
            _log.warning("--start-time is not used: each of the files has a time of its own")
        for (recorder, _, _), entries in by_recorder.items():
            yield from _join(recorder, entries)


def _join(recorder: str, entries: Chain) -> list[Chain]:
    """Chain the files that bear one recorder's name: first within each site, then across them."""
    by_site: dict[tuple[str, ...], list[Chain]] = defaultdict(list)
    for entry in sorted(entries, key=_start):
        _extend(by_site[_site(entry.file.path)], [entry], float("inf"))
    pieces = sorted(
        (chain for site in by_site.values() for chain in site), key=lambda c: _start(c[0])
    )
    if not recorder.strip("_-. "):
        return pieces
    # Two sites may use one prefix. Only a serial number, or a seamless join, says otherwise.
    chains: list[Chain] = []
    for piece in pieces:
        _extend(chains, piece, float("inf") if _SERIAL.search(recorder) else HOLE_S)
    return chains


def _extend(chains: list[Chain], piece: Chain, max_hole_s: float) -> None:
    """Add `piece` to the chain that it follows most closely, and never to one it overlaps."""
    fitting = [
        chain
        for chain in chains
        if _start(piece[0]) > _start(chain[-1])
        and -OVERLAP_S < piece[0].distance_s(chain[-1]) < max_hole_s
    ]
    if fitting:
        kind = piece[0].file.path.suffix
        min(
            fitting, key=lambda c: (piece[0].distance_s(c[-1]), c[-1].file.path.suffix != kind)
        ).extend(piece)
    else:
        chains.append(piece)


def _start(entry: Entry) -> float:
    return entry.start_time.timestamp() if entry.start_time else 0.0


def _site(path: Path) -> tuple[str, ...]:
    """The file's folder, without the folders that only sort by date, such as 2021/06/10."""
    parts = path.absolute().parent.parts
    for depth, part in enumerate(parts):
        if _DATE_FOLDER.fullmatch(part) and part[:2] in ("19", "20"):
            return (
                *parts[:depth],
                *(rest for rest in parts[depth:] if not re.fullmatch(r"[\d_.-]+", rest)),
            )
    return parts
