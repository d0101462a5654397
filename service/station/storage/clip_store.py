"""The alerts' clips and their previews, and the thread that writes them."""

import io
import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import soundfile

from hydroseg.protocols import Piece, Protection, clip_name, is_clip_name, preview_name

from ...audio.quantise import quantised
from ...audio.resampler import RATE, Samples
from ...errors import cause
from .clip_records import ClipRecords
from .disk_thread import HUNG_S, DiskThread
from .previews import encode_preview, loudest_part
from .recovering_journal_file import REPLACED_SHOWN_S
from .sound_folder import SoundFolder

_log = logging.getLogger(__name__)

_FORMAT = "hydroseg clip format 1"
_EARLY = ".early"  # a clip's first part, until the complete clip is written
_DELETED = "the clips folder was deleted while in use: the earlier clips are lost"
_OVERFLOW = (
    "the clips of boats that the shore has not fetched yet exceed clips.protected_mb, and take "
    "the room of other clips: check the link, or raise the setting"
)
_CHUNK = 10 * RATE
_PASSAGE_JOBS = 3
_QUEUED_JOBS = 8 * _PASSAGE_JOBS
_PREVIEWS_SHARE = 0.05  # of the quota, and on top of it
_PREVIEWS_IN_MEMORY = 8  # so that the shore gets a preview even when the disk is full


