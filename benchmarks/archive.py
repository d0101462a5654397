"""`hydroseg segment` on 24 kHz 16-bit WAV with a boat every ten minutes, start-up included."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .commands import cost, write_hours
from .report import target


def main():
    with tempfile.TemporaryDirectory() as scratch:
        short, long = (write_hours(Path(scratch, f"{hours}h.wav"), hours) for hours in (1, 10))
        command = ("segment", "--format", "json")
        pairs = [[cost(*command, long, "--jobs", jobs) for jobs in (1, 2)] for _ in range(3)]
        one, two = map(min, zip(*pairs, strict=True))
        target("10 hours on one core, times real time", 36_000 / one.seconds, least=1500)
        target("two jobs against one", one.seconds / two.seconds, least=1.7)
        with ThreadPoolExecutor(2) as pool:
            slower = min(max(pool.map(lambda _: cost(*command, long), "ab")) for _ in range(2))
        limit = 2 * one.seconds / slower.seconds
        print(f"- the machine's own limit, two separate runs at once: {limit:.2f}")
        target("MB for 1 hour", cost(*command, short).peak_mb, most=400)
        target("MB for 10 hours", one.peak_mb, most=400)
        target("MB for 10 hours in two jobs", two.peak_mb, most=400)
        plotted = cost(*command, long, "--plot", Path(scratch, "plot.png"))
        target("10 hours with --plot, times real time", 36_000 / plotted.seconds, least=1500)
        target("MB for 10 hours with --plot", plotted.peak_mb, most=400)
