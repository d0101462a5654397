"""Set aside the results that an earlier run wrote for files that are no longer part of the work.

`.hydroseg/written.SUFFIX.list` is JSON: `format`, and for each of the `recordings` the fields of
`_Written`. Nothing is deleted, and a file that is not ours stays where it is.
"""

import json
import logging
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ...recordings.find_files import SUFFIXES
from ...recordings.recording import Recording
from ..work.checkpoints import Checkpoints, checkpoint_key
from ..work.results_folder import STATE_FOLDER, ResultsFolder
from .span_analysis import AnalysisOptions, stream_id

_log = logging.getLogger(__name__)
_FORMAT = 1
_MAX_BYTES = 1 << 30
_ASIDE = ".removed"


class _Written(NamedTuple):
    """A recording that has results in the folder."""

    root: str  # which the results' names count from
    key: str  # of its checkpoints
    sources: list[str]  # its sound files, by absolute path


def set_aside_stale_results(
    recordings: list[Recording],
    options: AnalysisOptions,
    results: ResultsFolder,
    checkpoints: Checkpoints,
) -> None:
    """Also notes which results this run writes. Those of other inputs are left alone."""
    base, suffix = options.base, results.suffix
    list_name = f"{STATE_FOLDER}/written{suffix}.list"
    present = [
        _Written(
            results.root,
            checkpoint_key(each.files[0], base, suffix),
            [
                os.path.normpath(pieces[0].file.in_folder(base).location)
                for pieces in each.by_file()
            ],
        )
        for each in recordings
    ]
    keys = {source: each.key for each in present for source in each.sources}
    present_keys = set(keys.values())
    earlier, others, stale = _parse(results.read(list_name, _MAX_BYTES)), [], set()
    if earlier is None and checkpoints.any:
        stale = set(_unlisted_results(recordings, options, results))
    for old in earlier or ():
        redone = [source for source in old.sources if source in keys]
        rest = [source for source in old.sources if source not in keys]
        if old.key in present_keys:
            kept = []  # its events are numbered afresh, so what is left would repeat numbers
        else:
            kept = [source for source in rest if not _was_removed(source, results.root)]
            if redone:  # another stream's results are about to replace these
                checkpoints.clear(old.key, 0)
        others += [old._replace(sources=kept)] if kept else []
        gone = {*rest}.difference(kept).union(redone if old.root != results.root else ())
        stale |= {os.path.relpath(source, old.root) + suffix for source in gone}
    if stale:
        stale -= {results.result_name(base, source) for source in keys}
    if moved := [name for name in sorted(stale) if _move_aside(name, results)]:
        _log.warning(
            "%d result(s) of files that are no longer read were moved to %s, such as %s",
            len(moved),
            results.folder / _ASIDE,
            moved[0],
        )
    content = json.dumps({"format": _FORMAT, "recordings": others + present})
    results.store([(list_name, content.encode())])


def _parse(content: bytes | None) -> list[_Written] | None:
    try:
        stored = json.loads(content or b"")
        written = [_Written(*each) for each in stored["recordings"]]
        texts = (text for root, key, sources in written for text in (root, key, *sources))
        is_valid = stored["format"] == _FORMAT and all(
            isinstance(text, str) and text and "\0" not in text for text in texts
        )
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return written if is_valid else None


def _was_removed(source: str, root: str) -> bool:
    """Files outside this run's folder may be on a disk that is only unplugged."""
    return Path(source).is_relative_to(root) and not os.path.lexists(source)


def _unlisted_results(
    recordings: list[Recording], options: AnalysisOptions, results: ResultsFolder
) -> Iterator[str]:
    """With no list, a result is known by its stream, which begins with a file of this folder."""
    sources = {}
    for path in sorted(results.folder.rglob(f"*{results.suffix}")):
        name = str(path.relative_to(results.folder))
        source = Path(results.root, name.removesuffix(results.suffix))
        if source.suffix.lower() in SUFFIXES and not os.path.lexists(source):
            sources[name] = str(source)
    firsts = [*(each.files[0].file.location for each in recordings), *sources.values()]
    streams, unknown = {stream_id(first, options).encode() for first in firsts}, []
    for name in sources:
        if streams.isdisjoint(re.findall(rb"\w+", results.read(name, _MAX_BYTES) or b"")):
            unknown.append(name)
        else:
            yield name
    if unknown:
        _log.warning(
            "%d result(s) have no sound file in %s, such as %s: they may be another folder's, "
            "so they are kept",
            len(unknown),
            results.root,
            unknown[0],
        )


def _move_aside(name: str, results: ResultsFolder) -> bool:
    path = results.folder / name
    if not results.has_file(name) or path.resolve() != path:  # a link or `..` leads elsewhere
        return False
    targets = (results.folder / _ASIDE / f"{name}.{number}" for number in count(1))
    target = next(each for each in targets if not os.path.lexists(each))
    results.make_folder(target.parent)
    path.rename(target)
    return True
