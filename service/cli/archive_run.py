"""What the commands that read a whole archive have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..system.shutdown import StopFlag
from .options import open_catalogue
from .terminal import progress_bar

if TYPE_CHECKING:
    from ..archive.work.step_scheduler import StepScheduler
    from ..recordings.catalogue import Catalogue


@contextmanager
def open_archive(
    activity: str,
    paths: list[Path],
    channel: int,
    times: tuple[str | None, str | None, str | None],
    jobs: int,
    scheduler: str | None,
) -> Iterator[tuple["Catalogue", "StepScheduler"]]:
    """The recordings, and workers that show their progress through them.

    `times` is --timezone, --time-format and --start-time.
    """
    from ..archive.work.step_scheduler import StepScheduler
    from ..archive.work.workers import open_workers

    with open_workers(jobs, scheduler, StopFlag(finish_step=False)) as workers:
        catalogue = open_catalogue(paths, channel, *times, workers.map_if_many)
        total_s = sum(recording.audio_s for recording in catalogue.recordings)
        with progress_bar(activity, total_s) as advance:
            yield catalogue, StepScheduler(workers, advance, catalogue.fail)
