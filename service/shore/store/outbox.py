"""The queue of unsent notifications. A row stays until it is delivered, or has expired."""

import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from sqlite3 import Connection
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from ..translation import N_
from .alert_facts import AlertFacts
from .vessels.alert_ais import AisSummary

Hold = Literal["late", "cooldown", "outage", "retry", "last_try", "given_up"]
"""Why a row was not due at once. `retry` becomes `last_try` when another row is delivered."""
KEEP_DAYS = 7
"""For rows that were given up, or whose channel was removed."""
SHORTEST_OUTAGE_S = 5.0
"""A shorter hole between two segments hides no boat."""
_BODY = "CAST(body AS BLOB)"  # a damaged text may not be UTF-8
# A look-ahead, so that a text with no closing quote does not hide the next field.
_JSON_FIELD = re.compile(r'(?="(\w+)":("(?:[^"\\]|\\.)*"|[\w.+-]+))')
_EARLIEST, _LATEST = -1e10, 1e11  # times that can be shown as dates


class Notification(BaseModel):
    """What happened. It is put into words when it is sent, when delay and language are known."""

    model_config = ConfigDict(extra="forbid")  # an unknown name is a damaged one

    kind: Literal["boat", "trouble", "back", "test", "outage", "going", "stayed", "left"]
    station_id: int | None = None
    station: str | None = None
    """None if it is about the shore itself."""
    replay: bool = False
    happened_at: float
    known_at: float
    """When it could first have been sent, if every link had been up."""
    headline: str = ""
    """A message id, marked with `N_`. It may name `station`, `problems`, `heard` and `values`."""
    text: str = ""
    """A message id too, except that a boat has the station's reason here."""
    values: dict[str, str] = {}
    """For the placeholders of both. They are not translated."""
    problems: dict[str, str] = {}
    heard_at: float | None = Field(None, gt=_EARLIEST, lt=_LATEST)
    facts: AlertFacts | None = None
    path: str = "/"
    alert_id: str | None = None
    like_rejected: bool = False
    ais: AisSummary | None = None
    unsaved: bool = False
    """True for a boat alert that could not be saved."""
    damaged: bool = False
    unconfirmed_tries: int = 0
    last_tries: int = 0
    """Its failed tries that came just after another notification was delivered."""
    lasted_s: float = Field(0.0, ge=0, le=1e10)
    """An outage's length. It began at `happened_at`."""
    before_seq: int | None = None
    """The segment that ended an outage."""


class QueuedNotification(NamedTuple):
    id: int
    hold: Hold | None
    made_at: float
    notification: Notification


class ChannelRecord(NamedTuple):
    sent_at: float | None
    failed_at: float | None
    error: str | None
    waiting: int
    given_up: int = 0

    @property
    def failing(self) -> bool:
        return (self.failed_at or 0) > (self.sent_at or 0)


def channel_id(recipient_digest: str, url_digest: str) -> str:
    """An id of the first release is the URL's digest alone."""
    return f"{recipient_digest}.{url_digest}"


def register(db: Connection, channels: Sequence[str]) -> int:
    """Record the configured channels. Returns how many notifications wait for other channels.

    A new channel takes over the queue of a removed one only if the recipient is the same.
    """
    query = "SELECT CAST(id AS BLOB), sent_at FROM channels ORDER BY rowid DESC"
    before = {row[0].decode(errors="replace"): row[1] for row in db.execute(query)}
    gone = [channel for channel in before if channel not in channels]
    for channel in (channel for channel in channels if channel not in before):
        same = [old for old in gone if set(old.split(".")) & set(channel.split("."))]
        if old := same[0] if same else _corrected_url(before, channels, channel):
            gone.remove(old)
            db.execute("UPDATE channels SET id = ? WHERE id = ?", (channel, old))
            db.execute("UPDATE outbox SET channel = ? WHERE channel = ?", (channel, old))
            db.execute(
                "UPDATE outbox SET due_at = 0 WHERE channel = ? AND hold = 'retry'", [channel]
            )
        db.execute("INSERT OR IGNORE INTO channels (id) VALUES (?)", (channel,))
    query = "SELECT count(*) FROM outbox WHERE channel NOT IN (SELECT value FROM json_each(?))"
    return int(db.execute(query, (json.dumps(channels),)).fetchone()[0])


