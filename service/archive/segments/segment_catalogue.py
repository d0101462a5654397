"""Analyse a catalogue, and write the results to an output."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ...recordings.catalogue import Catalogue
from ..unjudged_warnings import warn_about_unjudged_time
from ..work.excerpts import ClipFolder
from ..work.step_scheduler import StepScheduler
from ..work.workers import Workers
from .output_destinations import FolderOutput, StreamOutput
from .remaining_work import RemainingWork
from .span_analysis import AnalysisOptions


def segment_catalogue(
    catalogue: Catalogue,
    options: AnalysisOptions,
    output: StreamOutput | FolderOutput,
    plot: Path | None,
    workers: Workers,
    advance: Callable[[float], None],
    clips: ClipFolder | None = None,
) -> None:
    """Analyse every span that the output lacks. `advance` gets the seconds of audio done."""
    recordings, scheduler = catalogue.recordings, StepScheduler(workers, advance, catalogue.fail)
    unjudged_s: Counter[str] = Counter()
    while recordings:
        work = RemainingWork(recordings, options, output, plot, workers.count)
        advance(work.done_s)
        if work.steps and isinstance(output, FolderOutput):
            output.begin()
        with closing(scheduler.run(work.steps, work.layout.span_s)) as results:
            for written in results:
                if clips is not None:
                    for name, excerpt in written.clips:
                        clips.write(name, excerpt)
                output.add(written)
                unjudged_s.update(written.unjudged_s)
        recordings = [each.recording for each in work.join_states if each.is_stale]
    if options.config.detector.enabled:
        warn_about_unjudged_time(unjudged_s)
    if isinstance(output, FolderOutput):
        output.finish(catalogue.recordings)
