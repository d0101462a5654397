"""Boat alerts on semi-synthetic scenes. It needs the reference data."""

import csv
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hydroseg.dsp import RATE, DetectorSettings, Passage, Pipeline
from support.processes import COMMAND
from support.reference import FOLDER

from .report import heading, row, target

TABLE, SCENES = FOLDER / "audio/clips.tsv", FOLDER / "tools/scenes.py"
LEAD_S = 120  # of background before each event


def scored_scenes():
    env = os.environ | {"PATH": f"{Path(COMMAND).parent}:{os.environ['PATH']}"}
    for seed in "012":
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(
                [sys.executable, SCENES, TABLE, scratch, "--seed", seed],
                check=True,
                capture_output=True,
            )
            done = subprocess.run(
                [sys.executable, FOLDER / "tools/score_alerts.py", scratch],
                env=env,
                capture_output=True,
                text=True,
            )
        print(done.stdout.strip())
        target(f"seed {seed}, the scorer's exit code", done.returncode, most=0)


def alerts_in(scene, sensitivity=0.5):
    pipeline = Pipeline(detector=DetectorSettings(sensitivity=sensitivity))
    return sum(isinstance(event, Passage) and event.end is None for event in pipeline.push(scene))


def other_scenes():
    """The same clips at 12 dB over each background in turn, along other curves."""
    tools, rng = runpy.run_path(str(SCENES)), np.random.default_rng(0)
    with TABLE.open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    clips = {entry["file"]: tools["load"](TABLE.parent / entry["file"]) for entry in rows}
    beds, boats, others = (
        [entry["file"] for entry in rows if entry["role"] == role]
        for role in ("bed", "boat", "other")
    )

    def scenes(names, curve):
        for number, name in enumerate(names):
            scene = tools["stretch"](
                clips[beds[number % len(beds)]], (LEAD_S + 20) * RATE + len(curve), rng
            )
            scene[LEAD_S * RATE :][: len(curve)] += (
                tools["stretch"](clips[name], len(curve), rng) * curve * 4
            )
            yield scene * tools["BED_RMS"]

    def passage(seconds):
        along = np.linspace(-1, 1, seconds * RATE)
        return np.minimum(1, (1 - np.abs(along)) / 0.3) / np.hypot(1, 3 * along)

    weather = [name for name in beds + others if "rain" in name.lower() or "wind" in name]
    building = np.minimum(1, np.arange(900 * RATE) / (600 * RATE))
    print()
    heading("scene", "scenes", "alerted", "more than once")
    for title, names, curve in (
        ("a boat passing in 20 s", boats * 3, passage(20)),
        ("a boat passing in 20 min", boats, passage(1200)),
        ("a boat idling for 30 min", boats, np.ones(1800 * RATE, np.float32)),
        ("rain or wind building over 10 min", weather * 2, building),
    ):
        counts = np.array([alerts_in(scene) for scene in scenes(names, curve)])
        row(title, len(counts), np.sum(counts > 0), np.sum(counts > 1))

    levels = (0, 0.25, 0.5, 0.75, 1)
    print()
    heading("sensitivity", *levels)
    for title, names, gain in (
        ("boats at 12 dB", boats * 3, 1),
        ("boats at 3 dB", boats * 3, 0.35),
        ("other sounds at 20 dB", others * 3, 2.5),
    ):
        found = [
            [alerts_in(scene, level) > 0 for level in levels]
            for scene in scenes(names, gain * passage(140))
        ]
        row(f"{title}, of {len(names)}", *np.sum(found, axis=0))


def main():
    if not SCENES.exists():
        print("- skipped: set REFERENCE_DATA to the folder of the reference recordings")
        return
    scored_scenes()
    other_scenes()
