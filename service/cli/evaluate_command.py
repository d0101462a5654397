"""The command that scores the detector on a site's own recordings."""

import logging
import math
from datetime import UTC
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..errors import UsageError
from . import label_flags
from . import options as opt
from .archive_commands import Plot, check_plot, load_site
from .archive_run import open_archive

_log = logging.getLogger(__name__)

BoatTexts = Annotated[
    list[str] | None,
    Option(
        metavar="TEXT",
        help="The text that marks a boat, or COLUMN=VALUE, or * for every label. "
        "May be repeated.  [default: boat, ship, vessel and the like]",
    ),
]
LabelsTimezone = Annotated[
    str | None, Option(metavar="ZONE", help="Of the labels' dates.  [default: --timezone]")
]
Margin = Annotated[
    float,
    Option(min=0, max=3600, metavar="SECONDS", help="How far a label's edges may be off."),
]


def evaluate(
    paths: opt.Paths,
    labels: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            readable=False,
            help="The boats: a Raven table, Audacity labels, TextGrid, CSV or .xlsx, or a folder. "
            "May be repeated. Without it, alerts are only counted.",
        ),
    ] = None,
    boat: BoatTexts = None,
    column: label_flags.NamedColumns = None,
    ignore_column: label_flags.IgnoredColumns = None,
    keep: label_flags.KeptRows = None,
    labels_timezone: LabelsTimezone = None,
    margin: Margin = 15,
    max_per_day: Annotated[
        float | None,
        Option(min=0, metavar="N", help="Suggest a setting with at most N false alerts a day."),
    ] = None,
    sensitivity: Annotated[
        float | None,
        Option(metavar="X", help="List the mistakes at this one.  [default: the suggested one]"),
    ] = None,
    site: opt.Site = None,
    plot: Plot = None,
    as_json: Annotated[bool, Option("--json", help="Print the whole result as JSON.")] = False,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
) -> None:
    """Score the boat detector on a site's labelled recordings, and choose its sensitivity."""
    from ..archive.evaluation.evaluation import assess, sensitivities_with
    from ..archive.evaluation.json_report import as_json as to_json
    from ..archive.evaluation.run_detectors import run_detectors
    from ..archive.evaluation.text_report import report
    from ..archive.labels.label_options import LabelOptions
    from ..archive.labels.load_labels import load_labels
    from ..archive.time_axis import TimeAxis
    from ..settings.loading import load_config
    from ..settings.time_zones import parse_zone

    settings = load_config(
        config, channel=channel, site=site, detector={"sensitivity": sensitivity}
    )
    if math.isnan(margin) or math.isnan(max_per_day or 0):
        raise UsageError("--margin and --max-per-day must be numbers")
    if not labels and (boat or column or ignore_column or keep or labels_timezone):
        raise UsageError("some of these options say how to read labels: give --labels too")
    if not settings.detector.enabled:
        _log.warning("the configuration turns the detector off: it is scored as if it were on")
    reading = LabelOptions.from_flags(column, ignore_column, keep, settings.channel)
    zone = parse_zone(name) if (name := labels_timezone or timezone) else UTC
    check_plot(plot)
    sounds = load_site(settings.site)
    present = settings.detector.sensitivity
    times = (timezone, time_format, start_time)
    with open_archive("detecting boats", paths, settings.channel, times, jobs, scheduler) as run:
        catalogue, steps = run
        axis = TimeAxis(catalogue)
        # Before the audio, so that a mistake in the labels does not cost an hour.
        truth = load_labels(labels, axis, boat or [], zone, reading) if labels else None
        recognise = sounds.recognise if sounds else None
        alerts, suppressed, coverage = run_detectors(
            catalogue, axis, settings, sensitivities_with(present), steps, recognise
        )
    evaluation = assess(
        axis, truth, alerts, coverage, present, margin, max_per_day, suppressed if sounds else None
    )
    detailed = evaluation.advice.sensitivity if sensitivity is None else present
    print(to_json(evaluation) if as_json else report(evaluation, detailed))
    if plot is not None:
        from ..archive.evaluation.curve_plot import draw_curve

        draw_curve(evaluation, plot)
        _log.info("drew %s", plot)
    raise Exit(bool(catalogue.failures))
