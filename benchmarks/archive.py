"""`hydroseg segment` on one core, and its main process's share of the work on many."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile

from hydroseg.dsp import RATE
from hydroseg.dsp.features.ticks import SLICE
from support.archives import named, start_cluster
from support.processes import Processes

from .commands import busy_sea
from .released import released
from .report import heading, row, target

HOURS, DAYS = 10, 4
SMALL_FILES, SMALL_S = 100_000, 5
ARCHIVE_S = 15e12 / (2 * RATE)  # 15 TB of 24 kHz 16-bit WAV
CORES = 100
_IDLE_S = 20
_COLUMNS = ("main process, CPU s", "workers, CPU s", "share", "main process, MB")

# The peak that getrusage gives starts from the parent's, and the one in /proc does not.
_MEASURED = """
import json, os, re, sys
def report():
    peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(json.dumps([*os.times()[:4], int(peak_kb)]), file=sys.stderr)
from hydroseg.service.cli import main
try:
    main()
finally:
    report()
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
    """An archive that takes no disk space: `sound` cut into files, and linked over and over."""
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
    with closing(Processes(folder)) as processes:
        address, started = start_cluster(processes, 2)
        yield address, *(psutil.Process(each.process.pid) for each in reversed(started))


def on_dask(scratch, *arguments):
    """The cost, and how much of a core the scheduler used: meanwhile, and with nothing to do."""
    with cluster(scratch) as (address, *processes):

        def used_s():
            return np.array([sum(process.cpu_times()[:2]) for process in processes])

        before = used_s()
        cost = segment(*arguments, "--scheduler", address)
        after = used_s()
        time.sleep(_IDLE_S)
        used, idle = after - before, used_s() - after
    return cost._replace(others_s=used[1:].sum()), (used[0] / cost.wall_s, idle[0] / _IDLE_S)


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
    with tempfile.TemporaryDirectory() as folder, released() as then:
        scratch = Path(folder)
        one_core(scratch, then)
        scale(scratch, then)
        small_files(scratch)


def limit_s(archive):
    """The CPU time to read the files, and have NumPy transform their slices in batches."""
    began = time.process_time()
    samples, slices = np.empty((24, SLICE), np.int16), np.empty((24, SLICE), np.float32)
    spectra = np.empty((24, SLICE // 2 + 1), np.complex64)
    for path in archive.iterdir():
        with path.open("rb") as file:
            while file.readinto(samples.data):
                slices[:] = samples
                np.fft.rfft(slices, norm="ortho", out=spectra)
    return time.process_time() - began


def one_core(scratch, then):
    """The runs take turns, so that a busy machine slows them all."""
    hour, hours = (link_files(scratch / f"{n}h", busy_sea(), 600, 6 * n) for n in (1, HOURS))
    for env in (then, None):  # compile
        segment(hour, env=env)
    turns = [
        [segment(archive, env=env) for archive in (hour, hours) for env in (then, None)]
        for _ in range(3)
    ]
    short_then, short, long_then, long = (
        Cost(*np.median(each, axis=0)) for each in zip(*turns, strict=True)
    )
    heading("one job", "CPU s, 1 h", f"{HOURS} h", "times real time", "µs a second more", "MB")
    for name, one, many in (("now", short, long), ("first release", short_then, long_then)):
        more_us = 1e6 * (many.first_s - one.first_s) / (HOURS - 1) / 3600
        cells = (HOURS * 3600 / many.first_s, more_us, many.first_mb)
        row(name, f"{one.first_s:.2f}", f"{many.first_s:.2f}", *map(round, cells))
    row("the limit", "", "", "", round(1e6 * limit_s(hours) / HOURS / 3600), "")
    print()
    target("times the first release's speed", long_then.first_s / long.first_s, least=2)
    plotted = segment(hours, "--plot", scratch / "plot.png")
    print(f"- with --plot: {plotted.first_s / long.first_s:.2f} times the CPU time")
    target("MB", long.first_mb, most=400)
    target("MB with --plot", plotted.first_mb, most=400)
    print()


def scale(scratch, then):
    sea = busy_sea()
    day, days = (link_files(scratch / f"{count}d", sea, 600, 144 * count) for count in (1, DAYS))
    flat = link_files(scratch / "flat", np.tile(sea[: 50 * RATE], 12), 600, 144 * DAYS)

    heading("two workers", *_COLUMNS)
    show("1 day, first release", segment(day, "--jobs", 2, env=then))
    short = show("1 day", segment(day, "--jobs", 2))
    calm = show(f"{DAYS} featureless days", segment(flat, "--jobs", 2, "-o", scratch / "out"))
    (few, _), (many, scheduler) = on_dask(scratch, day), on_dask(scratch, days)
    show("1 day on Dask", few), show(f"{DAYS} days on Dask", many)
    print()
    target("main process, % of the CPU time", max(calm.share, many.share), most=5)
    target(f"its memory for {DAYS} days over 1", many.first_mb / few.first_mb, most=1.1)

    # What the extra days cost leaves out the start-up, which a large archive does not notice.
    extra_s = (DAYS - 1) * 86_400
    first, workers = (
        (many.first_s - few.first_s) / extra_s,
        (many.others_s - few.others_s) / extra_s,
    )
    print(
        f"- each second of audio on Dask: {1e6 * workers:.0f} µs in the workers, "
        f"and {1e6 * first:.2f} in the main process"
    )
    print(f"- the scheduler: {scheduler[0]:.1%} of a core, and {scheduler[1]:.1%} when idle")
    print(
        f"- so 15 TB on {CORES} cores: {ARCHIVE_S * max(workers / CORES, first) / 60:.0f} minutes, "
        f"or {ARCHIVE_S * (workers / CORES + first) / 60:.0f} if nothing overlapped, reading apart"
    )
    target("1 day, two jobs against one", segment(day).wall_s / short.wall_s, least=1.4)
    print()


def small_files(scratch):
    heading(f"{SMALL_FILES} files of {SMALL_S} s", *_COLUMNS)
    joined, apart = (
        link_files(scratch / name, busy_sea(), SMALL_S, SMALL_FILES, name == "joined")
        for name in ("joined", "apart")
    )
    costs = [
        show("one recording", segment(joined, "--jobs", 2)),
        show(
            "one recording, on Dask, to a folder",
            on_dask(scratch, joined, "-o", scratch / "each")[0],
        ),
        show("a recording each", segment(apart, "--jobs", 2)),
    ]
    print()
    target("main process on small files, %", max(cost.share for cost in costs), most=5)
