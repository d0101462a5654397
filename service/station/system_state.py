"""Report the station's version, and whether its clock is synchronised."""

import ctypes
import sys
import time
from pathlib import Path

from .. import version
from .status_report import StatusReport

_CHECK_S = 30.0
_TIMEX_BYTES = 512  # more than `struct timex` has anywhere. With zeros in it, nothing is changed
_TIME_ERROR = 5
_TIMESYNCD = Path("/run/systemd/timesync")


class SystemState:
    """A `StatusReporter`."""

    def __init__(self) -> None:
        self._fields: dict[str, object] = {"version": version()}
        self._check_at = 0.0

    def report(self, report: StatusReport) -> None:
        if (now := time.monotonic()) >= self._check_at:
            self._check_at = now + _CHECK_S
            self._fields["clock_synchronised"] = is_clock_synchronised()
        report.status |= self._fields


def is_clock_synchronised() -> bool | None:
    """None if that can't be told."""
    if sys.platform != "linux":
        return None
    if (state := ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))) >= 0:
        return bool(state != _TIME_ERROR)
    # systemd's ProtectClock forbids even reading. Its time service leaves a file once it succeeds.
    try:
        return (_TIMESYNCD / "synchronized").exists() if _TIMESYNCD.is_dir() else None
    except OSError:
        return None
