"""Report a disk that is nearly full, or that does not respond."""

import logging
import math
import time
from pathlib import Path

from prometheus_client import Gauge

from ..station_health import free_bytes
from ..status_report import StatusReport
from .clip_store import ClipStore
from .disk_thread import HUNG_S, DiskThread

_log = logging.getLogger(__name__)
_LOW_DISK_BYTES = 50e6
_CHECK_S = 5.0
_CLIP_HUNG_S = 30.0  # a clip is several MB, and its time includes the encoding


class DiskMonitor:
    """A `StatusReporter` of the state folder's disk."""

    def __init__(self, folder: Path, gauge: Gauge, disk: DiskThread, clips: ClipStore) -> None:
        self._folder, self._gauge, self._disk, self._clips = folder, gauge, disk, clips
        self._free, self._check_at, self._was_hung = math.nan, 0.0, False
        disk.complete(self._check)

    def report(self, report: StatusReport) -> None:
        if (now := time.monotonic()) >= self._check_at:
            self._check_at = now + _CHECK_S
            self._disk.submit("free space", self._check)
        if math.isfinite(self._free):
            report.status["disk_free_mb"] = round(self._free / 1e6)
        if self._free < _LOW_DISK_BYTES:
            report.problems["disk_low"] = "the state folder's disk has under 50 MB left"
        is_hung = self._disk.busy_s > HUNG_S or self._clips.busy_s > _CLIP_HUNG_S
        if is_hung:
            text = "the state folder's disk does not respond: check the SD card"
            report.problems["disk_hung"] = text
            if not self._was_hung:
                _log.error("%s. Events are still published, and wait in memory", text)
        self._was_hung = is_hung

    def _check(self) -> None:
        self._free = free_bytes(self._folder)
        self._gauge.set(self._free)
        self._clips.check_folder()
