"""`hydroseg demo --web`: simulated stations that send to a real shore through the real uplink."""

import itertools
import logging
import math
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soxr

from hydroseg.dsp import RATE, demo_scene

from ..audio.resampler import Samples
from ..audio.source import Item, Stamp
from ..errors import Failure
from ..recordings.replay_source import ReplaySource
from ..settings.ais_settings import AisSettings
from ..settings.station_config import StationConfig, replay_config
from ..settings.uplink_settings import PositionSettings
from ..station.warmup import warm_up
from ..station.worker import Worker
from ..system.shutdown import StopFlag
from .shore_commands import require_extra

if TYPE_CHECKING:
    from ..shore.store.shore_database import ShoreDatabase

# For each station: the pitch of its boats, or None for one that falls silent, and how long ago its
# sound begins. That leaves a boat passing the first station as the page is opened. A running one
# may be at most 5 minutes behind, or the shore distrusts its clock and dates its alerts on arrival.
_STATIONS = {"north-reef": (1.0, 150), "harbour-mouth": (1.35, 280), "east-buoy": (None, 7200)}
_BLOCK = RATE // 5


def run_web_demo(stop: StopFlag) -> None:
    require_extra()
    from ..settings.shore_config import ShoreConfig
    from ..shore.shore_service import ShoreService
    from . import demo_reserve
    from .demo_history import invent_history

    logging.getLogger("hydroseg").setLevel(logging.ERROR)
    print("Three simulated stations report to a shore. A boat passes every few minutes.")
    print("One station has fallen silent. The island, its rangers and its past are made up.")
    print("The first run compiles the kernels, which takes a while.", flush=True)
    warm_up(StationConfig(station="demo"), stop)
    if stop.is_set:
        return
    with tempfile.TemporaryDirectory(prefix="hydroseg-") as scratch:
        folder, now = Path(scratch), time.time()
        ends = {name: now - ago_s for name, (_, ago_s) in _STATIONS.items()}
        config = ShoreConfig(
            accept="tcp://127.0.0.1:0",
            web="127.0.0.1:0",
            state_dir=folder,
            ais=AisSettings(url="udp://127.0.0.1:0"),
            map=demo_reserve.write_map(folder),
        )
        invent_history(config, ends)
        with ShoreService(config) as shore:
            assert shore.ais is not None
            demo_reserve.send_past_reports(shore.ais, now)
            failures: list[Exception] = []
            threads = [
                threading.Thread(
                    target=_run_station,
                    args=(name, pitch, ends[name], str(shore.accepting), folder, stop, failures),
                )
                for name, (pitch, _) in _STATIONS.items()
                if pitch is not None
            ]
            announcing = (shore.database, shore.url, stop)
            threads.append(threading.Thread(target=_announce, args=announcing))
            threads.append(
                threading.Thread(target=demo_reserve.send_reports, args=(shore.ais, stop))
            )
            for thread in threads:
                thread.start()
            try:
                shore.run(stop)
            finally:
                stop.is_set = True
                for thread in threads:
                    thread.join()
    if failures:
        raise Failure(f"a simulated station failed: {failures[0]}")


def _announce(database: "ShoreDatabase", url: str, stop: StopFlag) -> None:
    """Give the address once the running stations have reached the present, and look alive."""
    from ..shore.store import stations

    ago_s = {name: ago_s for name, (pitch, ago_s) in _STATIONS.items() if pitch is not None}
    while not stop.is_set:
        with database.reading() as db:
            done_s = {s.name: s.status.position_s for s in stations.get_all(db) if s.status}
        if all((done_s.get(name) or 0) >= ago_s[name] for name in ago_s):
            print(f"\nOpen {url} in a browser. Ctrl-C ends the demo.", flush=True)
            return
        time.sleep(0.1)


def _run_station(
    name: str,
    pitch: float,
    began_at: float,
    shore: str,
    folder: Path,
    stop: StopFlag,
    failures: list[Exception],
) -> None:
    from .demo_reserve import STATION_PLACES, coordinates

    try:
        position = PositionSettings(**coordinates(STATION_PLACES[name]))
        config = StationConfig(station=name, position=position)
        config = replay_config(config, folder / name, shores=[shore])
        feed = _simulated_audio(pitch, began_at)
        with Worker(config, "live", lambda ring: ReplaySource(ring, feed, math.inf)) as worker:
            worker.run(stop)
    except Exception as error:
        failures.append(error)
        stop.is_set = True


def _simulated_audio(pitch: float, began_at: float) -> Iterator[Item | Samples]:
    """The demo scene and some quiet, repeated: at full speed until now, then in real time."""
    scene = demo_scene(round(100 * pitch) - 100)
    scene = soxr.resample(scene, RATE * pitch, RATE)
    loop = np.concatenate([scene, np.resize(scene[: 30 * RATE], 150 * RATE)]).astype(np.float32)
    yield Stamp(began_at)
    due_at = began_at
    for start in itertools.cycle(range(0, len(loop), _BLOCK)):
        block = loop[start : start + _BLOCK]
        due_at += len(block) / RATE
        time.sleep(min(max(due_at - time.time(), 0), 1))
        yield block
