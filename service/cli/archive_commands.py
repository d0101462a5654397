"""The commands that work on recordings without the service."""

import importlib.util
import io
import logging
import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Exit, Option

from hydroseg.common.atomic_write import atomic_write

from ..errors import Failure, UsageError
from ..system.shutdown import StopFlag
from . import options as opt
from .archive_run import open_archive
from .terminal import progress_bar

if TYPE_CHECKING:
    from ..site.site_file import SiteFile

_log = logging.getLogger(__name__)


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    raven = "raven"
    audacity = "audacity"


Plot = Annotated[Path | None, Option(metavar="PNG", help="Draw a figure to this file.")]


def segment(
    paths: opt.Paths,
    form: Annotated[
        OutputFormat | None,
        Option("--format", "-f", help="[default: table, or by the output's ending]"),
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, or a folder for a result per file, which can be resumed.",
        ),
    ] = None,
    plot: Plot = None,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    beta: opt.Beta = None,
    sensitivity: opt.Sensitivity = None,
    site: opt.Site = None,
    stretch: Annotated[
        int,
        Option(
            min=900, max=21_600, metavar="SECONDS", help="The audio judged on each side of a cut."
        ),
    ] = 900,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the recordings and their times, from headers alone.")
    ] = False,
    clips: Annotated[
        Path | None,
        Option(metavar="DIR", help="Cut each boat passage into a sound file in this folder."),
    ] = None,
) -> None:
    """Find the segments and boat passages in recordings."""
    from ..archive.segments.format_writers import WRITERS
    from ..archive.segments.output_destinations import FolderOutput, StreamOutput
    from ..archive.segments.segment_catalogue import segment_catalogue
    from ..archive.segments.span_analysis import AnalysisOptions
    from ..archive.unjudged_warnings import warn_about_unjudged
    from ..archive.work.excerpts import ClipFolder, check_outside_inputs
    from ..archive.work.workers import open_workers
    from ..recordings.find_files import SUFFIXES
    from ..recordings.overview import dry_run_lines
    from ..settings.loading import load_config

    settings = load_config(
        config,
        channel=channel,
        site=site,
        segmenter={"beta": beta},
        detector={"sensitivity": sensitivity},
    )
    check_plot(None if dry_run else plot)
    if clips is not None:
        check_outside_inputs(clips, paths)
    sounds = load_site(settings.site)
    target = None if output in (None, "-") else Path(output or ".")
    ending = target.suffix.lower() if target else ""
    if ending in SUFFIXES:
        raise UsageError(
            f"--output {output} has a sound file's name, and would overwrite a recording"
        )
    writer = WRITERS[
        form or {".csv": "csv", ".json": "json", ".jsonl": "json"}.get(ending, "table")
    ]
    with ExitStack() as stack:
        stop = StopFlag(finish_step=False)
        workers = stack.enter_context(open_workers(jobs, scheduler, stop))
        catalogue = opt.open_catalogue(
            paths, settings.channel, timezone, time_format, start_time, workers.map_if_many
        )
        if settings.detector.enabled:
            warn_about_unjudged(catalogue.recordings)
        if dry_run:
            for line in dry_run_lines(catalogue):
                print(line)
            raise Exit(bool(catalogue.failures))
        stop.on_signals()
        total_s = sum(recording.audio_s for recording in catalogue.recordings)
        advance = stack.enter_context(progress_bar("segmenting", total_s))
        options = AnalysisOptions.create(settings, stretch, writer, sounds)
        clip_folder = ClipFolder(clips, settings.channel, catalogue.fail) if clips else None
        if clip_folder is not None:
            description = options.description + clip_folder.identity()
            options = replace(options, description=description, with_clips=True)
        sink: FolderOutput | StreamOutput
        if target is not None and _means_folder(str(output)):
            sink = FolderOutput(target, paths, options)
        else:
            sink = StreamOutput(_open_text(stack, target), options)
        segment_catalogue(catalogue, options, sink, plot, workers, advance, clip_folder)
    if target is not None:
        _log.info("the results are in %s", target)
    raise Exit(bool(catalogue.failures))


def calibrate(
    paths: opt.Paths,
    plot: Plot = None,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
) -> None:
    """Choose beta for a site, from its recordings."""
    from ..archive.beta_calibration import sweep_catalogue, sweep_table
    from ..settings.loading import load_config

    settings = load_config(config, channel=channel)
    check_plot(plot)
    times = (timezone, time_format, start_time)
    with open_archive("sweeping beta", paths, settings.channel, times, jobs, scheduler) as run:
        catalogue, steps = run
        sweep = sweep_catalogue(catalogue, settings, steps)
    if not sweep.frames:
        raise Failure("the recordings hold only digital silence")
    print(sweep_table(sweep, settings.segmenter.beta))
    if plot is not None:
        from ..archive.figures.drawing import draw_sweep

        draw_sweep(sweep, plot)
        _log.info("drew %s", plot)
    raise Exit(bool(catalogue.failures))


def _means_folder(output: str) -> bool:
    path = Path(output)
    return path.is_dir() or output.endswith((os.sep, "/")) or not (path.suffix or path.exists())


def _open_text(stack: ExitStack, path: Path | None) -> TextIO:
    from ..archive.segments.result_rows import as_text

    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(newline="")  # or on Windows CSV would have empty lines
        return sys.stdout
    path.parent.mkdir(parents=True, exist_ok=True)
    return stack.enter_context(as_text(stack.enter_context(atomic_write(path))))


def load_site(path: Path | None) -> "SiteFile | None":
    """None, with a warning, if the file can't be used. A wrong path is an error."""
    from ..site.site_file import SiteFileError, read_site_file

    if path is None:
        return None
    if not path.exists():
        raise UsageError(f"there is no site file {path}: `hydroseg learn` makes one")
    try:
        return read_site_file(path)
    except SiteFileError as error:
        _log.warning("%s", error)
        return None


def check_plot(path: Path | None) -> None:
    """Fail now, and not after an hour's work."""
    if path is None:
        return
    if importlib.util.find_spec("matplotlib") is None:
        raise UsageError("--plot needs matplotlib: install hydroseg with its [plot] extra")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"--plot {path} must end in .png, .svg or .pdf")
    path.parent.mkdir(parents=True, exist_ok=True)
