"""Receive one shore's changes of settings, and download their files."""

import math
import time

from ..wire.setting_changes import ChangeHandler, SettingChange
from .packets import MAX_FILE_PIECE_BYTES, FileRequest, Reply

_MIN_BYTES, _FIRST_BYTES = 250, 500
_QUEUE_S = 2.0  # how long a piece may hold up the shore's acknowledgements


class SettingsReceiver:
    """A file comes one small piece at a time, and resumes on the next connection."""

    def __init__(self, handler: ChangeHandler) -> None:
        self._handler = handler
        self._downloads: dict[SettingChange, bytes] = {}
        self.reconnect()

    @property
    def is_downloading(self) -> bool:
        return bool(self._downloads) and self._is_offered

    def reconnect(self) -> None:
        self._is_offered = False
        self._request: FileRequest | None = None
        self._asked_at, self._fastest_s, self._piece_bytes = 0.0, math.inf, _FIRST_BYTES

    def handle_reply(self, reply: Reply, content: bytes) -> None:
        if reply.changes is not None:
            before, self._downloads, self._is_offered = self._downloads, {}, True
            for change in filter(self._handler.is_new, reply.changes):
                if change.file_bytes and self._handler.needs_file(change):
                    self._downloads[change] = before.get(change, b"")
                else:
                    self._handler.submit(change, b"")
        if reply.piece is not None and reply.piece == self._request:
            self._request = None
            self._resize(time.monotonic() - self._asked_at)
            for change in [each for each in self._downloads if each.id == reply.piece.change]:
                self._append(change, reply.piece.offset, content)

    def next_request(self) -> FileRequest | None:
        if self._request is not None or not self.is_downloading:
            return None
        change, received = next(iter(self._downloads.items()))
        self._asked_at = time.monotonic()
        self._request = FileRequest(change=change.id, offset=len(received), size=self._piece_bytes)
        return self._request

    def _append(self, change: SettingChange, offset: int, content: bytes) -> None:
        if not content:  # the shore has withdrawn it
            del self._downloads[change]
        elif offset == len(self._downloads[change]):
            self._downloads[change] += content
            if len(self._downloads[change]) >= change.file_bytes:
                self._handler.submit(change, self._downloads.pop(change))

    def _resize(self, took_s: float) -> None:
        self._fastest_s = min(self._fastest_s, took_s)
        queued_s = took_s - self._fastest_s
        if queued_s > _QUEUE_S:
            self._piece_bytes = max(self._piece_bytes // 2, _MIN_BYTES)
        elif queued_s < _QUEUE_S / 4:
            self._piece_bytes = min(self._piece_bytes * 2, MAX_FILE_PIECE_BYTES)
