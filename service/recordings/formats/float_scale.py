"""Choose a full scale for float files, which may hold counts or pascals and not shares of 1."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import soundfile

from ...audio.resampler import Samples
from .audio_file import AudioFile

_PROBE_FRAMES, _PROBE_EVERY_S, _MIN_PROBES = 2048, 5, 32
_LOUD, _LOUD_SHARE, _OVER_PROBES = 0.99, 0.01, 3  # wild samples are fewer, and a knock is briefer
_OVER, _OVER_SHARE = 1.25, 0.05  # of the loud samples. Clipped ones stay near 1, even if resampled
_INVALID = 1e12
_UNITS_SCALE = 1000.0  # in pascals, 180 dB re 1 µPa
_COUNT_SCALES = (2.0**15, 2.0**23, 2.0**31, _INVALID)


def measure_full_scale(file: AudioFile, channel: int) -> float:
    """From short probes at fixed places, so that it is the same however the file is read later."""
    count, peaks, is_whole = 0, [], True
    for sizes in _probes(file, channel):
        count, peak = count + 1, float(sizes.max(initial=0))
        if _OVER < peak < _INVALID and _is_unclipped(sizes):
            peaks.append(peak)
            is_whole = is_whole and np.array_equal(sizes, np.rint(sizes))
    if not peaks or len(peaks) < (needed := min(_OVER_PROBES, count)):
        return 1.0
    peak = sorted(peaks)[-needed]
    if peak <= _UNITS_SCALE / 2 and not is_whole:
        return _UNITS_SCALE
    return next(scale for scale in _COUNT_SCALES if peak <= scale)


def _probes(file: AudioFile, channel: int) -> Iterator[Samples]:
    """The samples' absolute values. Damage is reported when the audio is analysed."""
    step = max(_PROBE_FRAMES, min(_PROBE_EVERY_S * file.rate, file.frames // _MIN_PROBES))
    for part in file.parts or (file,):
        with suppress(OSError, soundfile.SoundFileError), part.open() as sound:
            for start in range(0, part.frames, step):
                sound.seek(start)
                yield np.abs(sound.read(_PROBE_FRAMES, "float32", always_2d=True)[:, channel - 1])


def _is_unclipped(sizes: Samples) -> bool:
    """Whether it would be taken for clipping, although it goes well over 1.

    The more samples of unclipped sound are loud, the further over 1 they go.
    """
    share = len(loud := sizes[sizes >= _LOUD]) / len(sizes)
    return bool(share > _LOUD_SHARE and np.mean(loud > _OVER) > _OVER_SHARE + share / 2)


def share_full_scale(files: list[AudioFile]) -> list[AudioFile]:
    """One scale for a recording's float files, so that its level has no step between them."""
    scale = max(file.full_scale or 1.0 for file in files)
    # A quiet file in pascals may stay under 1. One in counts can't, so it is an ordinary file.
    kept = (None, scale) if scale <= _UNITS_SCALE else (None, scale, 1.0)
    return [file if file.full_scale in kept else file._replace(full_scale=scale) for file in files]


def describe_full_scale(scale: float) -> str:
    return (
        "holds floats that are taken for counts or pascals, as its recording goes far over 1: "
        f"{scale:.0f} is taken as full scale, so add {20 * np.log10(scale):.1f} dB to a level in "
        "dBFS to get dB re 1 of the file's unit"
    )
