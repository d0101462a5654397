"""Put one station's events in order, each once, whatever way they came."""

from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

from .catchup import PageHeader
from .messages import Alert, Envelope, Status, Tile

_MAX_HELD = 10_000  # more are dropped, and fetched when their turn comes

NoticeKind = Literal["quiet", "back", "lost", "new_journal", "refused"]


class Place(NamedTuple):
    """The last event that was passed on."""

    journal: str
    stream: str
    seq: int


class Sequencer:
    """Holds events that come early, and knows what is missing. It has no socket and no clock."""

    def __init__(
        self, place: Place | None, from_start: bool, notify: Callable[[NoticeKind, str], None]
    ) -> None:
        self.place = place
        self.ready: deque[tuple[Envelope, Place | None]] = deque()
        """What may be passed on, each with the place reached by it."""
        self._from_start = from_start
        self._notify = notify
        self._held: dict[int, Envelope] = {}
        self._status: Status | None = None  # waits for the events that came before it
        self._head = 0

    @property
    def missing(self) -> bool:
        """Whether the station has events after `place` that are not here."""
        return self.place is not None and self._head > self.place.seq

    def receive(self, message: Envelope, listening_s: float) -> None:
        """Take a message from the live feed, to which we have listened for `listening_s`."""
        if message.journal is None:  # its sender keeps no journal, so there is nothing to ask for
            self.ready.append((message, self.place))
            return
        if self.place is not None and message.journal != self.place.journal:
            self._restart(Place(message.journal, message.stream, 0))
            self._notify("new_journal", "has a new journal, which is read from its start")
        if isinstance(message, Status):
            self._orient(message, message.journal, listening_s)
            self._status = message
        elif isinstance(message, Tile | Alert) and len(self._held) < _MAX_HELD:
            self._held[message.seq] = message
        self._head = max(self._head, message.seq)
        self._release()

    def fill(self, header: PageHeader, events: list[Envelope]) -> bool:
        """Take a page from the journal. Returns whether it was news."""
        before = self.place
        if before is None or header.journal != before.journal or header.after > before.seq:
            return False
        self._held.update((event.seq, event) for event in events)
        # The page holds all that the station has in its range, so the rest of that range is gone.
        self._pass_over(events[-1].seq if events else header.last_seq, "the station no longer has")
        if header.after == before.seq and not events:
            self._head = max([header.last_seq, *self._held])
        return self.place != before

    def begin_unaided(self) -> None:
        """No status has come to say where we are, so start with the events that have."""
        if self.place is None and self._held:
            first = self._held[min(self._held)]
            self.place = Place(
                first.journal or "", first.stream, 0 if self._from_start else first.seq - 1
            )
            self._release()

    def give_up(self) -> None:
        """Stop waiting for what is missing."""
        self._pass_over(self._head, "the station's catch-up port did not serve")

    def _orient(self, status: Status, journal: str, listening_s: float) -> None:
        before_run = status.seq if status.first_seq is None else max(0, status.first_seq - 1)
        if self.place is None:
            # A run that began after we did is owed to us whole, however slow the connection was.
            young = status.uptime_s is not None and status.uptime_s <= listening_s
            seq = min([before_run if young else status.seq, *(seq - 1 for seq in self._held)])
            self.place = Place(journal, status.stream, 0 if self._from_start else max(0, seq))
        elif self.place.stream != status.stream and self.place.seq > before_run:
            self._restart(Place(journal, status.stream, before_run))
            self._notify(
                "new_journal", "restarted with its last events unsaved, and reuses their seq"
            )

    def _restart(self, place: Place) -> None:
        self._pass_over(self._head, "went with the station's old journal:")
        self._held.clear()
        self.place, self._head = place, 0

    def _pass_over(self, through: int, why: str) -> None:
        self._release()
        while self.place is not None and self.place.seq < through:
            last = min([through, *(seq - 1 for seq in self._held)])
            self._notify("lost", f"lost events: {why} seq {self.place.seq + 1} to {last}")
            self.place = self.place._replace(seq=last)
            self._release()

    def _release(self) -> None:
        if self.place is None:
            return
        while (event := self._held.pop(self.place.seq + 1, None)) is not None:
            self.place = Place(self.place.journal, event.stream, event.seq)
            self.ready.append((event, self.place))
        if self._held and min(self._held) <= self.place.seq:
            self._held = {seq: event for seq, event in self._held.items() if seq > self.place.seq}
        if self._status is not None and self._status.seq <= self.place.seq:
            self.ready.append((self._status, self.place))
            self._status = None
