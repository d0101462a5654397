"""The rhythm of the envelope (DEMON), where propeller blades show."""

import numpy as np

from ..jit import Indices, Samples, summing_kernel
from .cue_window import RHYTHMS, WINDOW_S

# What is measured in each range of rhythms, in dB.
(
    BEAT,  # how far its strongest new rhythm stands out
    LASTING_BEAT,  # the same, in the half of the window that has less of it
    BEAT_MASS,  # the sum of all that stands out
    DEPTH,  # how much the envelope moves
    DEPTH_EXCESS,  # that, over the background's
    TEXTURE,  # not by range: the means of `CueWindow.texture`, the last over the background
) = range(6)
_EDGES = (2, 7, 16, 32, 60, 96)  # 1 Hz to 48 Hz
BEAT_CUES = (6, len(_EDGES) - 1)
BEAT_SCRATCH = (8, RHYTHMS)
_REACH = 7  # bins on each side that a rhythm is compared with


@summing_kernel
def measure_beats(
    rhythms: Samples,
    texture: Samples,
    stops: Indices,
    usual: Samples,
    usual_db: float,
    has_background: bool,
    scratch: Samples,
    out: Samples,
    beats_hz: Samples,
) -> None:
    """For the windows that end before each of the rows `stops`: BEAT_CUES, and the beat."""
    levels, peaks = scratch[:4], scratch[4:]  # each: the whole, its two halves, the background
    for at in range(RHYTHMS):
        levels[3, at] = usual[at]
    _stand_out(levels[3], peaks[3])
    for judged in range(len(stops)):
        cues, first = out[judged], stops[judged] - WINDOW_S + 1  # a row holds two seconds
        for at in range(RHYTHMS):
            early = rhythms[first, at] + rhythms[first + 1, at] + rhythms[first + 2, at]
            late = rhythms[first + 4, at] + rhythms[first + 5, at] + rhythms[first + 6, at]
            levels[0, at] = (early + rhythms[first + 3, at] + late) / np.float32(7)
            levels[1, at], levels[2, at] = early, late
        for row in range(3):
            _stand_out(levels[row], peaks[row])
        strongest = -np.inf
        for span in range(len(_EDGES) - 1):
            start, stop = _EDGES[span], _EDGES[span + 1]
            for at in range(start, stop):
                known = max(peaks[3, at], 0)
                new = peaks[0, at] - known
                lasting = min(peaks[1, at], peaks[2, at]) - known
                cues[BEAT, span] = max(cues[BEAT, span], new)
                cues[LASTING_BEAT, span] = max(cues[LASTING_BEAT, span], lasting)
                cues[BEAT_MASS, span] += max(new - 2, 0)
                cues[DEPTH, span] += levels[0, at] / (stop - start)
                if has_background:
                    cues[DEPTH_EXCESS, span] += (levels[0, at] - levels[3, at]) / (stop - start)
                if span and new > strongest:  # slower rhythms are as often waves or calls
                    strongest, beats_hz[judged] = new, at / 2
            cues[BEAT_MASS, span] = np.sqrt(cues[BEAT_MASS, span])
        for row in range(first, first + WINDOW_S - 1):
            for at in range(texture.shape[1]):
                cues[TEXTURE, at] += texture[row, at] / (WINDOW_S - 1)
        cues[TEXTURE, -1] = cues[TEXTURE, -1] - usual_db if has_background else 0


@summing_kernel
def _stand_out(levels: Samples, peaks: Samples) -> None:
    """Turn powers into dB, and give each one's height over its neighbours."""
    for at in range(RHYTHMS):
        levels[at] = np.float32(10 / np.log(10)) * np.log(levels[at] + np.float32(1e-4))
    for at in range(1, RHYTHMS - 1):
        # As many on each side, or a slope would pass for a peak.
        reach = min(min(_REACH, max(at - 1, 1)), RHYTHMS - 1 - at)
        around = np.float32(0)
        for away in range(min(2, reach), reach + 1):
            around += levels[np.uint64(at - away)] + levels[np.uint64(at + away)]
        peaks[at] = levels[at] - around / np.float32(2 * max(reach - 1, 1))
