"""The whole service, replayed and live, with the detector, clips and the journal on."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from hydroseg.dsp import RATE
from support.card import VirtualCard
from support.processes import Processes

from .commands import busy_sea, cost, write_hours
from .report import target

LIVE_S = 90


def live(folder):
    with VirtualCard() as card, closing(Processes(folder)) as hydroseg:
        hydroseg.env |= card.env
        card.play(busy_sea()[90 * RATE : 250 * RATE])  # 40 s of sea, and then the boat
        began = time.monotonic()
        daemon = hydroseg.daemon().ready()
        target("seconds until ready", time.monotonic() - began, most=3)
        hydroseg.start("listen", daemon.endpoint)
        daemon.until(lambda: daemon.metric("samples_captured_total") > 0)
        processes = [psutil.Process(daemon.process.pid), *daemon.children()]
        before = sum(sum(process.cpu_times()[:2]) for process in processes)
        time.sleep(LIVE_S)
        used = sum(sum(process.cpu_times()[:2]) for process in processes) - before
        target("live, % of one core", 100 * used / LIVE_S, most=2)
        memory = [process.memory_full_info() for process in processes]
        target("live, MB of PSS", sum(each.pss for each in memory) / 1e6, most=300)
        target(
            "live, MB of RSS, which bounds the PSS",
            sum(each.rss for each in memory) / 1e6,
            most=300,
        )
        target("live, samples lost", daemon.metric("samples_lost_total"), most=0)
        target("live, alerts", daemon.metric("alerts_total"), least=1)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        path = write_hours(Path(scratch, "hour.wav"), 1)
        seconds = cost("replay", path, "--speed", "max", "--json", repeats=3).seconds
        target("replay of an hour, times real time", 3600 / seconds, least=500)
        if reason := VirtualCard.unavailable():
            print(f"- live figures skipped: the virtual card {reason}")
        else:
            live(Path(scratch))
