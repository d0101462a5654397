"""The station's health checks, and its current problems."""

import logging
import math
import shutil
import time
from pathlib import Path

from prometheus_client import Gauge

from hydroseg.dsp import InputState

from ..capture.input_problems import audio_problems

_log = logging.getLogger(__name__)

_INPUT_PROBLEMS = ("dead_input", "deaf", "bad_input", "wrong_rate", "hum", "clipping", "unjudged")
PROBLEMS = (
    "no_audio",
    *_INPUT_PROBLEMS,
    "lag",
    "site_file",
    "disk_low",
    "disk_hung",
    "journal",
    "journal_replaced",
    "clips",
    "recording",
    "port",
)
_LOGGED_HERE = (*_INPUT_PROBLEMS, "disk_low")  # the others log for themselves
_LAG_S = 10.0
_STUCK_S = 10.0


def free_bytes(folder: Path) -> float:
    """The free space on the folder's disk, or NaN if there is no such folder."""
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return math.nan


def input_problems(state: InputState, lag_s: float) -> dict[str, str]:
    """The problems that show in the audio, and in how far the worker is behind it."""
    found = audio_problems(state)
    if lag_s >= _LAG_S:
        found["lag"] = "the worker is behind the audio"
    return found


class StationHealth:
    """The worker writes it, and the metrics thread reads it."""

    def __init__(self, gauge: Gauge) -> None:
        self.problems: dict[str, str] = {}
        self._gauge = gauge
        self._updated_at: float | None = None

    def update(self, problems: dict[str, str]) -> bool:
        """Replace the current problems. Returns whether any began or ended."""
        self._updated_at = time.monotonic()
        changed, self.problems = problems.keys() ^ self.problems.keys(), problems
        for name in changed:
            self._gauge.labels(name).set(name in problems)
            if name in problems and name in _LOGGED_HERE:
                _log.warning("%s", problems[name])
        return bool(changed)

    def report(self) -> dict[str, str]:
        """The problems, and whether the worker has stopped looking for them."""
        if self._updated_at is None:
            return {"starting": "the service is not ready yet"}
        if time.monotonic() - self._updated_at > _STUCK_S:
            return self.problems | {"stuck": "the worker's loop has stopped"}
        return self.problems