def _corrected_url(
    before: dict[str, float | None], channels: Sequence[str], new: str
) -> str | None:
    """The first release stored no recipients. Its only URL, if that never worked, was a mistake."""
    old_urls, new_urls = ([each for each in ids if each != "mqtt"] for ids in (before, channels))
    if len(old_urls) != 1 or new_urls != [new]:
        return None
    return old_urls[0] if "." not in old_urls[0] and before[old_urls[0]] is None else None


def expire(db: Connection, channels: Sequence[str], now: float) -> int:
    """Delete old rows that were given up, or are for none of `channels`. Returns their number."""
    query = (
        "DELETE FROM outbox WHERE made_at < ?"
        " AND (hold = 'given_up' OR channel NOT IN (SELECT value FROM json_each(?)))"
        f" RETURNING {_BODY}"
    )
    rows = db.execute(query, (now - KEEP_DAYS * 86_400, json.dumps(channels))).fetchall()
    for (body,) in rows:
        _note_given_up(db, parse(body, now))
    return len(rows)


def _note_given_up(db: Connection, item: Notification) -> None:
    db.execute("UPDATE alerts SET paging = 'given_up' WHERE alert_id = ?", (item.alert_id,))


def enqueue(
    db: Connection, channel: str, item: Notification, now: float, hold: Hold | None, due_at: float
) -> None:
    row = (channel, item.station_id, hold, now, due_at, item.model_dump_json())
    db.execute("INSERT INTO outbox VALUES (NULL,?,?,?,?,?,?)", row)


def hold_late(db: Connection, now: float, more_s: float, longest_s: float) -> None:
    """Delay all late alerts together by `more_s`, but none by more than `longest_s` in total."""
    held = "hold = 'late' AND due_at > :now"
    first = f"SELECT min(made_at) FROM outbox WHERE {held}"
    db.execute(
        f"UPDATE outbox SET due_at = min(:now + :more, ({first}) + :longest) WHERE {held}",
        {"now": now, "more": more_s, "longest": longest_s},
    )


def outages_due_at(db: Connection, now: float) -> float | None:
    """When the outages that wait are sent."""
    query = "SELECT min(due_at) FROM outbox WHERE hold = 'outage' AND due_at > ?1 AND made_at <= ?1"
    due_at: float | None = db.execute(query, (now,)).fetchone()[0]
    return due_at


def shorten_outages(db: Connection, station: int, seq: int, start_at: float, end_at: float) -> None:
    """Take a segment that came in a backlog out of the station's waiting outages."""
    query = (
        f"SELECT id, channel, made_at, due_at, {_BODY} FROM outbox WHERE station = ?"
        " AND hold = 'outage' AND iif(json_valid(body), json_extract(body, '$.before_seq'), 0) > ?"
    )
    for row, channel, made_at, due_at, body in db.execute(query, (station, seq)).fetchall():
        item = parse(body, made_at)
        first, last = item.happened_at, item.happened_at + item.lasted_s
        if start_at >= last or end_at <= first:
            continue
        db.execute("DELETE FROM outbox WHERE id = ?", (row,))
        for at, lasted_s in ((first, start_at - first), (end_at, last - end_at)):
            if lasted_s >= SHORTEST_OUTAGE_S:
                part = item.model_copy(update={"happened_at": at, "lasted_s": lasted_s})
                enqueue(db, channel, part, made_at, "outage", due_at)


def drop_outages(db: Connection, station: int) -> None:
    db.execute("DELETE FROM outbox WHERE station = ? AND hold = 'outage'", (station,))


def drop_departures(db: Connection, station: int) -> None:
    kind = "iif(json_valid(body), json_extract(body, '$.kind'), NULL)"
    db.execute(f"DELETE FROM outbox WHERE station = ? AND {kind} = 'left'", (station,))


def drop_held(db: Connection, station: int, now: float) -> set[str]:
    """Delete a station's delayed notifications. Returns the ids of their alerts."""
    held = "hold IN ('late', 'cooldown', 'outage')"
    query = f"DELETE FROM outbox WHERE station = ? AND {held} AND due_at > ?"
    rows = db.execute(f"{query} RETURNING {_BODY}", (station, now))
    return {alert_id for (body,) in rows if (alert_id := parse(body, now).alert_id)}


