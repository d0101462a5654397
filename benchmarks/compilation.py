"""A first start, which compiles the kernels, beside that of release fa42c02."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .released import released
from .report import heading, row, target

ROUNDS = 3


def measure(env, cache, *words):
    """Seconds, CPU seconds and the peak of memory in MB."""
    command = [sys.executable, "-c", "from hydroseg.service.cli import main; main()", *words]
    env = os.environ | env | {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    process = subprocess.Popen(
        command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"hydroseg {words[0]} failed")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def main():
    with released("fa42c02") as old, tempfile.TemporaryDirectory() as folder:
        # In a process of its own: a child's peak of memory starts at its parent's.
        sound = Path(folder, "sea.wav")
        code = f"from benchmarks.commands import *; write_hours({str(sound)!r}, 2)"
        subprocess.run([sys.executable, "-c", code], check=True)
        jobs = {
            "cold `demo`": ("demo", "demo"),
            "cold `segment`, 2 h": ("segment", "segment", sound, "--jobs", "1"),
            "warm `segment`, 2 h": ("segment", "segment", sound, "--jobs", "1"),
        }
        runs = {(job, version): [] for job in jobs for version in ("fa42c02", "today")}
        for turn in range(ROUNDS):
            for (job, version), found in runs.items():
                cache, *words = jobs[job]
                env = old if version == "fa42c02" else {}
                found.append(measure(env, f"{folder}/{cache}-{version}-{turn}", *words))
    medians = {
        key: list(map(statistics.median, zip(*found, strict=True))) for key, found in runs.items()
    }
    heading("job", "version", "seconds", "CPU seconds", "peak, MB")
    for key, values in medians.items():
        row(*key, *(f"{value:.1f}" for value in values))
    print()
    for name, job, column, most in (
        ("a cold demo's time", "cold `demo`", 0, 0.6),
        ("the peak of memory while compiling", "cold `segment`, 2 h", 2, 1),
        ("the CPU time when warm", "warm `segment`, 2 h", 1, 1),
    ):
        ratio = medians[job, "today"][column] / medians[job, "fa42c02"][column]
        target(f"{name}, over fa42c02's", ratio, most=most)
