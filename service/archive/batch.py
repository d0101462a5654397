"""Take a catalogue through the analysis and into an output."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..recordings.catalogue import Catalogue
from .analysis import Job
from .chunks import Reader, summarise
from .flow import Flow
from .outputs import Folder, OneText
from .plan import Plan
from .pool import Workers, threads
from .steps import Step
from .tasks import Written


def run_batch(
    catalogue: Catalogue,
    job: Job,
    output: OneText | Folder,
    plot: Path | None,
    workers: Workers,
    advance: Callable[[float], None],
) -> None:
    """Analyse every span that the output lacks. `advance` is told the seconds done."""
    recordings, told = catalogue.recordings, set()

    def take(written: Written) -> None:
        output.take(written)
        for error in written.errors:
            if error not in told:  # two spans both read their overlap
                told.add(error)
                catalogue.fail(error)

    while recordings:
        plan = Plan(recordings, job, output, plot, workers.count)
        advance(plan.done_s)
        if plan.steps and isinstance(output, Folder):
            output.begin()
        with _share_out(plan, workers, advance) as flow:
            flow.run(plan.steps, take)
        recordings = [each.recording for each in plan.joinings if each.is_stale]
    if isinstance(output, Folder):
        output.finish(catalogue.recordings)


@contextmanager
def _share_out(plan: Plan, workers: Workers, advance: Callable[[float], None]) -> Iterator[Flow]:
    """Choose who does what. A few hours would be over before other processes had started."""

    def heard(audio_s: float) -> None:
        workers.heed()
        advance(audio_s)

    jobs, weight_s = workers.count, sum(step.weight_s for step in plan.steps)
    is_cluster = workers.is_cluster

    def share(step: Step) -> int:
        """With fewer steps than jobs, threads read for each."""
        return max(1, math.ceil(jobs * step.weight_s / weight_s - 0.1))

    if len(plan.steps) == 1 or (jobs == 1 and not is_cluster):
        with threads(1 if is_cluster else jobs, workers.stop) as helpers:
            reader = Reader(partial((workers if is_cluster else helpers).map, summarise), heard)
            yield Flow(Workers(workers.stop), lambda step: reader, lambda audio_s: None)
    elif is_cluster:
        yield Flow(workers, lambda step: 1, advance)
    elif weight_s <= plan.layout.span_s:
        with threads(jobs, workers.stop) as analysts, threads(jobs, workers.stop) as helpers:
            mapper = partial(helpers.map, summarise)
            yield Flow(analysts, lambda step: Reader(mapper, heard), lambda audio_s: None)
    else:
        yield Flow(workers, share, advance)
