"""How `hydroseg segment` scales: the first process's share of the CPU time, and its memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile

from hydroseg.dsp import RATE
from support.archives import named
from support.processes import COMMAND, Processes, free_endpoint

from .commands import busy_sea
from .released import released
from .report import heading, row, target

DAYS = 4
SMALL_FILES, SMALL_S = 100_000, 5
ARCHIVE_S = 15e12 / (2 * RATE)  # 15 TB of 24 kHz 16-bit WAV
CORES = 100
_COLUMNS = ("first process, CPU s", "workers, CPU s", "share", "first process, MB")

# The peak that getrusage gives starts from the parent's, and the one in /proc does not.
_MEASURED = """
import atexit, json, os, re, sys
def tell():
    peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(json.dumps([*os.times()[:4], int(peak_kb)]), file=sys.stderr)
atexit.register(tell)
from hydroseg.service.cli import main
main()
"""


class Cost(NamedTuple):
    wall_s: float
    first_s: float  # of CPU time
    others_s: float
    first_mb: float

    @property
    def share(self):
        """In percent."""
        return 100 * self.first_s / (self.first_s + self.others_s)


def segment(*arguments, env=None):
    command = [sys.executable, "-P", "-c", _MEASURED, "segment", "--format", "json", *arguments]
    began = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
    )
    assert done.returncode == 0, done.stderr
    *times, peak_kb = json.loads(done.stderr.splitlines()[-1])
    return Cost(time.perf_counter() - began, sum(times[:2]), sum(times[2:]), peak_kb * 1024 / 1e6)


def link_files(folder, sound, file_s, count, dated=True):
    """An archive that takes no room: `sound` cut into files, and linked over and over."""
    pieces = folder.with_suffix(".pieces")
    pieces.mkdir(), folder.mkdir()
    sounds = np.split(sound, len(sound) // (file_s * RATE))
    for number, piece in enumerate(sounds):
        soundfile.write(pieces / f"{number}.wav", piece, RATE, "PCM_16")
    for number in range(count):
        name = named(number * file_s) if dated else f"clip-{number:06}.wav"
        os.link(pieces / f"{number % len(sounds)}.wav", folder / name)
    return folder


@contextmanager
def cluster(folder):
    """Two workers on loopback. Gives the address, the scheduler's process and the workers'."""
    processes, address = Processes(folder), free_endpoint()
    dask = (str(Path(COMMAND).with_name("dask")),)
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    try:
        port = address.rpartition(":")[2]
        started = [processes.start("scheduler", "--port", port, *quiet, command=dask)]
        for _ in range(2):
            options = ("--no-nanny", "--nthreads", "1", *quiet)
            started.append(processes.start("worker", address, *options, command=dask))
            started[-1].logged("Registered to")
        yield address, *(psutil.Process(each.process.pid) for each in started)
    finally:
        processes.close()


def on_dask(archive, scratch):
    """The cost, and the scheduler's own CPU time."""
    with cluster(scratch) as (address, *processes):
        before = np.array([sum(process.cpu_times()[:2]) for process in processes])
        cost = segment(archive, "--scheduler", address)
        used = [sum(process.cpu_times()[:2]) for process in processes] - before
    return cost._replace(others_s=used[1:].sum()), used[0]


def show(name, cost):
    row(
        name,
        f"{cost.first_s:.2f}",
        f"{cost.others_s:.1f}",
        f"{cost.share:.1f}%",
        round(cost.first_mb),
    )
    return cost


def main():
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scale(scratch, stack.enter_context(released()))
        small_files(scratch)


def scale(scratch, then):
    sea = busy_sea()
    hours, day, days = (
        link_files(scratch / f"{count}h", sea, 600, 6 * count) for count in (3, 24, 24 * DAYS)
    )
    flat = link_files(scratch / "flat", np.tile(sea[: 50 * RATE], 12), 600, 6 * 24 * DAYS)
    for env in (then, None):  # compile
        segment(next(hours.iterdir()), env=env)

    heading("`--jobs 2`", *_COLUMNS)
    show("1 day, released commit", segment(day, "--jobs", 2, env=then))
    short = show("1 day", segment(day, "--jobs", 2))
    long = show(f"{DAYS} days", segment(days, "--jobs", 2))
    calm = show(f"{DAYS} featureless days", segment(flat, "--jobs", 2, "-o", scratch / "out"))
    (few, few_scheduler_s), (many, scheduler_s) = on_dask(day, scratch), on_dask(days, scratch)
    show("1 day on Dask", few), show(f"{DAYS} days on Dask", many)
    print()
    target("first process, % of the CPU time", max(long.share, calm.share, many.share), most=5)
    target(f"its memory for {DAYS} days over 1", long.first_mb / short.first_mb, most=1.1)

    # What the extra days cost leaves out the start-up, which a large archive does not notice.
    extra_s = (DAYS - 1) * 86_400
    first, workers = (
        (many.first_s - few.first_s) / extra_s,
        (many.others_s - few.others_s) / extra_s,
    )
    print(
        f"- each second of audio on Dask: {1e6 * workers:.0f} µs in the workers, "
        f"{1e6 * first:.2f} in the first process and "
        f"{1e6 * (scheduler_s - few_scheduler_s) / extra_s:.2f} in the scheduler"
    )
    print(
        f"- so 15 TB on {CORES} cores: {ARCHIVE_S * max(workers / CORES, first) / 60:.0f} minutes, "
        f"or {ARCHIVE_S * (workers / CORES + first) / 60:.0f} if nothing overlapped, reading apart"
    )
    for name, archive, least in (("3 hours", hours, 1.1), ("1 day", day, 1.4)):
        one, two = (min(segment(archive, "-j", jobs) for _ in range(2)) for jobs in (1, 2))
        target(f"{name}, two jobs against one", one.wall_s / two.wall_s, least=least)
    before = segment(day, env=then)
    target("1 day in one job against the released commit", before.first_s / one.first_s, least=2)
    plotted = segment(day, "--plot", scratch / "plot.png")
    print(f"- with --plot: {plotted.first_s / one.first_s:.2f} times the CPU time")
    target("MB for 1 day in one job", one.first_mb, most=400)
    target("MB with --plot", plotted.first_mb, most=400)


def small_files(scratch):
    print()
    heading(f"{SMALL_FILES} files of {SMALL_S} s, to a folder", *_COLUMNS)
    costs = []
    for name, dated in (("joined", True), ("apart", False)):
        archive = link_files(scratch / name, busy_sea(), SMALL_S, SMALL_FILES, dated)
        costs.append(show(name, segment(archive, "--jobs", 2, "-o", scratch / f"{name}-results")))
    print()
    target("first process on small files, %", max(cost.share for cost in costs), most=5)
