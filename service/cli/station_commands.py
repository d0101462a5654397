"""The commands that run the service."""

import logging
import math
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..errors import Failure, UsageError
from ..system.shutdown import StopFlag
from . import options as opt
from .terminal import Printer

if TYPE_CHECKING:
    from hydroseg.protocols import Message


def run(
    config: opt.ConfigFile = None,
    device: opt.Device = None,
    channel: opt.Channel = None,
    station: opt.Station = None,
    state_dir: opt.StateDir = None,
    publish: opt.Publish = None,
    metrics: opt.MetricsAt = None,
    as_json: opt.AsJson = False,
    command: opt.Command = None,
    stdin: opt.Stdin = False,
    rate: opt.Rate = None,
    sample_format: opt.SampleFormat = None,
    channels: opt.Channels = None,
    site: opt.Site = None,
    shores: opt.Shores = None,
) -> None:
    """Capture from a sound card or a stream, and publish segments and alerts."""
    if sys.platform != "linux":
        raise Failure(
            "`run` captures on Linux only. Here, `replay` plays files through the same service, "
            "and `listen` follows a station"
        )
    stop = StopFlag().on_signals()
    from ..capture.live_source import LiveSource
    from ..settings.loading import load_config
    from ..station.worker import Worker

    settings = load_config(
        config,
        device=device,
        channel=channel,
        station=station,
        state_dir=state_dir,
        site=site,
        publish=publish,
        shore=shores or None,
        metrics=metrics,
        capture=opt.stream_flags(command, stdin, rate, sample_format, channels),
    )
    settings.check_input()
    with Worker(
        settings,
        "live",
        lambda ring: LiveSource(ring, settings.device, settings.channel, settings.capture),
        Printer(as_json),
    ) as worker:
        worker.run(stop)


def replay(
    paths: opt.Paths,
    speed: Annotated[
        str, Option(metavar="X|max", help="The playback speed as a multiple of real time, or max.")
    ] = "1",
    wait_for: Annotated[
        int, Option(min=0, metavar="N", help="Start when N subscribers are connected.")
    ] = 0,
    config: opt.ConfigFile = None,
    channel: opt.Channel = None,
    station: opt.Station = None,
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Save the journal and the clips in this folder.")
    ] = None,
    publish: opt.Publish = None,
    metrics: opt.MetricsAt = None,
    beta: opt.Beta = None,
    sensitivity: opt.Sensitivity = None,
    site: opt.Site = None,
    timezone: opt.Timezone = None,
    time_format: opt.TimeFormat = None,
    start_time: opt.StartTime = None,
    as_json: opt.AsJson = False,
    shores: opt.Shores = None,
) -> None:
    """Play files through the same service, and exit at their end.

    It uses free ports, a temporary state folder and no shore, whatever the configuration says.
    Only the flags of this command change that.
    """
    stop = StopFlag().on_signals()
    from ..recordings.replay_source import ReplaySource, replay_items
    from ..settings.loading import load_config
    from ..settings.station_config import replay_config
    from ..station.worker import Worker

    multiple, printer = _parse_speed(speed), Printer(as_json)
    with tempfile.TemporaryDirectory(prefix="hydroseg-") as temporary:
        settings = load_config(
            config,
            channel=channel,
            station=station,
            segmenter={"beta": beta},
            detector={"sensitivity": sensitivity},
            site=site,
            publish=publish,
            shore=shores or None,
            metrics=metrics,
        )
        if settings.shore and not shores:
            logging.getLogger(__name__).info(
                "a replay dials no shore by itself: to send it there, add --shore %s",
                " --shore ".join(settings.shore),
            )
        settings = replay_config(settings, state_dir or Path(temporary), publish, metrics, shores)
        catalogue = opt.open_catalogue(paths, settings.channel, timezone, time_format, start_time)

        def echo(message: "Message") -> None:
            printer(message)
            stop.is_set |= printer.closed

        with Worker(
            settings,
            "replay",
            lambda ring: ReplaySource(ring, replay_items(catalogue), multiple),
            echo,
        ) as worker:
            worker.run(stop, wait_for)
    raise Exit(bool(catalogue.failures))


def demo(
    save: Annotated[
        Path | None, Option(metavar="WAV", help="Also write the simulated audio to this file.")
    ] = None,
    web: Annotated[
        bool, Option("--web", help="Run a shore with simulated stations, and print its address.")
    ] = False,
) -> None:
    """Show a simulated whale and boat going through the service."""
    if web and save:
        raise UsageError("--save writes the scene of the plain demo: leave out --web")
    stop = StopFlag().on_signals()
    if web:
        from .demo_web import run_web_demo

        run_web_demo(stop)
    else:
        from .demo import run_demo

        run_demo(stop, save)


def _parse_speed(text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise UsageError(f"--speed must be a number above 0, or max, not {text!r}")
    return speed
