"""The command that learns a site's own sounds."""

import logging
import math
from datetime import UTC
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from hydroseg.common.atomic_write import atomic_write_bytes

from ..errors import UsageError
from . import label_flags
from . import options as opt
from .archive_run import open_archive
from .evaluate_command import BoatTexts, LabelsTimezone, Margin

_log = logging.getLogger(__name__)


def learn(
    paths: opt.Paths,
    labels: Annotated[
        list[Path],
        Option(
            metavar="FILE",
            readable=False,
            help="Every boat in the recordings, in a form that `evaluate` reads. May be repeated.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The site file to write.")
    ],
    boat: BoatTexts = None,
    column: label_flags.NamedColumns = None,
    ignore_column: label_flags.IgnoredColumns = None,
    keep: label_flags.KeptRows = None,
    labels_timezone: LabelsTimezone = None,
    margin: Margin = 15,
    sensitivity: opt.Sensitivity = None,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
) -> None:
    """Learn the sounds that recur at a site and are no boats, so that they raise no alert."""
    from ..archive.labels.label_options import LabelOptions
    from ..archive.labels.load_labels import load_labels
    from ..archive.learning.site_learning import format_report, learn_site
    from ..archive.time_axis import TimeAxis
    from ..settings.loading import load_config
    from ..settings.time_zones import parse_zone

    settings = load_config(config, channel=channel, detector={"sensitivity": sensitivity})
    if math.isnan(margin):
        raise UsageError("--margin must be a number")
    reading = LabelOptions.from_flags(column, ignore_column, keep, settings.channel)
    zone = parse_zone(name) if (name := labels_timezone or timezone) else UTC
    _check_output(output, [*paths, *labels, *([config] if config else [])])
    times = (timezone, time_format, start_time)
    with open_archive("learning", paths, settings.channel, times, jobs, scheduler) as run:
        catalogue, steps = run
        axis = TimeAxis(catalogue)
        truth = load_labels(labels, axis, boat or [], zone, reading)
        if not truth.boats:
            raise UsageError(
                "with no labelled boat, any boat in the recordings would be learnt as a sound to "
                "suppress. Label every boat, and use recordings that hold some"
            )
        learnt = learn_site(catalogue, axis, truth, settings, margin, steps)
    atomic_write_bytes(output, learnt.built.site.to_bytes())
    print(format_report(learnt, output), flush=True)
    for warning in learnt.warnings:
        _log.warning("%s", warning)
    raise Exit(bool(catalogue.failures))


def _check_output(output: Path, inputs: list[Path]) -> None:
    """Fail now, and not after an hour's work."""
    from ..recordings.find_files import SUFFIXES

    if output.is_dir():
        raise UsageError(f"--output {output} is a folder: name a file, such as site.json")
    if output.suffix.lower() in SUFFIXES or output.resolve() in map(Path.resolve, inputs):
        raise UsageError(f"--output {output} could overwrite an input: name it like site.json")
    output.parent.mkdir(parents=True, exist_ok=True)
