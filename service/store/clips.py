"""The folder of evidence clips, and the thread that writes it."""

import io
import logging
import queue
import re
import threading
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import soundfile

from ..audio.resample import RATE, Samples
from ..errors import cause
from ..system.drafts import replacing

_log = logging.getLogger(__name__)

_NAME = r"hydroseg-(\d{8})-\d{8}T\d{6}Z-[0-9a-f]{16}\.flac"
_OURS, _OUR_DRAFT = re.compile(_NAME), re.compile(rf"\.{_NAME}\.part")
_FORMAT = "hydroseg clip format 1"
_QUEUED_CLIPS = 8


class ClipStore:
    """Encodes and prunes on a thread of its own, so that a slow card never holds up the worker.

    Names begin with a running number, so "oldest" stays right when the clock is wrong.
    """

    def __init__(self, folder: Path, quota_bytes: float, stream: str) -> None:
        self._folder, self._quota_bytes, self._stream = folder, quota_bytes, stream
        self._number = max((int(path.name.split("-")[1]) for path in self._files(_OURS)), default=0)
        self._queue: queue.Queue[tuple[str, Samples, str] | None] = queue.Queue(_QUEUED_CLIPS)
        self._thread = threading.Thread(target=self._work, name="clips", daemon=True)
        self._thread.start()
        self.problem: str | None = None
        """Why the last clip was not saved."""

    def next_name(self, time: datetime | None) -> str:
        self._number += 1
        when = time or datetime.now(UTC)
        return f"hydroseg-{self._number:08d}-{when:%Y%m%dT%H%M%S}Z-{self._stream}.flac"

    def save(self, name: str, samples: Samples, note: str) -> None:
        try:
            self._queue.put_nowait((name, samples, note))
        except queue.Full:
            self._fail(name, "the disk is too slow")

    def close(self) -> None:
        """Finish the clips that are waiting."""
        self._queue.put(None)
        self._thread.join()

    def _work(self) -> None:
        while (job := self._queue.get()) is not None:
            try:
                self._write(*job)
            except (OSError, soundfile.SoundFileError) as error:
                self._fail(job[0], cause(error))
            del job  # or its audio would stay in memory until the next boat

    def _write(self, name: str, samples: Samples, note: str) -> None:
        encoded = io.BytesIO()
        with soundfile.SoundFile(encoded, "w", RATE, 1, "PCM_24", format="FLAC") as clip:
            clip.comment = f"{_FORMAT}; {note}"
            clip.write(np.clip(np.nan_to_num(samples, copy=False), -1, 1, out=samples))
        if encoded.getbuffer().nbytes > self._quota_bytes:
            self._fail(name, "it alone is larger than clips.quota_mb")
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        self._prune(self._quota_bytes - encoded.getbuffer().nbytes)
        with replacing(self._folder / name) as file:
            file.write(encoded.getbuffer())
        self.problem = None

    def _prune(self, room_bytes: float) -> None:
        for draft in self._files(_OUR_DRAFT):  # left by a run that was killed
            draft.unlink(missing_ok=True)
        for path in sorted(self._files(_OURS), reverse=True):
            try:
                room_bytes -= path.stat().st_size
                if room_bytes < 0:
                    path.unlink()
            except OSError as error:
                _log.warning("can't prune %s: %s", path, cause(error))

    def _files(self, pattern: re.Pattern[str]) -> list[Path]:
        try:
            named = [path for path in self._folder.iterdir() if pattern.fullmatch(path.name)]
            return [path for path in named if path.is_file() and not path.is_symlink()]
        except OSError:
            return []

    def _fail(self, name: str, why: str) -> None:
        self.problem = f"can't save the clip {name}: {why}"
        _log.error("%s", self.problem)
