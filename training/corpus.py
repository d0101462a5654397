"""The real clips, each with its role and the site where it was recorded."""

import csv
import os
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hydroseg.dsp import RATE

from .shaping import Audio, levelled

FOLDS = 5
ROLES = ("boat", "bed", "other")
_FOLDER = Path(os.environ.get("REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
TABLE = _FOLDER / "audio/corpus.tsv"
_FADE = RATE // 5  # codecs fade a clip in and out


@dataclass(frozen=True)
class Clip:
    """A `boat`, a `bed` (plain background), or an `other` sound that is no boat."""

    path: Path
    role: str
    site: str
    caption: str

    @cached_property
    def audio(self) -> Audio:
        """Its first channel at 24 kHz, with an RMS of 1 above 100 Hz."""
        channels, rate = soundfile.read(self.path, dtype="float32", always_2d=True)
        first = channels[:, 0] - channels[:, 0].mean()
        return levelled(soxr.resample(first, rate, RATE)[_FADE:-_FADE])


def read_corpus(table: Path = TABLE) -> list[Clip]:
    """The clips of a table with the columns file, role, site and what."""
    with table.open(encoding="utf-8") as file:
        return [
            Clip(table.parent / row["file"], row["role"], row["site"], row["what"])
            for row in csv.DictReader(file, delimiter="\t")
        ]


def split_by_site(clips: list[Clip]) -> list[list[Clip]]:
    """FOLDS groups that share no site, with each role spread as evenly as the sites allow."""

    def counts(group: list[Clip]) -> np.ndarray:
        return np.array([sum(clip.role == role for clip in group) for role in ROLES])

    sites = [[c for c in clips if c.site == site] for site in sorted({c.site for c in clips})]
    totals, folds = counts(clips), [list[Clip]() for _ in range(FOLDS)]
    for site in sorted(sites, key=lambda site: -(counts(site) / totals).max()):
        min(folds, key=lambda fold: counts(fold) @ (counts(site) / totals**2)).extend(site)
    return folds


def draw(clips: list[Clip], roles: tuple[str, ...], rng: np.random.Generator) -> Clip:
    """One clip at random. Those of a site that has many count for less."""
    fitting = [clip for clip in clips if clip.role in roles]
    crowd = Counter(clip.site for clip in fitting)
    weights = np.array([crowd[clip.site] ** -0.5 for clip in fitting])
    return fitting[rng.choice(len(fitting), p=weights / weights.sum())]
