"""The whole service, replayed and live, beside the released commit."""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from support.card import VirtualCard
from support.processes import Processes

from .commands import busy_sea, write_hours
from .keys import OFFICE_FLAGS, STATION_SETTINGS, make_keys
from .released import released
from .report import target, timed

REPLAY_HOURS = 3
LIVE_S, LOOK_S, BUSY_S = 590, 10, 90


class Live(NamedTuple):
    ready_s: float
    core_percent: float
    busiest_percent: float
    pss_mb: float
    rss_mb: float


def replay_speeds(folder, versions):
    """Times real time for each version, start-up included: the best of three turns."""
    path = write_hours(folder / "hours.wav", REPLAY_HOURS)
    with closing(Processes(folder)) as hydroseg:
        turns = [[timed(hydroseg.replay, path, env=env)[0] for env in versions] for _ in range(3)]
    return [3600 * REPLAY_HOURS / min(seconds) for seconds in zip(*turns, strict=True)]


def live(folder, env, dials):
    """All of a station's processes, for the replay's ten minutes and with an encrypted link."""
    make_keys(folder)
    with VirtualCard() as card, closing(Processes(folder)) as hydroseg:
        hydroseg.env |= card.env
        flags = []
        if dials:
            shore = hydroseg.start(
                "listen", "--accept", "tcp://127.0.0.1:0", *OFFICE_FLAGS, "--sounds", "s"
            )
            flags = ["--shore", shore.logged(r"accepting stations on (\S+)")[1]]
        card.play(busy_sea())
        began = time.monotonic()
        daemon = hydroseg.daemon(*flags, config=STATION_SETTINGS, env=env).ready()
        ready_s = time.monotonic() - began
        if not dials:
            shore = hydroseg.start("listen", daemon.endpoint, *OFFICE_FLAGS)
        daemon.until(lambda: daemon.metric("samples_captured_total") > 0)
        processes = [psutil.Process(daemon.process.pid), *daemon.children()]
        used_s = []
        for look in range(LIVE_S // LOOK_S + 1):
            time.sleep(LOOK_S if look else 0)
            used_s.append(sum(sum(process.cpu_times()[:2]) for process in processes))
        memory = [process.memory_full_info() for process in processes]
        assert "BOAT" in shore.out and not daemon.metric("samples_lost_total"), daemon.out
    pss, rss = (sum(getattr(each, name) for each in memory) / 1e6 for name in ("pss", "rss"))
    busiest_s = np.subtract(used_s[BUSY_S // LOOK_S :], used_s[: -BUSY_S // LOOK_S]).max()
    return Live(
        ready_s, 100 * (used_s[-1] - used_s[0]) / LIVE_S, 100 * busiest_s / BUSY_S, pss, rss
    )


def main():
    with tempfile.TemporaryDirectory() as scratch, released() as old:
        now, before = replay_speeds(Path(scratch), [{}, old])
        print(f"- replay: {now:.0f} times real time, and the released commit {before:.0f}")
        target("replay, times the released commit", now / before, least=2)
        if reason := VirtualCard.unavailable():
            print(f"- live figures skipped: the virtual card {reason}")
            return
        before, now = live(Path(scratch, "old"), old, False), live(Path(scratch, "new"), {}, True)
        print(f"- released: ready in {before.ready_s:.1f} s, {before.core_percent:.2f}% of a core")
        print(
            f"- the busiest {BUSY_S} s: {now.busiest_percent:.2f}% of a core, "
            f"and the released commit {before.busiest_percent:.2f}%"
        )
        target("seconds until ready", now.ready_s, most=3)
        target("live, % of one core", now.core_percent, most=0.5)
        target("live, MB of PSS", now.pss_mb, most=round(before.pss_mb))
        target("live, MB of RSS", now.rss_mb, most=round(before.rss_mb))
