"""Long recordings, and the cost of a command on them."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import soundfile

from hydroseg.dsp import RATE, demo_scene
from support.processes import COMMAND


class Cost(NamedTuple):
    seconds: float
    peak_mb: float  # of the largest process


def busy_sea():
    """Ten minutes: the demo's whale and boat, and then five quiet minutes."""
    scene = demo_scene()
    return np.r_[scene, np.tile(scene[: 50 * RATE], 6)]


def write_hours(path, hours):
    scene = busy_sea()
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for _ in range(6 * hours):
            file.write(scene)
    os.sync()  # or the disk would be busy while we measure
    return path


def cost(*arguments, repeats=1):
    """The whole command, from its start to its exit. The best of some runs."""
    return min(_once(arguments) for _ in range(repeats))


def _once(arguments):
    # A child's peak memory starts from its parent's, so a small process stands in between.
    waiter = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", waiter, COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return Cost(time.perf_counter() - began, int(done.stdout) * 1024 / 1e6)
