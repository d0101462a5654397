"""What a station sends next on one connection."""

import json
import time
from dataclasses import dataclass

from ..wire.event_store import AlertStore
from ..wire.seq_ranges import highest
from ..wire.sound_pieces import ClipProtector, Protection, SoundStore
from .packets import MAX_EVENTS, EventBatch, Header, Reply
from .received_events import MAX_RANGES, ReceivedEvents

Packet = tuple[Header, bytes]

_FEW_ALERTS = 12  # up to this many go in order. With more, the newest passage goes first
_ALERT_BYTES, _EVENT_BYTES = 200, 100  # deflated
_SOUND_RETRY_S = 0.5


@dataclass
class _RequestedSound:
    name: str
    offset: int
    retry_at: float = 0.0
    done: bool = False


class PacketBuilder:
    """Nothing is queued: each packet is read from the disk when there is room for it."""

    def __init__(self, store: AlertStore, sounds: SoundStore | None, held: ReceivedEvents) -> None:
        self._store, self._sounds = store, sounds
        self._sent = held
        self._checked_through = -1  # no alert up to this `seq` is new
        self._requests: dict[int, _RequestedSound] = {}
        self._protections: dict[str, Protection] = {}
        self._only_alerts = False

    @property
    def has_pending_sound(self) -> bool:
        return any(not request.done for request in self._requests.values())

    def handle_reply(self, reply: Reply, first: bool) -> None:
        """The first reply replaces what we remembered. Alerts that are sent twice are dropped."""
        if first:
            self._sent = (reply.held or ReceivedEvents()).up_to(self._store.last_seq)
            self._checked_through = -1
        if reply.only_alerts is not None:
            self._only_alerts = reply.only_alerts
        if reply.protect is not None:
            self._protections = reply.protect
        if reply.want is not None:
            self._requests = {
                number: self._requests.get(number) or _RequestedSound(name, offset)
                for number, name, offset in reply.want
            }

    def mark_sent(self, batch: EventBatch) -> None:
        self._sent = self._sent.with_alerts(batch.after, batch.through)

    def new_alerts(self) -> Packet | None:
        """The alerts after the last one that was sent."""
        last_seq, after = self._store.last_seq, highest(self._sent.alerts)
        if self._checked_through == last_seq:
            return None
        if (rows := self._store.alerts(after, _FEW_ALERTS + 1, newest=True)) is None:
            return None
        if len(rows) > _FEW_ALERTS and len(self._sent.alerts) >= MAX_RANGES // 2:
            return None  # too many separate ranges: these wait until some have merged
        self._checked_through = last_seq
        if len(rows) > _FEW_ALERTS:
            count = 2 if json.loads(rows[-1][1]).get("state") == "end" else 1
            after, rows = rows[-count - 1][0], rows[-count:]
        return self._build_alert_packet(after, rows[-1][0], rows) if rows else None

    def old_alerts(self, size: int) -> Packet | None:
        """The oldest alerts that were skipped to send newer ones first."""
        ranges = [span for span in self._sent.alerts if span[0] > 1]
        if not ranges:
            return None
        after = self._sent.alerts[0][1] if self._sent.alerts[0][0] <= 1 else 0
        through, limit = ranges[0][0] - 1, _events_per_packet(size, _ALERT_BYTES)
        if (rows := self._store.alerts(after, limit)) is None:
            return None
        if len(rows) == limit:
            through = min(through, rows[-1][0])
        return self._build_alert_packet(after, through, [row for row in rows if row[0] <= through])

    def sound(self, size: int) -> Packet | None:
        if self._protections and isinstance(self._sounds, ClipProtector):
            answer = self._sounds.protect(*next(iter(self._protections.items())))
            if answer.protection:
                del self._protections[answer.name]
                return answer, b""
        now = time.monotonic()
        for request in self._requests.values():
            if request.done or request.retry_at > now or self._sounds is None:
                continue
            piece, content = self._sounds.piece(request.name, request.offset, size)
            if piece.state == "later":
                request.retry_at = now + _SOUND_RETRY_S
                continue
            request.offset += len(content)
            request.done = not content or request.offset >= piece.size
            return piece, content
        return None

    def others(self, size: int) -> Packet | None:
        """The oldest segments and gaps."""
        after, last_seq = self._sent.others, self._store.last_seq
        if self._only_alerts or after >= last_seq:
            return None
        if (bodies := self._store.page(after, _events_per_packet(size, _EVENT_BYTES))) is None:
            return None
        events = [json.loads(body) for body in bodies]
        through = events[-1]["seq"] if events else last_seq
        self._sent = self._sent.with_others(through)
        batch = EventBatch(
            kind="others",
            after=after,
            through=through,
            lost=through - after - len(events) or None,
            unsaved_after=self._store.unsaved_after,
        )
        lines = (body for body, e in zip(bodies, events, strict=True) if e["kind"] != "alert")
        return batch, "\n".join(lines).encode()

    def _build_alert_packet(self, after: int, through: int, rows: list[tuple[int, str]]) -> Packet:
        unsaved_after = self._store.unsaved_after
        batch = EventBatch(kind="alerts", after=after, through=through, unsaved_after=unsaved_after)
        self.mark_sent(batch)
        return batch, "\n".join(body for _, body in rows).encode()


def _events_per_packet(size: int, each: int) -> int:
    return min(max(size // each, 1), MAX_EVENTS)
