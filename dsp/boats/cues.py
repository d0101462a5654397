"""The physical cues that tell a boat from other sound, measured over the last few seconds.

Each cue is divided by the value that it must reach, so 1 is "just enough". docs/alerts.md gives
the reasons behind them.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..jit import Samples
from ..sound.ticks import BIN_HZ, FINE_BINS, FRAME_RATE, LEAST_POWER, SLICE_RATE
from .background import Levels

WINDOW_S = 8

_LIFT_DB = 4.0  # in three octaves at once
_REACH_DB = 3.0  # above 1.1 kHz, where fish calls and flow noise are weak
_SPREAD_DB = 7.0  # at most
_CONTINUUM_DB = 3.0  # between the lines: a humming fish has lines and nothing else
_HUM_DB = 10.0  # lines may outweigh the continuum by this much before more of it is asked for
_LINE_DB = 8.0  # one strong line...
_RIPPLE_DB = 1.7  # ...or many weak ones. The spectra of wind and rain are smooth to about 1 dB
_BEAT_DB = 9.0
_RUMBLE_DB = 3.0  # below 280 Hz over 560-2200 Hz
FAINT = 0.5  # with less lift than this, nothing stands out enough to examine

OCTAVES = 6  # centred on 100 Hz to 3.15 kHz
_SLICES = WINDOW_S * SLICE_RATE
_RAMP = np.linspace(-1, 1, _SLICES, dtype=np.float32)
_DETREND = np.eye(_SLICES, dtype=np.float32) - np.outer(_RAMP, _RAMP) / (_RAMP @ _RAMP)
_REGIONS = np.array([72, 400, 1000, 2000, 3900]) // int(BIN_HZ)
_REGION_SIZES = np.diff(_REGIONS)
_HUM_BINS = slice(_REGIONS[0], _REGIONS[2])
_SMOOTHING_BINS = 25  # 100 Hz
_LISTED_LINE_DB, _LISTED_LINES = 5.0, 5
_BEAT_WINDOW = np.hanning(2 * FRAME_RATE).astype(np.float32)  # so beat bins are 0.5 Hz apart
_BEAT_FRAMES = np.arange(WINDOW_S - 1)[:, None] * FRAME_RATE + np.arange(2 * FRAME_RATE)
_BEAT_BINS = np.arange(7, FRAME_RATE - 7)  # 3.5 to 46 Hz
_BEAT_NEIGHBOURS = _BEAT_BINS[:, None] + np.arange(-7, 8)

Signature = Literal["lines", "beat", "rumble"]


class Window(NamedTuple):
    """The last WINDOW_S seconds, oldest first."""

    octaves_db: Samples  # (seconds, 4, OCTAVES)
    fine_db: Samples  # (seconds, FINE_BINS)
    power: Samples  # (seconds, 100)

    @classmethod
    def empty(cls) -> "Window":
        shapes = ((SLICE_RATE, OCTAVES), (FINE_BINS,), (FRAME_RATE,))
        return cls(*(np.zeros((WINDOW_S, *shape), np.float32) for shape in shapes))


class Cues(NamedTuple):
    """What a window holds. Below FAINT lift only the first three are measured."""

    strength: float  # of the weakest cue that a boat needs
    lift: float
    excess_db: float  # over the background, in the octave that rose most
    spread_db: float | None = None
    line_db: float | None = None
    lines_hz: tuple[float, ...] = ()
    beat_db: float | None = None
    beat_hz: float | None = None
    signature: Signature | None = None


def octave_levels(bands: Samples) -> Samples:
    """From decidecade powers of shape (slices, 23), octave levels of shape (slices, OCTAVES)."""
    power = bands[:, 1 : 1 + 3 * OCTAVES].reshape(-1, OCTAVES, 3).sum(axis=2)
    levels: Samples = 10 * np.log10(power + np.float32(LEAST_POWER))
    return levels


def measure_cues(window: Window, background: Levels) -> Cues:
    """Hold a window against the background."""
    levels = window.octaves_db.reshape(_SLICES, OCTAVES)
    typical = np.sort(levels, axis=0)[_SLICES // 2]  # medians ignore snapping shrimp
    excess = np.maximum(typical - background.octaves, 0).tolist()
    lift = min(sorted(excess)[-3] / _LIFT_DB, max(excess[4:]) / _REACH_DB)
    if lift < FAINT:
        return Cues(lift, lift, max(excess))

    # The trend is taken out, or a fast boat's approach would count as unsteadiness.
    ranked = np.sort(_DETREND @ levels, axis=0)
    spreads = (ranked[-4] - ranked[3]).tolist()  # the 10th to the 90th percentile
    weights = [rise**2 for rise in excess]
    spread = sum(w * s for w, s in zip(weights, spreads, strict=True)) / sum(weights)

    halves = window.fine_db.reshape(2, WINDOW_S // 2, -1).sum(axis=1) / (WINDOW_S // 2)
    ripple, prominence = _new_structure(halves, background.fine)
    beat_db, beat_hz = _beat(window.power.ravel())
    added = (10 ** (typical / 10) - 10 ** (background.octaves / 10)).tolist()
    # Both low octaves count, because the flow noise of waves and tide fills the lowest alone.
    heavy = sum(_ratio_db(power, max(added[3:5])) for power in added[:2]) / 2
    tilt = min(heavy, max(excess[:2]) - max(excess[3:5]))
    line_db = float(prominence.max())
    signatures: dict[Signature, float] = {
        "lines": max(line_db / _LINE_DB, ripple / _RIPPLE_DB),
        "beat": beat_db / _BEAT_DB,
        # Gusts and swell rumble too, so every low octave must be steady.
        "rumble": min(tilt / _RUMBLE_DB, _SPREAD_DB / max(*spreads[:3], 0.1)),
    }
    signature = max(signatures, key=signatures.__getitem__)
    continuum = _continuum((halves[0, _HUM_BINS] + halves[1, _HUM_BINS]) / 2, background.fine)
    strength = max(0.0, min(lift, _SPREAD_DB / max(spread, 0.1), continuum, signatures[signature]))
    lines = _line_frequencies(prominence)
    return Cues(strength, lift, max(excess), spread, line_db, lines, beat_db, beat_hz, signature)


def _ratio_db(power: float, reference: float) -> float:
    return float(10 * np.log10(max(power, LEAST_POWER) / max(reference, LEAST_POWER)))


def _new_structure(halves: Samples, background: Samples) -> tuple[float, Samples]:
    """Spectral detail that both halves of the window have and the background has not.

    Returns its RMS in dB, in the region that has most, and each bin's prominence.
    """
    known, first, second = _detail(np.concatenate([background[None], halves]))
    least, most = np.minimum(known, 0), np.maximum(known, 0)
    first -= np.minimum(np.maximum(first, least), most)
    second -= np.minimum(np.maximum(second, least), most)
    shared = np.add.reduceat(first * second, _REGIONS)[:-1] / _REGION_SIZES
    return max(float(shared.max()), 0.0) ** 0.5, np.minimum(first, second)[
        _REGIONS[0] : _REGIONS[-1]
    ]


def _detail(spectra: Samples) -> Samples:
    """Each row less its moving average. Zero at both ends, where the average has no room."""
    sums = np.cumsum(spectra, axis=1, dtype=np.float64)
    means = (sums[:, _SMOOTHING_BINS:] - sums[:, :-_SMOOTHING_BINS]) / _SMOOTHING_BINS
    middles = slice(_SMOOTHING_BINS // 2 + 1, -(_SMOOTHING_BINS // 2))
    detail = np.zeros_like(spectra)
    detail[:, middles] = spectra[:, middles] - means
    return detail


def _line_frequencies(prominence: Samples) -> tuple[float, ...]:
    """The strongest lines, in rising order."""
    inner = prominence[1:-1]
    peaks = (
        (inner > _LISTED_LINE_DB) & (inner > prominence[:-2]) & (inner >= prominence[2:])
    ).nonzero()[0]
    strongest = peaks[np.argsort(-inner[peaks])[:_LISTED_LINES]]
    return tuple(sorted(((strongest + 1 + _REGIONS[0]) * BIN_HZ).tolist()))


def _continuum(spectrum: Samples, background: Samples) -> float:
    """How far the sound between the lines has risen below 1 kHz, against what the lines ask for."""
    middle, before = len(spectrum) // 2, background[_HUM_BINS]
    added = np.sort(10 ** (spectrum / 10) - 10 ** (before / 10))
    hum_db = _ratio_db(float(added.sum()) / len(added), float(added[middle]))
    return float(np.sort(spectrum - before)[middle]) / (_CONTINUUM_DB + max(0.0, hum_db - _HUM_DB))


def _beat(power: Samples) -> tuple[float, float]:
    """The strongest rhythm of the envelope (DEMON), as left by propeller blades: dB and Hz."""
    envelope = np.log(power + np.float32(LEAST_POWER))[_BEAT_FRAMES]
    envelope -= envelope.sum(axis=1, keepdims=True) / envelope.shape[1]
    spectrum = (np.abs(np.fft.rfft(envelope * _BEAT_WINDOW, norm="ortho")) ** 2).sum(axis=0)
    ratios = spectrum[_BEAT_BINS] / (np.sort(spectrum[_BEAT_NEIGHBOURS])[:, 7] + 1e-6)
    best = int(ratios.argmax())
    return _ratio_db(max(float(ratios[best]), 1.0), 1.0), float(_BEAT_BINS[best]) / 2
