"""Track which events of one station's journal the shore has received."""

from collections.abc import Callable, Iterator

from ..receiving.notice import SEQ_REUSED, Notify
from ..receiving.station_clock import StationClock, real_time_position_s
from ..wire.messages import Alert, Envelope, Interval, MalformedMessage, Status, is_from_run, parse
from ..wire.run_history import last_shared_seq, run_ids
from ..wire.seq_ranges import highest, last_stable_seq
from .packets import MAX_EVENTS, EventBatch, Hello
from .received_events import MAX_RANGES, ReceivedEvents


class JournalTracker:
    """Delivers each event once, across reconnections."""

    def __init__(self, received: ReceivedEvents) -> None:
        self.delivered = received
        """Includes events that were delivered but may not be stored yet."""
        self.stored = received
        self._before_restart: ReceivedEvents | None = None
        self._clock = StationClock()

    def handle_hello(self, hello: Hello, notify: Notify) -> None:
        """Detect a restart, after which the `seq` of events that the station lost may be reused."""
        self._clock.update(hello.stream, hello.time, hello.position_s)
        before = self.delivered
        if before.stream == hello.stream:
            return
        stable = last_stable_seq(hello.began_after, before.unsaved_after)
        stable = last_shared_seq(hello.runs, before.runs or (), before.stream or "", stable)
        run = {"stream": hello.stream, "runs": run_ids(hello.runs) or None}
        self.delivered = before.up_to(stable).model_copy(update=run)
        self.stored = self.stored.up_to(stable).model_copy(update=run)
        if before.stream and max(highest(before.alerts), before.others) > stable:
            self._before_restart = before
            notify("new_journal", SEQ_REUSED)

    def parse_status(self, body: bytes) -> Status:
        status = parse(body)
        if not isinstance(status, Status):
            raise MalformedMessage("a status packet holds some other message")
        self._clock.update(status.stream, status.time, real_time_position_s(status))
        self._set_unsaved_after(status.unsaved_after)
        return status

    def parse_events(
        self,
        batch: EventBatch,
        body: bytes,
        journal: str,
        refuse: Callable[[MalformedMessage], None],
    ) -> Iterator[Envelope]:
        """The batch's new events. `delivered` advances as each one is yielded."""
        lines, alerts = body.splitlines(), batch.kind == "alerts"
        if len(lines) > MAX_EVENTS or (not alerts and batch.after > self.delivered.others):
            raise MalformedMessage("a batch is too long, or skips events")
        with_batch = self.delivered.with_alerts(batch.after, batch.after + 1)
        if alerts and len(with_batch.alerts) > MAX_RANGES:
            raise MalformedMessage("the alerts are in too many separate ranges")
        self._set_unsaved_after(batch.unsaved_after)
        for line in lines:
            try:
                event = parse(line)
                if event.journal != journal or not batch.after < event.seq <= batch.through:
                    raise MalformedMessage(f"event {event.seq} does not belong in its batch")
            except MalformedMessage as error:
                refuse(error)  # and continue: a retry would fail in the same way
                continue
            if isinstance(event, Alert if alerts else Interval) and not self.delivered.has(event):
                self._mark_delivered(batch, event.seq)
                if not self._is_repeat(event):
                    yield self._clock.mark_late(event)
        self._mark_delivered(batch, batch.through)

    def _mark_delivered(self, batch: EventBatch, through: int) -> None:
        if batch.kind == "alerts":
            self.delivered = self.delivered.with_alerts(batch.after, through)
        else:
            self.delivered = self.delivered.with_others(through)

    def _is_repeat(self, event: Envelope) -> bool:
        old = self._before_restart
        return bool(old and old.has(event) and is_from_run(event, old.stream or ""))

    def _set_unsaved_after(self, unsaved_after: int | None) -> None:
        self.delivered = self.delivered.model_copy(update={"unsaved_after": unsaved_after})
