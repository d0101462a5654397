"""The sound files under some paths, sorted into recordings."""

import gc
import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from ..errors import Failure
from .catalogue_warnings import CatalogueWarnings
from .dating.file_origin import TimeOptions
from .file_survey import SurveyedFile, survey
from .find_files import find_files
from .formats.float_scale import describe_full_scale, share_full_scale
from .grouping.by_recorder import dated, group_by_recorder
from .grouping.consecutive_files import join_files
from .grouping.duplicate_files import confirm_copies, possible_copies
from .grouping.missing_logs import borrow_zones
from .grouping.time_conflicts import resolve_time_conflicts
from .recording import Entry, Recording

_log = logging.getLogger(__name__)
_BATCH = 500
_FROM_OPTION = "--start-time"
_Item = TypeVar("_Item")

Chain = list[Entry]
MapFunction = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


class Catalogue:
    """The recordings under `paths`. What can't be read is logged and counted in `failures`.

    `track` wraps the loop over the files, to show progress. `map_batches` is like `map`, and
    may send the batches that it is given to other processes.
    """

    def __init__(
        self,
        paths: list[Path],
        channel: int,
        times: TimeOptions,
        track: Callable[[list[Any]], Iterable[Any]] = iter,
        map_batches: MapFunction = map,
    ) -> None:
        self.channel = channel
        self.failures = 0
        self.copies: dict[Path, Path] = {}
        """Each copy that is skipped, and the file that is read in its place."""
        self.warnings = CatalogueWarnings()
        with _gc_disabled():
            locations = find_files(paths, self.fail, self.warnings.warn_file)
            found = borrow_zones(self._survey(locations, times, track, map_batches))
            found = self._without_copies(found, map_batches)
            for each in found:
                for text in each.remarks:
                    self.warnings.warn_file(each.file.location, text)
            found = [each for each in found if each.file.frames]
            if not found:
                self.warnings.close()
                raise Failure("there is no audio to work on")
            order = {each.file.location: index for index, each in enumerate(found)}
            chains = sorted(self._chains(found, times), key=lambda c: order[c[0].file.location])
            self.recordings = [Recording(self._with_one_scale(entries)) for entries in chains]
        self.warnings.close()

    def fail(self, text: str) -> None:
        """Report something that could not be read."""
        self.failures += 1
        _log.error("%s", text)

    def _survey(
        self,
        locations: list[str],
        times: TimeOptions,
        track: Callable[[list[Any]], Iterable[Any]],
        map_batches: MapFunction,
    ) -> list[SurveyedFile]:
        found, progress = [], iter(track(locations))
        work = partial(survey, folder=str(Path.cwd()), channel=self.channel, times=times)
        for result in map_batches(work, _batches(locations)):
            found += result.found
            for text in result.failures:
                self.fail(text)
            deque(islice(progress, _BATCH), maxlen=0)
        deque(progress, maxlen=0)
        return found

    def _without_copies(
        self, found: list[SurveyedFile], map_batches: MapFunction
    ) -> list[SurveyedFile]:
        if not (pairs := list(possible_copies(found))):
            return found
        work = partial(confirm_copies, folder=str(Path.cwd()), channel=self.channel)
        matches = chain.from_iterable(map_batches(work, _batches(pairs)))
        originals: dict[str, str] = {}
        for (copy, original), is_same in zip(pairs, matches, strict=True):
            if is_same and copy.location not in originals:
                kept = originals.get(original.location, original.location)
                originals[copy.location] = kept
                self.copies[copy.path] = Path(kept)
                self.warnings.warn_file(
                    copy.location, f"is a copy in another format: only {kept} is read"
                )
        return [each for each in found if each.file.location not in originals]

    def _with_one_scale(self, entries: Chain) -> Chain:
        if all(entry.file.full_scale in (None, 1) for entry in entries):
            return entries
        files = share_full_scale([entry.file for entry in entries])
        for file in files:
            if file.full_scale and file.full_scale > 1:
                self.warnings.warn_file(file.location, describe_full_scale(file.full_scale))
        return [entry._replace(file=file) for entry, file in zip(entries, files, strict=True)]

    def _chains(self, found: list[SurveyedFile], times: TimeOptions) -> Iterator[Chain]:
        if times.start is not None and len(found) == 1:
            yield [Entry(found[0].file, times.start, _FROM_OPTION)]
            return
        files, next_start = [], times.start
        undated: dict[tuple[int, int], Chain] = defaultdict(list)
        for file, origin, site, assumptions, _ in found:
            for text in assumptions:
                self.warnings.warn_once(text, file.location)
            if origin is not None:
                files.append(dated(file, origin, site))
            elif next_start is not None:
                undated[file.rate, file.channels].append(Entry(file, next_start, _FROM_OPTION))
                next_start += timedelta(seconds=file.span_s)
            else:
                yield [Entry(file, None)]
        if times.start is not None and not undated:
            _log.warning("--start-time is not used: each of the files has a time of its own")
        yield from undated.values()
        for recorder, sites in group_by_recorder(files, self.warnings).items():
            resolved = [resolve_time_conflicts(each, self.warnings) for each in sites.values()]
            yield from join_files(recorder, resolved, self.warnings)


def _batches(items: list[_Item]) -> list[list[_Item]]:
    return [items[first : first + _BATCH] for first in range(0, len(items), _BATCH)]


@contextmanager
def _gc_disabled() -> Iterator[None]:
    """The garbage collector would scan a large archive's tuples repeatedly, and free none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # so that it does not scan them later either
        if was_on:
            gc.enable()
