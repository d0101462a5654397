"""The command that sorts an archive's sounds into types."""

from datetime import UTC
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..errors import UsageError
from . import options as opt
from .archive_run import open_archive

_PACKAGES = {"sklearn": "scikit-learn", "PIL": "Pillow", "jinja2": "Jinja2"}


def types(
    paths: opt.Paths,
    output: Annotated[
        Path,
        Option(
            "--output", "-o", metavar="DIR", help="The folder of results, which can be resumed."
        ),
    ],
    clips: Annotated[
        bool, Option("--clips", help="Cut each event into a sound file, under DIR/clips.")
    ] = False,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    beta: opt.Beta = None,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
) -> None:
    """Sort the sounds in recordings into types, and write a report with examples of each."""
    if missing := [name for module, name in _PACKAGES.items() if find_spec(module) is None]:
        raise UsageError(
            f"types needs {' and '.join(missing)}: install hydroseg with its [archive] extra"
        )
    from ..archive.segments.format_writers import RavenWriter
    from ..archive.types.sort_catalogue import NAMES_FILE, sort_catalogue
    from ..archive.types.type_names import read_names
    from ..archive.work.excerpts import check_outside_inputs
    from ..archive.work.results_folder import ResultsFolder
    from ..settings.loading import load_config
    from ..settings.time_zones import parse_zone

    settings = load_config(config, channel=channel, segmenter={"beta": beta})
    zone = parse_zone(timezone) if timezone else UTC
    if output.exists() and not output.is_dir():
        raise UsageError(f"--output {output} is a file: name a folder")
    if clips:
        check_outside_inputs(output / "clips", paths)
    read_names(output / NAMES_FILE)  # so that a mistake in it does not cost an hour
    times = (timezone, time_format, start_time)
    with open_archive("finding events", paths, settings.channel, times, jobs, scheduler) as run:
        catalogue, steps = run
        results = ResultsFolder.create(output, paths, RavenWriter.suffix)
        found = sort_catalogue(catalogue, settings, results, zone, clips, steps)
    print(
        f"{len(found.events)} event(s): {len(found.types)} type(s), and {len(found.untyped)} "
        f"event(s) of no type.\nOpen {output / 'report.html'}, and name the types in "
        f"{output / NAMES_FILE}."
    )
    raise Exit(bool(catalogue.failures))
