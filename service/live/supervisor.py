"""The live source: keeps a capture process running, whatever the device does."""

import logging
import time

from ..audio.ring import Ring
from ..audio.source import Item
from ..errors import cause
from .child import CaptureProcess
from .clock import SampleClock
from .devices import NoPortAudio

_log = logging.getLogger(__name__)

STALL_S = 3.0
OPEN_S = 8.0  # for a new process to give audio. It grows, in case the board is merely slow
_MAX_OPEN_S = 30.0
_RETRY_S = 1.5
_WALL_STEP_S = 0.05


class LiveSource:
    """A `Source` that replaces its capture process when that ends or stalls."""

    finished = False

    def __init__(self, ring: Ring, device: str | None, channel: int) -> None:
        self._job = (ring, device, channel)
        self._ring = ring
        self._clock = SampleClock(time.monotonic())
        self._epoch = time.time() - time.monotonic()
        self._child: CaptureProcess | None = None
        self._deadline = 0.0  # for the child to report, or with no child, to start one
        self._open_s = OPEN_S
        self._has_flowed = False
        self.problem: str | None = None
        self.restarts = 0
        self._start()

    def wait_for(self) -> tuple[int | None, float]:
        return self._child.pipe if self._child else None, 0.25

    def epoch(self) -> float:
        # It is held still between steps of the wall clock, so that one boundary has one time.
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < _WALL_STEP_S / 10 and abs(wall - before - self._epoch) > _WALL_STEP_S:
            self._epoch = wall - before
        return self._epoch

    def read(self) -> list[Item]:
        now, items = time.monotonic(), []
        if self._child is not None:
            items = self._listen(self._child, now)
        elif now >= self._deadline:
            self.restarts += 1
            self._start()
        if self._child is None:
            items += self._clock.outage(now, self._ring.written)
        return items

    def close(self) -> list[Item]:
        if self._child is not None:
            self._child.kill()
            self._child = None
        if self.problem is not None:
            return self._clock.outage(time.monotonic(), self._ring.written)
        return self._clock.flush()

    def _start(self) -> None:
        try:
            self._child = CaptureProcess(*self._job)
            self._deadline = time.monotonic() + self._open_s
        except OSError as error:
            self._fail(f"can't start the capture process: {cause(error)}")

    def _listen(self, child: CaptureProcess, now: float) -> list[Item]:
        items: list[Item] = []
        for report in child.reports():
            if "stop" in report:
                items += self._clock.arrived(report["stop"], report["at"], report["overflow"])
                self._deadline, self._has_flowed = now + STALL_S, True
                if self.problem is not None:
                    _log.info("audio is flowing again")
                self.problem = None
            elif "opened" in report:
                _log.info(
                    "capturing from %(opened)r at %(rate)d Hz, %(channels)d channel(s)", report
                )
                self._deadline = now + STALL_S
            elif report["fatal"]:
                raise NoPortAudio(report["error"])
            else:
                self._fail(report["error"])
                return items
        if child.ended:
            self._fail("the capture process ended")
        elif now >= self._deadline:
            if not self._has_flowed:
                self._open_s = min(1.5 * self._open_s, _MAX_OPEN_S)
            self._fail("the device has stalled, and gives no audio")
        return items

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            _log.warning("%s. Trying again until it works", problem)
        if self._child is not None:
            self._child.kill()
        self._child, self.problem = None, problem
        self._deadline = time.monotonic() + _RETRY_S
