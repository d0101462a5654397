"""Take a catalogue through the analysis and into an output."""

import logging
from collections.abc import Callable
from itertools import chain, islice
from pathlib import Path

from hydroseg.dsp import Interpreter

from ..audio.resample import RATE
from ..errors import Failure
from ..recordings.catalogue import Catalogue
from ..settings.config import Config
from ..system.stopping import StopFlag
from .analysis import Analysis, retrospective
from .chunks import chunks_of, count_chunks
from .outputs import Folder, OneText
from .picture import Picture, column_size
from .pool import Mapper

_log = logging.getLogger(__name__)


def run_batch(
    catalogue: Catalogue,
    config: Config,
    stretch_s: float,
    output: OneText | Folder,
    plot: Path | None,
    mapper: Mapper,
    advance: Callable[[float], None],
    stop: StopFlag,
) -> None:
    """Analyse every recording that the output lacks. `advance` is told the seconds done."""
    settings, work = retrospective(config.segmenter, stretch_s), []
    for recording in catalogue.recordings:
        earlier = output.resume(recording)
        if earlier is True and plot is None:
            advance(recording.audio_s)
        else:  # a picture needs all the audio
            work.append(
                (recording, earlier if isinstance(earlier, Analysis) and not plot else None)
            )
    if done := len(catalogue.recordings) - len(work):
        _log.info("%d of %d recording(s) were done already", done, len(catalogue.recordings))

    # One stream of chunks for the whole batch keeps the workers busy across short recordings.
    remaining = [
        islice(
            chunks_of(
                recording, config.channel, config.band, column_size(recording) if plot else None
            ),
            resumed.chunks_done if resumed else 0,
            None,
        )
        for recording, resumed in work
    ]
    summaries = mapper(chain.from_iterable(remaining))
    for number, (recording, resumed) in enumerate(work, 1):
        analysis = resumed or Analysis(Interpreter(settings, config.detector, urgent=False))
        if resumed:
            position = resumed.interpreter.segmenter.position
            _log.info("resuming at %s", recording.files[recording.index_at(position)].file.path)
            advance(sum(max(0, min(position, f.end) - f.start) for f in recording.files) / RATE)
        picture, total = Picture(recording) if plot else None, count_chunks(recording)
        output.begin(recording)
        while analysis.chunks_done < total:
            if stop.is_set:
                output.suspend(analysis)
                raise Failure("interrupted")
            summary = next(summaries)
            for error in summary.errors:
                catalogue.fail(error)
            last = analysis.chunks_done + 1 == total
            findings = analysis.add(summary, last)
            output.take(analysis, last)
            if picture is not None:
                picture.add(summary.columns, findings)
            advance(summary.audio_s)
        if picture is not None and plot is not None:
            from .figure import draw_recording

            path = plot if number == 1 else plot.with_stem(f"{plot.stem}-{number}")
            draw_recording(picture, path)
            _log.info("drew %s", path)
