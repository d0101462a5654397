"""Answer "Listen now" with a preview of the last seconds."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from hydroseg.dsp import RATE
from hydroseg.protocols import Piece, Protection, is_clip_name, is_live_name

from ..audio.resampler import Samples
from .storage.clip_store import ClipStore
from .storage.previews import PREVIEW_S, encode_preview

_KEPT = 4
_WAIT_S = PREVIEW_S + 5.0  # for a station that has just started to hear a whole preview


@dataclass
class _LivePreview:
    asked_at: float = field(default_factory=time.monotonic)
    is_cut: bool = False
    content: bytes | None = None
    """Empty if there was no audio."""


class LivePreviews:
    """A `SoundStore` that adds them to `clips`. They are kept in memory only.

    One at a time is encoded, on a thread of its own, so neither an alert nor its preview waits.
    """

    def __init__(self, clips: ClipStore, cut: Callable[[], Samples], journal: str) -> None:
        self._clips, self._cut, self._journal = clips, cut, journal
        self._previews: dict[str, _LivePreview] = {}
        self._encoder: threading.Thread | None = None

    def piece(self, name: str, offset: int, length: int) -> tuple[Piece, bytes]:
        if not is_live_name(name, self._journal) or is_clip_name(name):
            return self._clips.piece(name, offset, length)
        if name not in self._previews:
            if offset:  # its start came from an earlier run, and the rest would be other audio
                return Piece(name=name, state="gone"), b""
            self._previews = dict([*self._previews.items(), (name, _LivePreview())][-_KEPT:])
        preview = self._previews[name]
        if not (preview.is_cut or (self._encoder and self._encoder.is_alive())):
            self._start(preview)
        if not (content := preview.content):
            return Piece(name=name, state="later" if content is None else "gone"), b""
        piece = Piece(name=name, state="here", offset=offset, size=len(content))
        return piece, content[offset : offset + length]

    def protect(self, clip: str, protection: Protection) -> Piece:
        return self._clips.protect(clip, protection)

    def _start(self, preview: _LivePreview) -> None:
        samples = self._cut()
        if len(samples) < PREVIEW_S * RATE and time.monotonic() < preview.asked_at + _WAIT_S:
            return
        preview.is_cut = True
        self._encoder = threading.Thread(target=_encode, args=(preview, samples), daemon=True)
        self._encoder.start()


def _encode(preview: _LivePreview, samples: Samples) -> None:
    try:
        preview.content = encode_preview(samples) if len(samples) >= RATE else b""
    finally:
        preview.content = preview.content or b""
