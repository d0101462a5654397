"""`hydroseg segment` on two hours in recorders' usual formats, beside the second release."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hydroseg.dsp import RATE
from hydroseg.service.recordings.formats.audio_file import probe
from hydroseg.service.recordings.formats.compiled_reader import read_blocks
from support.archives import named

from .archive import segment
from .commands import busy_sea
from .released import released
from .report import heading, row, target

FILES, FILE_S, TURNS = 12, 600, 3
# The rate, the bits, the file type, and the target in times the release's speed.
FORMATS = [
    (48_000, 16, "wav", 2),
    (256_000, 24, "wav", 2),
    (96_000, 24, "flac", 1.5),
    (RATE, 16, "wav", None),  # needs no conversion
]


def link_hours(folder, rate, bits, suffix):
    """One file, linked many times. Noise fills the band above 12 kHz, as a recorder's would."""
    sound = soxr.resample(busy_sea().astype(np.float32), RATE, rate)
    seconds = sound.reshape(FILE_S, rate)
    seconds += 3e-4 * np.random.default_rng(0).standard_normal(rate, np.float32)
    soundfile.write(first := folder.with_suffix(f".{suffix}"), sound, rate, f"PCM_{bits}")
    folder.mkdir()
    for number in range(FILES):
        os.link(first, (folder / named(number * FILE_S)).with_suffix(first.suffix))
    return first


def limit_s(folder):
    """The CPU time to read the files and decode them to floats, as `segment` does."""
    began = time.process_time()
    for file in map(probe, folder.iterdir()):
        for _ in read_blocks(file, 1, 0, file.frames, print):
            pass
    return time.process_time() - began


def main():
    with tempfile.TemporaryDirectory() as scratch, released("fa42c02") as then:
        # Both have their bytecode, as they would once installed.
        now = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{scratch}/bytecode"}
        envs, ratios = (then | now, now), {}
        heading(
            "format", "fa42c02, CPU s", "now", "the limit", "times as fast", "by the clock", "MB"
        )
        for rate, bits, suffix, least in FORMATS:
            folder, name = (
                Path(scratch, str(rate)),
                f"{rate // 1000} kHz, {bits}-bit {suffix.upper()}",
            )
            first = link_hours(folder, rate, bits, suffix)
            for env in envs:  # compile
                segment(first, env=env)
            turns = []
            for _ in range(TURNS):  # so that a busy machine slows them all
                old, new = (segment(folder, env=env) for env in envs)
                by_clock = old.wall_s / new.wall_s
                turns.append((old.first_s, new.first_s, limit_s(folder), by_clock, new.first_mb))
            old_s, new_s, read_s, by_clock, mb = np.median(turns, axis=0)
            figures = old_s, new_s, read_s, old_s / new_s, by_clock
            row(name, *(f"{figure:.2f}" for figure in figures), round(mb))
            if least:
                ratios[name] = old_s / new_s, least
        print()
        for name, (ratio, least) in ratios.items():
            target(f"{name}, times fa42c02's speed", ratio, least=least)
