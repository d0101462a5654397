"""How well `types` sorts simulated sites, and what it costs. It needs the reference data."""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score

from hydroseg.service.archive.types.event_features import FEATURES
from hydroseg.service.archive.types.event_finding import EVENT
from hydroseg.service.archive.types.sound_types import SoundTypes
from training.corpus import ROLES, TABLE, read_corpus

from .report import heading, row, target

SITE_TOOL = TABLE.parents[1] / "tools/site_days.py"
SITES = (
    *((seed, 20, 4, "") for seed in range(100, 104)),
    (104, 20, 4, "20190324T"),
    (110, 3, 25, ""),
)
"""The seed, the residents beside two machines, the visits of each, and the background."""
EVENTS, COMMON_TYPES, RARE_TYPES, RARE_EVENTS, ODD_EVENTS = 1_000_000, 200, 100, 5, 20_000


def write_held_out_table(path):
    """Every second clip of each role. The weights and distances were chosen on the others."""
    clips = sorted(read_corpus(), key=lambda clip: str(clip.path))
    halves = ([clip for clip in clips if clip.role == role][1::2] for role in sorted(ROLES))
    path.write_text("file\trole\n" + "".join(f"{c.path}\t{c.role}\n" for h in halves for c in h))


def cpu_s(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [Path(sys.executable).with_name("hydroseg"), *arguments]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def score(events_table, visits_table):
    """A visit has the type of the event that overlaps it most. With none, it stands alone."""
    events = list(csv.DictReader(events_table.read_text().splitlines()))
    visits = list(csv.DictReader(visits_table.read_text().splitlines(), delimiter="\t"))
    starts, ends = (np.array([float(each[key]) for each in events]) for key in ("start_s", "end_s"))
    given = []
    for number, visit in enumerate(visits):
        shared = np.minimum(ends, float(visit["end_s"])) - np.maximum(
            starts, float(visit["start_s"])
        )
        given.append((shared.max() > 0 and events[shared.argmax()]["type"]) or str(number))
    sounds = [visit["clip"] for visit in visits]
    types = {each["type"] for each in events} - {""}
    return len(set(sounds)), len(types), adjusted_rand_score(sounds, given)


def measure_site(seed, others, times, bed):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_held_out_table(table := folder / "clips.tsv")
        options = (f"--seed={seed}", f"--others={others}", f"--times={times}", f"--bed={bed}")
        subprocess.run([sys.executable, SITE_TOOL, table, folder, *options], check=True)
        segment_s = cpu_s("segment", folder / "before", "-f", "csv", "-o", folder / "segments")
        types_s = cpu_s("types", folder / "before", "-o", folder / "types")
        return *score(folder / "types/events.csv", folder / "before-all.tsv"), types_s / segment_s


def group_a_million():
    """Made-up features, as far apart as real ones: types of very unequal size, and odd events."""
    rng, shares = np.random.default_rng(0), 1 / np.arange(1, COMMON_TYPES + 1)
    rare = COMMON_TYPES + np.repeat(np.arange(RARE_TYPES), RARE_EVENTS)
    odd = COMMON_TYPES + RARE_TYPES + np.arange(ODD_EVENTS)
    common = rng.choice(COMMON_TYPES, EVENTS - len(rare) - len(odd), p=shares / shares.sum())
    truth = rng.permutation(np.r_[common, rare, odd])
    centres = rng.normal(0, (4 / FEATURES) ** 0.5, (odd[-1] + 1, FEATURES))
    events = np.zeros(EVENTS, EVENT)
    for batch in np.array_split(np.arange(EVENTS), 100):
        noise = rng.standard_normal((len(batch), FEATURES), np.float32) * (0.25 / FEATURES) ** 0.5
        events["features"][batch] = centres[truth[batch]] + noise
    began = time.process_time()
    found = SoundTypes([], events)
    spent_s = time.process_time() - began
    kept = {truth[each.members[0]] for each in found.types if np.ptp(truth[each.members]) == 0}
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return spent_s, peak_mb, len(found.types), len(kept & set(rare))


def main():
    heading("seed", "visits of each resident", "sounds", "types", "adjusted Rand index", "time")
    results = []
    for seed, others, times, bed in SITES:
        sounds, types, index, ratio = measure_site(seed, others, times, bed)
        row(seed, times, sounds, types, f"{index:.2f}", f"{ratio:.2f} x segment")
        results.append((index, types / sounds, ratio))
    indices, surpluses, ratios = zip(*results, strict=True)
    target("lowest adjusted Rand index", min(indices), least=0.8)
    target("most types for each real sound", max(surpluses), most=1.5)
    target("CPU time over that of segment", np.median(ratios), most=2)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that the memory is its own
        spent_s, peak_mb, types, rare = pool.submit(group_a_million).result()
    print(f"- a million events of {COMMON_TYPES + RARE_TYPES} sounds gave {types} types")
    target("their grouping, in CPU minutes", spent_s / 60, most=10)
    target("its peak memory in MB", peak_mb, most=2000)
    target(f"types of {RARE_EVENTS} events found, of {RARE_TYPES}", rare, least=0.9 * RARE_TYPES)
