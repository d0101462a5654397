"""Cut a clip of each passage out of the rolling buffer."""

import time
from collections import deque
from typing import NamedTuple

import numpy as np

from hydroseg.dsp import RATE, Passage

from ..audio.resampler import Samples
from ..audio.ring_buffer import RingBuffer
from ..audio.timeline import Timeline
from ..settings.station_config import ClipSettings
from .storage.clip_store import ClipStore
from .storage.previews import PREVIEW_S

_MAX_OFFSETS = 256
_MARGIN = 4 * RATE  # a clip is saved this long, plus one step, before its start is overwritten


class _RingOffset(NamedTuple):
    """A position in the stream, and the matching position in the ring."""

    stream: int
    ring: int


class _Pending(NamedTuple):
    name: str
    start: int
    stop: int


class ClipCutter:
    """Names a clip when a passage starts, and passes it to the store when its audio is complete."""

    def __init__(
        self, ring: RingBuffer, store: ClipStore, settings: ClipSettings, timeline: Timeline
    ) -> None:
        self._ring, self._store, self._settings, self._timeline = ring, store, settings, timeline
        self._offsets = deque([_RingOffset(0, 0)], maxlen=_MAX_OFFSETS)
        self._read = 0  # how far the worker has read in the ring
        self._position, self._audio_at = 0, time.monotonic()
        self._pending: _Pending | None = None
        self._name: str | None = None

    def advance(self, stream: int, ring: int) -> None:
        """The worker has reached these matching positions in the stream and in the ring."""
        last = self._offsets[-1]
        if stream - last.stream != ring - last.ring:
            if ring == last.ring:  # one gap is growing
                self._offsets.pop()
            self._offsets.append(_RingOffset(stream, ring))
        step, self._read = ring - self._read, ring
        self._position = stream
        if step:
            self._audio_at = time.monotonic()
        at_risk = self._ring.written + step + _MARGIN - self._ring.capacity
        if (clip := self._pending) and (stream >= clip.stop or self._to_ring(clip.start) < at_risk):
            self.flush()

    def clip_for(self, passage: Passage) -> str | None:
        """The name of the passage's clip. At the passage's end, the clip is finished at once."""
        if passage.end is not None:
            self.flush()
        elif self._settings.enabled:
            start = max(0, passage.start - round(self._settings.before_s * RATE))
            self._name = self._store.next_name(self._timeline.time_of(start))
            self._pending = _Pending(
                self._name, start, start + round(self._settings.length_s * RATE)
            )
            # The last seconds are those that raised the alert.
            raised = self._to_ring(passage.raised)
            self._store.save_preview(self._name, self._audio(raised - PREVIEW_S * RATE, raised))
            self._store.save_early(self._name, *self._cut(self._pending))
        return self._name

    def last_seconds(self) -> Samples:
        """The audio of the last `PREVIEW_S`, with gaps left out. Older audio never stands in."""
        stop = self._ring.written
        if stop == self._read and time.monotonic() - self._audio_at > PREVIEW_S:
            return self._ring.read(stop, stop)
        first = self._to_ring(max(self._position - PREVIEW_S * RATE, 0))
        return self._ring.read(max(first, stop - PREVIEW_S * RATE), stop)

    def flush(self) -> None:
        """Save the pending clip with the audio that there is. Gaps in it are left out."""
        clip, self._pending = self._pending, None
        if clip is not None:
            self._store.save(clip.name, *self._cut(clip))

    def _cut(self, clip: _Pending) -> tuple[Samples, str]:
        """The audio so far, and a note of when it began."""
        first = max(self._to_ring(clip.start), self._ring.oldest)
        samples = self._audio(first, min(first + clip.stop - clip.start, self._read))
        offset = next((o for o in reversed(self._offsets) if o.ring <= first), self._offsets[0])
        start = offset.stream + first - offset.ring
        when = self._timeline.time_of(start)
        note = f"start_s={start / RATE:.3f}; start_time={when.isoformat() if when else 'unknown'}"
        return samples, note

    def _audio(self, first: int, stop: int) -> Samples:
        samples = self._ring.read(first, stop)
        return samples if len(samples) else np.zeros(1, np.float32)

    def _to_ring(self, position: int) -> int:
        limit = self._read
        for offset in reversed(self._offsets):
            if offset.stream <= position:
                return min(offset.ring + position - offset.stream, limit)
            limit = offset.ring
        return limit
