"""A running capture process, as its parent sees it."""

import contextlib
import json
import os
import subprocess
import sys
from typing import Any

from ..audio.ring import Ring


class CaptureProcess:
    def __init__(self, ring: Ring, device: str | None, channel: int) -> None:
        self.pipe, write_end = os.pipe()
        os.set_blocking(self.pipe, False)
        job = {
            "parent": os.getpid(),
            "ring": ring.descriptor,
            "pipe": write_end,
            "device": device,
            "channel": channel,
        }
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.capture", json.dumps(job)],
                pass_fds=(ring.descriptor, write_end),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # ALSA prints pages at every attempt
                start_new_session=True,  # Ctrl-C is for the parent
            )
        except OSError:
            os.close(self.pipe)
            raise
        finally:
            os.close(write_end)
        self._partial = b""
        self.ended = False

    def reports(self) -> list[dict[str, Any]]:
        """What it has reported since the last call."""
        try:
            chunk = os.read(self.pipe, 1 << 20)
        except BlockingIOError:
            return []
        self.ended = not chunk
        *lines, self._partial = (self._partial + chunk).split(b"\n")
        return [json.loads(line) for line in lines]

    def kill(self) -> None:
        """It is never asked to stop: on a stalled device every PortAudio call hangs."""
        self._process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):  # stuck in the driver; reaped later
            self._process.wait(1)
        os.close(self.pipe)
