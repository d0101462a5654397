"""Capture a few seconds and judge them, for a person who is about to leave the recorder."""

import select
import time
from dataclasses import dataclass

import numpy as np

from hydroseg.dsp import CLIP_LEVEL, RATE, Analyser, decibels, sound_power

from ..audio.ring import Ring
from ..errors import Failure
from ..settings.config import Config
from .child import CaptureProcess
from .supervisor import OPEN_S, STALL_S

_RATE_TOLERANCE = 0.05  # allows for a busy machine, and still shows 44.1 kHz taken for 48
_CLIPPED_SHARE = 0.01


@dataclass(frozen=True)
class Trial:
    device: str
    channels: int
    nominal_rate: int
    measured_rate: float
    level_dbfs: float | None  # None if there was no sound
    peak_dbfs: float
    dc_offset: float
    clipped_share: float

    @property
    def faults(self) -> list[str]:
        faults = []
        if self.level_dbfs is None:
            faults.append(
                "the input is dead: check the hydrophone's cable, its power and the channel"
            )
        if self.clipped_share > _CLIPPED_SHARE:
            faults.append("the input clips: lower the gain")
        if abs(self.measured_rate / self.nominal_rate - 1) > _RATE_TOLERANCE:
            faults.append("the card does not keep its sample rate: try another port or card")
        return faults


def run_trial(config: Config, seconds: float) -> Trial:
    """Capture through the daemon's own path. Raises Failure if no audio comes."""
    ring = Ring.create(round((seconds + 10) * RATE))
    child = CaptureProcess(ring, config.device, config.channel)
    opened, arrivals, deadline = {}, [(0, 0.0)], time.monotonic() + 2 * OPEN_S
    try:
        while arrivals[-1][0] < seconds * RATE:
            select.select([child.pipe], [], [], 0.25)
            for report in child.reports():
                if "error" in report:
                    raise Failure(report["error"])
                if "opened" in report:
                    opened = report
                elif report["stop"] > arrivals[-1][0]:
                    arrivals.append((report["stop"], report["at"]))
                deadline = time.monotonic() + STALL_S
            if child.ended or time.monotonic() > deadline:
                raise Failure("the device gives no audio: check its cable and its power")
        samples = ring.read(0, arrivals[-1][0])
    finally:
        child.kill()
        ring.close()

    analyser = Analyser(config.band)
    power = sound_power(np.concatenate([analyser.push(samples), analyser.flush()]))
    samples = np.nan_to_num(samples, nan=0.0)
    return Trial(
        device=opened["opened"],
        channels=opened["channels"],
        nominal_rate=opened["rate"],
        measured_rate=opened["rate"] * _pace(arrivals[1:]),
        level_dbfs=decibels(float(power.mean())) if len(power) else None,
        peak_dbfs=decibels(float(np.abs(samples).max()) ** 2),
        dc_offset=float(samples.mean(dtype=np.float64)),
        clipped_share=float(np.mean(np.abs(samples) >= CLIP_LEVEL)),
    )


def _pace(arrivals: list[tuple[int, float]]) -> float:
    """Seconds of audio for each second of the clock, as the median over all pairs of blocks."""
    stops, times = np.array(arrivals[len(arrivals) // 5 :]).T  # the first blocks come in a burst
    first, second = np.triu_indices(len(stops), max(1, len(stops) // 3))
    return float(
        RATE**-1 / np.median((times[second] - times[first]) / (stops[second] - stops[first]))
    )