def held_alerts(db: Connection, now: float) -> set[str | None]:
    """The ids of the alerts whose notification waits for a cooldown or for a backlog's end."""
    query = f"SELECT {_BODY} FROM outbox WHERE hold IN ('late', 'cooldown') AND due_at > ?"
    return {parse(body, now).alert_id for (body,) in db.execute(query, (now,))}


def has_alert(db: Connection, alert_id: str) -> bool:
    stored_id = "iif(json_valid(body), json_extract(body, '$.alert_id'), NULL)"
    query = f"SELECT EXISTS (SELECT 1 FROM outbox WHERE hold IS NOT 'given_up' AND {stored_id} = ?)"
    return bool(db.execute(query, (alert_id,)).fetchone()[0])


def due(db: Connection, channel: str, now: float) -> list[QueuedNotification]:
    # A row made in the future means that the clock was set back, so it is due at once.
    query = (
        f"SELECT id, CAST(hold AS BLOB), made_at, {_BODY} FROM outbox WHERE channel = :channel"
        " AND hold IS NOT 'given_up' AND (due_at <= :now OR made_at > :now + 1) ORDER BY id"
    )
    return [
        QueuedNotification(row, hold and hold.decode(errors="replace"), at, parse(body, at))
        for row, hold, at, body in db.execute(query, {"channel": channel, "now": now})
    ]


def parse(body: bytes, made_at: float) -> Notification:
    """Of a damaged row, every field that can still be read."""
    with suppress(ValueError):
        return _checked(Notification.model_validate_json(body))
    text = body.decode(errors="replace")
    fields: dict[str, Any] = {"happened_at": made_at, "known_at": made_at}
    fields["kind"] = "boat" if re.search(r'"boat"|"/alerts/', text) else "trouble"
    for name, value in _JSON_FIELD.findall(text):
        with suppress(ValueError):
            candidate = fields | {name: json.loads(value)}
            _checked(Notification.model_validate_json(json.dumps(candidate)))
            fields = candidate
    fields["headline"] = fields.get("headline") or N_("(unreadable notification)")
    return Notification.model_validate(fields | {"damaged": True})


def _checked(item: Notification) -> Notification:
    if not all(_EARLIEST < at < _LATEST for at in (item.happened_at, item.known_at)):
        raise ValueError("a time is out of range")
    return item


def postpone(
    db: Connection, row: int, item: Notification, now: float, hold: Hold, due_at: float
) -> None:
    query = "UPDATE outbox SET hold = ?, made_at = ?, due_at = ?, body = ? WHERE id = ?"
    db.execute(query, (hold, now, due_at, item.model_dump_json(), row))
    if hold == "given_up":
        _note_given_up(db, item)


def mark_delivered(db: Connection, channel: str, ids: Collection[int], now: float) -> None:
    db.executemany("DELETE FROM outbox WHERE id = ?", zip(ids))
    query = "UPDATE outbox SET hold = 'last_try', due_at = 0 WHERE channel = ? AND hold = 'retry'"
    db.execute(query, (channel,))
    # Here and in `mark_failed`, min() keeps the two times in order if the clock was set back.
    query = "UPDATE channels SET sent_at = :now, failed_at = min(failed_at, :now) WHERE id = :id"
    db.execute(query, {"now": now, "id": channel})


def cancel_last_tries(db: Connection, channel: str) -> None:
    """The channel itself has failed, so its last delivery says nothing about the next failure."""
    query = "UPDATE outbox SET hold = 'retry' WHERE channel = ? AND hold = 'last_try'"
    db.execute(query, (channel,))


def mark_failed(db: Connection, channel: str, error: str, now: float) -> None:
    db.execute(
        "UPDATE channels SET failed_at = :now, error = :error, sent_at = min(sent_at, :now - 0.001)"
        " WHERE id = :id",
        {"now": now, "error": error, "id": channel},
    )


def channel_record(db: Connection, channel: str) -> ChannelRecord:
    query = "SELECT sent_at, failed_at, CAST(error AS BLOB) FROM channels WHERE id = ?"
    sent_at, failed_at, error = db.execute(query, (channel,)).fetchone() or (None, None, None)
    query = (
        "SELECT count(*), count(*) FILTER (WHERE hold = 'given_up') FROM outbox"
        " WHERE channel = ? AND hold IS NOT 'outage'"
    )
    rows, given_up = db.execute(query, (channel,)).fetchone()
    text = error and error.decode(errors="replace")
    return ChannelRecord(sent_at, failed_at, text, rows - given_up, given_up)
