"""Downloads of CSV tables and judged sounds. They are streamed, to use little memory."""

import csv
import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from ...reports.event_csv import EventCsv, escape_formula
from ..store import alert_sounds, alerts, patrol_statistics, segments_and_gaps
from .alert_query import FilterArg
from .api import describe_alert
from .pages.patrol_page import PatrolViewArg
from .team import describe_mutes
from .web_context import ContextArg, StationArg, WebContext

_ALERT_COLUMNS = (
    *("alert_id", "station", "source", "local_time", "time", "duration_s", "verdict", "note"),
    *("verdict_time", "like_rejected", "score", "reason", "received_time", "paging"),
    "behaviour",
    *("authorised", "verdict_author", "note_author", "history"),
)
_TALLY_COLUMNS = (
    *("hours_listened", "boats", "confirmed", "unjudged_or_unsure", "false_alerts"),
    "stayed",
)
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_CHUNK = 65_536
_BOM = "\ufeff"  # without it, Excel does not read a table as UTF-8
router = APIRouter(prefix="/export")
Row = Mapping[str, Any]


@router.get("/alerts.csv")
def alerts_table(ctx: ContextArg, wanted: FilterArg) -> Response:
    rows = (_alert_row(ctx, passage) for passage in _passages(ctx, wanted))
    return _download("alerts.csv", _table(_ALERT_COLUMNS, rows))


@router.get("/days.csv")
def days_table(view: PatrolViewArg) -> Response:
    rows = ({"day": day} | _tally_row(tally) for day, tally in view.counts.days.items())
    return _download("days.csv", _table(("day", *_TALLY_COLUMNS), rows))


@router.get("/hours.csv")
def hours_table(view: PatrolViewArg) -> Response:
    rows = (
        {"weekday": weekday, "hour": hour} | _tally_row(tally)
        for weekday, day in zip(_WEEKDAYS, view.counts.week, strict=True)
        for hour, tally in enumerate(day)
    )
    return _download("hours.csv", _table(("weekday", "hour", *_TALLY_COLUMNS), rows))


@router.get("/stations/{station_id}/segments.csv")
def segments_table(ctx: ContextArg, station: StationArg, wanted: FilterArg) -> Response:
    def chunks() -> Iterator[str]:
        table = EventCsv(text := _new_table())
        with ctx.database.reading() as db:
            since, until = wanted.since or 0, wanted.until or 1e12
            for body in segments_and_gaps.bodies(db, station.id, since, until):
                table.write(json.loads(body))
                if text.tell() > _CHUNK:
                    yield _drain(text)
        yield _drain(text)

    return _download("segments.csv", chunks())


@router.get("/stations/{station_id}/mutes.csv")
def mutes_table(ctx: ContextArg, station: StationArg) -> Response:
    columns = ("time", "author", "muted_until")
    return _download("mutes.csv", _table(columns, describe_mutes(ctx, station)))


@router.get("/judged.zip")
def judged_sounds(ctx: ContextArg, wanted: FilterArg) -> Response:
    judged = replace(wanted, verdict="any") if wanted.verdict in (None, "none") else wanted
    return _download("judged.zip", _archive(ctx, _passages(ctx, judged)))


def _passages(ctx: WebContext, wanted: alerts.AlertFilter) -> Iterator[alerts.StoredAlert]:
    with ctx.database.reading() as db:
        yield from alerts.iter_all(db, wanted)


def _alert_row(ctx: WebContext, passage: alerts.StoredAlert) -> dict[str, Any]:
    fields = describe_alert(passage)
    return fields | {
        "history": json.dumps(fields["history"], ensure_ascii=False),
        "local_time": ctx.local.aware(passage.start_at).isoformat(" ", "seconds"),
        "duration_s": passage.end_at and round(passage.end_at - passage.start_at, 1),
    }


def _tally_row(tally: patrol_statistics.BoatCounts) -> dict[str, Any]:
    cells = (round(tally.listened_h, 2), tally.boats, tally.confirmed, tally.open, tally.rejected)
    return dict(zip(_TALLY_COLUMNS, (*cells, tally.stayed), strict=True))


def _table(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    writer = csv.writer(text := _new_table())
    writer.writerow(columns)
    for row in rows:
        cells = (row[column] for column in columns)
        writer.writerow(escape_formula(cell) if isinstance(cell, str) else cell for cell in cells)
        if text.tell() > _CHUNK:
            yield _drain(text)
    yield _drain(text)


def _new_table() -> io.StringIO:
    text = io.StringIO()
    text.write(_BOM)
    return text


def _drain(text: io.StringIO) -> str:
    chunk = text.getvalue()
    text.seek(0)
    text.truncate()
    return chunk


class _WriteOnlyBuffer(io.RawIOBase):
    """A file that can't seek, so that zipfile writes each byte once."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _archive(ctx: WebContext, passages: Iterable[alerts.StoredAlert]) -> Iterator[bytes]:
    """Each passage's best sound in a folder named for its verdict, and labels.csv."""
    buffer, labels = _WriteOnlyBuffer(), []
    with zipfile.ZipFile(buffer, "w") as archive:
        for passage in passages:
            with ctx.database.reading() as db:
                data = alert_sounds.read(db, passage.clip or passage.preview or 0)
            name = f"{passage.verdict}/{passage.alert_id.replace(':', '_')}"
            name += ".flac" if passage.clip else ".mp3"
            labels.append(_alert_row(ctx, passage) | {"file": name if data else None})
            if data:
                archive.writestr(name, data)
                yield buffer.drain()
        archive.writestr("labels.csv", "".join(_table(("file", *_ALERT_COLUMNS), labels)))
    yield buffer.drain()


def _download(name: str, chunks: Iterator[str] | Iterator[bytes]) -> Response:
    kind = "application/zip" if name.endswith(".zip") else "text/csv"
    headers = {"content-disposition": f'attachment; filename="hydroseg-{name}"'}
    return StreamingResponse(chunks, headers=headers, media_type=kind)
