"""What is wrong just now."""

import logging
import math
import shutil
import time
from pathlib import Path

from hydroseg.dsp import InputState

_log = logging.getLogger(__name__)

PROBLEMS = (
    "no_audio",
    "dead_input",
    "clipping",
    "lag",
    "disk_low",
    "journal",
    "journal_replaced",
    "clips",
)
_DEAD_S = 5.0
_CLIPPING_S = 10.0
_LAG_S = 10.0
_STUCK_S = 10.0
_LOW_DISK_BYTES = 50e6


def free_bytes(folder: Path) -> float:
    """The room left on the folder's disk, or NaN if there is no such folder."""
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return math.nan


def input_problems(state: InputState, lag_s: float, free: float) -> dict[str, str | None]:
    """The problems that show in measurements. None is a check that passed."""
    found = {
        "dead_input": (
            state.dead_s >= _DEAD_S,
            "the input is constant: check the hydrophone and its power",
        ),
        "clipping": (state.clipping_s >= _CLIPPING_S, "the input clips: lower the gain"),
        "lag": (lag_s >= _LAG_S, "the worker is behind the audio"),
        "disk_low": (free < _LOW_DISK_BYTES, "the state folder's disk has under 50 MB left"),
    }
    return {name: text if failing else None for name, (failing, text) in found.items()}


class Health:
    """The worker writes it, and the metrics thread reads it."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self._turned_at: float | None = None

    def update(self, checks: dict[str, str | None]) -> bool:
        """Take the verdicts of one turn of the worker. Returns whether a problem came or went."""
        self._turned_at = time.monotonic()
        before = self.problems
        self.problems = {name: text for name, text in checks.items() if text is not None}
        for name in ("dead_input", "clipping", "disk_low"):  # the others log for themselves
            if name in self.problems and name not in before:
                _log.warning("%s", self.problems[name])
        return self.problems.keys() != before.keys()

    def report(self) -> dict[str, str]:
        """The problems, and whether the worker has stopped looking for them."""
        if self._turned_at is None:
            return {"starting": "the service is not ready yet"}
        if time.monotonic() - self._turned_at > _STUCK_S:
            return self.problems | {"stuck": "the worker's loop has stopped turning"}
        return self.problems
