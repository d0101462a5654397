"""Apply a function to every span of some recordings, on any number of workers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from ...recordings.recording import Recording
from ...settings.station_config import StationConfig
from .checkpoints import SpanCache
from .chunk_reader import ChunkReader
from .span_audio import ReadOptions, SpanAudio
from .spans import Span, SpanLayout
from .step_scheduler import Step, StepScheduler, group_size_s

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_SMALL_S = 3600  # of audio: less is not worth starting processes for


class MappedSpan(NamedTuple, Generic[_Result]):
    recording_index: int
    span: Span
    result: _Result


def map_spans(
    function: Callable[[SpanAudio], _Result],
    recordings: Sequence[Recording],
    config: StationConfig,
    scheduler: StepScheduler,
    layout: SpanLayout | None = None,
    cache: SpanCache[_Result] | None = None,
) -> Iterator[MappedSpan[_Result]]:
    """Yield the result for each span, in order. The function and its results must be picklable.

    The spans are those of `segment`, unless `layout` gives others. They do not depend on the
    workers, so the results do not either. With `cache`, a finished span is not read again.
    """
    layout = layout or SpanLayout(900, config.detector.max_alert_s)
    options = ReadOptions(config.channel, config.band, str(Path.cwd()))
    spans = [(index, span) for index, each in enumerate(recordings) for span in layout.spans(each)]
    saved = [cache.load(recordings[index], span) if cache else None for index, span in spans]
    missing = [span for (_, span), result in zip(spans, saved, strict=True) if result is None]
    if len(missing) < len(spans):
        _log.info("%d of %d span(s) were done already", len(spans) - len(missing), len(spans))
    size_s = group_size_s(sum(span.audio_s for span in missing), scheduler.workers.count)
    steps: list[Step] = []
    for span in missing:
        if not steps or steps[-1].weight_s + span.audio_s > size_s:
            steps.append(_MapStep(function, options))
        steps[-1].add(span)
    with closing(scheduler.run(steps, _SMALL_S)) as groups:
        results = chain.from_iterable(groups)
        for (index, span), result in zip(spans, saved, strict=True):
            if result is None:
                result, read_all = next(results)
                if cache and read_all:
                    cache.save(recordings[index], span, result)
            else:
                scheduler.advance(span.audio_s)
            yield MappedSpan(index, span, result)
        next(results, None)  # lets the scheduler report the last step's progress


class _MapStep(Step):
    def __init__(self, function: Callable[[SpanAudio], object], options: ReadOptions) -> None:
        super().__init__()
        self._function, self._options = function, options

    def first_task(self) -> Callable[[ChunkReader], object]:
        return partial(_apply, self._function, self.spans, self._options)


def _apply(
    function: Callable[[SpanAudio], _Result],
    spans: list[Span],
    options: ReadOptions,
    reader: ChunkReader,
) -> list[tuple[_Result, bool]]:
    """Each result, and whether all its audio could be read."""
    audios = (SpanAudio(span, options, reader) for span in spans)
    return [(function(audio), not audio.errors) for audio in audios]