class ClipStore:
    """Encodes and prunes on its own thread, so that a slow SD card never blocks the worker.

    Previews are kept in a folder `previews` beside the clips' own. One costs as much as analysing
    ten minutes, so `lazy` makes it only when it is asked for. A replay can be very fast, so
    with `blocking` the caller waits, and no clip is dropped. A replay that is killed can be run
    again, so `blocking` also saves no early part. Files are read on the thread `disk`.
    Protected clips have `protected_bytes` on top of the quota.
    """

    def __init__(
        self,
        folder: Path,
        quota_bytes: float,
        stream: str,
        lazy: bool = False,
        blocking: bool = False,
        disk: DiskThread | None = None,
        protected_bytes: float = 0.0,
    ) -> None:
        self._records, self._protected_bytes = ClipRecords(folder.parent), protected_bytes
        self._is_overflowing = False
        self._clips = SoundFolder(
            folder, quota_bytes, lambda name: is_clip_name(name.removesuffix(_EARLY))
        )
        self._previews = SoundFolder(
            folder.with_name("previews"),
            _PREVIEWS_SHARE * quota_bytes,
            lambda name: is_clip_name(clip_name(name)) and name == preview_name(clip_name(name)),
        )
        self._stream, self._number, self._disk = stream, 0, disk or DiskThread()
        self._folder_exists, self._deleted_at = False, -REPLACED_SHOWN_S
        self._lazy, self._blocking = lazy, blocking
        self._unrequested: dict[str, Samples] = {}
        self._pending: set[str] = set()
        self._recent: dict[str, bytes | None] = {}  # None is a preview that could not be made
        self._queue: queue.Queue[tuple[str, Callable[[], None]] | None] = queue.Queue(
            _PASSAGE_JOBS if blocking else _QUEUED_JOBS
        )
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._disk.complete(self._read_folder)
        self._thread = threading.Thread(target=self._work, name="clips", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """Why the last clip was not saved, or what else endangers the clips."""
        is_recent = time.monotonic() - self._deleted_at < REPLACED_SHOWN_S
        overflow = _OVERFLOW if self._is_overflowing else None
        return self._failure or (_DELETED if is_recent else overflow)

    @property
    def busy_s(self) -> float:
        """How long the file that is being written has taken so far."""
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since

    def check_folder(self) -> None:
        """Notice a folder that was deleted. It is made again for the next clip. Uses the disk."""
        existed = self._folder_exists
        with suppress(OSError):
            self._folder_exists = self._clips.path.is_dir()
        if existed and not self._folder_exists:
            self._deleted_at = time.monotonic()
            _log.error("%s", _DELETED)

    def next_name(self, start: datetime | None) -> str:
        self._number += 1
        when = start or datetime.now(UTC)
        stamp = f"{when.year:04d}{when:%m%dT%H%M%S}Z"
        name = f"hydroseg-{self._number:08d}-{stamp}-{self._stream}.flac"
        self._pending.add(name)
        return name

    def save(self, name: str, samples: Samples, note: str) -> None:
        self._submit(name, partial(self._write_complete, name, samples, note))

    def save_early(self, name: str, samples: Samples, note: str) -> None:
        """The clip so far. It is used if we are killed before the complete clip is saved."""
        if not self._blocking:
            self._submit(name + _EARLY, partial(self._write, name + _EARLY, samples, note))

    def save_preview(self, clip: str, samples: Samples) -> None:
        name = preview_name(clip)
        if not self._lazy:
            self._submit(name, partial(self._write_preview, name, samples))
            return
        self._unrequested[name] = samples
        if len(self._unrequested) > _PREVIEWS_IN_MEMORY:  # it can still be made from its clip
            del self._unrequested[next(iter(self._unrequested))]

    def contains(self, name: str) -> bool:
        """It is assumed to, if the disk is too slow to tell."""
        return self._disk.read(name, partial(self._clips.contains, name)) is not False

    def piece(self, name: str, offset: int, length: int) -> tuple[Piece, bytes]:
        """Bytes of a clip or a preview, and of no other file."""
        if (samples := self._unrequested.pop(name, None)) is not None:
            self._submit(name, partial(self._write_preview, name, samples))
        is_pending = name in self._pending  # first, because the thread may finish it meanwhile
        if (recent := self._recent.get(name)) is not None:
            piece = Piece(name=name, state="here", offset=offset, size=len(recent))
            return piece, recent[offset : offset + length]
        read = partial(self._read_piece, name, offset, length)
        found = None if is_pending else self._disk.read((name, offset, length), read)
        if found is None:
            return Piece(name=name, state="later"), b""
        if found[0].state == "later" and self._queue.empty():  # never in place of a new clip
            self._submit(name, partial(self._preview_of_file, name))
        return found

    def protect(self, clip: str, protection: Protection) -> Piece:
        """The answer names the protection once that is on the disk."""
        job = partial(self._protect, clip, protection)
        return self._disk.read((clip, protection), job) or Piece(name=clip, state="later")

    def close(self) -> None:
        """Finish the clips that are waiting, unless the disk hangs."""
        is_told = False
        while self._thread.is_alive():
            if self.busy_s > 2 * HUNG_S and not self._blocking:
                _log.error("the disk does not respond: the last clips are not saved")
                return
            if not is_told and not self._queue.full():
                self._queue.put(None)
                is_told = True
            self._thread.join(0.1)

    def _read_folder(self) -> None:
        self.check_folder()
        for name in self._clips.names():
            self._number = max(self._number, int(name.split("-")[1]))
            clip = name.removesuffix(_EARLY)
            if clip != name and clip not in self._pending:  # a run was killed while a boat passed
                self._resolve_early(clip)
        self._split_protected()

    def _protect(self, clip: str, protection: Protection) -> Piece:
        if not (is_clip_name(clip) and (clip in self._pending or self._clips.contains(clip))):
            return Piece(name=clip, state="gone", protection=protection)
        try:
            self._records.protect(clip, protection)
        except OSError as error:
            self._failure = f"can't protect the clip {clip}: {cause(error)}"
            return Piece(name=clip, state="later")
        self._split_protected()
        return Piece(name=clip, state="here", protection=protection)

    def _split_protected(self) -> tuple[set[str], set[str]]:
        """The files that fit in `protected_bytes`, and those that a shore still needs."""
        needed, fetched = (self._records.protected(each) for each in ("needed", "fetched"))
        needed |= {clip + _EARLY for clip in needed}
        fitting, room = set(), self._protected_bytes
        for name in (*sorted(needed, reverse=True), *sorted(fetched - needed, reverse=True)):
            room -= (size := self._clips.size(name))
            if room >= 0 or not size:
                fitting.add(name)
        self._is_overflowing = not needed <= fitting
        return fitting, needed

    def _read_piece(self, name: str, offset: int, length: int) -> tuple[Piece, bytes]:
        """`later` is a preview that can be made from its clip, which is older than previews are."""
        folder = self._clips if is_clip_name(name) else self._previews
        if folder.contains(name):
            with suppress(OSError):
                content, size = folder.read(name, offset, length)
                piece = Piece(name=name, state="here", offset=offset, size=size)
                if offset + len(content) >= size:
                    piece.sha256 = self._records.read_sum(name)
                return piece, content
        elif name not in self._recent and self._clips.contains(clip_name(name)):
            return Piece(name=name, state="later"), b""
        return Piece(name=name, state="gone"), b""

    def _submit(self, name: str, job: Callable[[], None]) -> None:
        self._pending.add(name)
        try:
            self._queue.put((name, job), block=self._blocking)
        except queue.Full:
            self._pending.discard(name)
            self._fail(name, "the disk is too slow")

    def _work(self) -> None:
        while (item := self._queue.get()) is not None:
            name, job = item
            self._busy_since = time.monotonic()
            try:
                job()
            except (OSError, ValueError, soundfile.SoundFileError) as error:
                self._fail(name, cause(error))
            self._pending.discard(name)
            self._busy_since = None
            del item, job  # or the audio would stay in memory until the next boat

    def _write(self, name: str, samples: Samples, note: str) -> None:
        encoded = _encode_flac(samples, f"{_FORMAT}; {note}")
        if len(encoded) > self._clips.quota_bytes:
            raise ValueError("it alone is larger than clips.quota_mb")
        self._records.save_sum(name, name.removesuffix(_EARLY), encoded)
        try:
            self._clips.write(name, encoded, *self._split_protected())
        except OSError:
            self._records.delete_sum(name)
            raise
        self._records.prune(lambda each: each in self._pending or self._clips.contains(each))
        self._split_protected()

    def _write_complete(self, name: str, samples: Samples, note: str) -> None:
        try:
            self._write(name, samples, note)
            self._failure = None
        finally:
            self._resolve_early(name)

    def _resolve_early(self, name: str) -> None:
        early = self._clips.path / (name + _EARLY)
        with suppress(OSError):
            if self._clips.contains(name):
                self._records.delete_sum(early.name)
                early.unlink()
            else:
                self._records.move_sum(early.name, name)
                early.rename(early.with_name(name))

    def _preview_of_file(self, name: str) -> None:
        self._cache_preview(name, None)
        with (self._clips.path / clip_name(name)).open("rb") as file:
            self._write_preview(name, loudest_part(soundfile.read(file, dtype="float32")[0]))

    def _write_preview(self, name: str, samples: Samples) -> None:
        self._cache_preview(name, content := encode_preview(samples))
        self._previews.write(name, content)

    def _cache_preview(self, name: str, preview: bytes | None) -> None:
        self._recent[name] = preview
        if len(self._recent) > _PREVIEWS_IN_MEMORY:
            del self._recent[next(iter(self._recent))]

    def _fail(self, name: str, why: str) -> None:
        self._failure = f"can't save the clip {name.removesuffix(_EARLY)}: {why}"
        _log.error("%s", self._failure)


def _encode_flac(samples: Samples, comment: str) -> bytes:
    """Given a descriptor, libsndfile need not take the GIL from the worker for each frame."""
    has_memfd = hasattr(os, "memfd_create")
    with io.FileIO(os.memfd_create("hydroseg-clip"), "w+") if has_memfd else io.BytesIO() as file:
        target = file.fileno() if has_memfd else file
        options = {"format": "FLAC", "closefd": False}
        with soundfile.SoundFile(target, "w", RATE, 1, "PCM_24", **options) as clip:
            clip.comment = comment
            for start in range(0, len(samples), _CHUNK):
                clip.write(quantised(samples[start : start + _CHUNK], 24))
        file.seek(0)
        return file.read()
