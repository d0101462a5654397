"""A simulated history for the demo's stations, so that the charts have something to show."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import UTC, datetime
from sqlite3 import Connection
from typing import Any

from hydroseg.protocols import Alert, Arrival, Gap, Message, Segment, Status

from ..settings.shore_config import ShoreConfig
from ..shore.intake.message_saver import MessageSaver
from ..shore.notifications.notifier import Notifier
from ..shore.store import alert_history, alerts
from ..shore.store.alert_history import HistoryEntry
from ..shore.store.shore_database import ShoreDatabase
from ..shore.store.vessels import listed_vessels
from .demo_reserve import PATROL_MMSI, STATION_PLACES, coordinates

_DAY_S = 86_400
_PAST_S = 28 * _DAY_S
_RANGERS = ("Ana", "Bruno", "Carla")


def invent_history(config: ShoreConfig, ends: Mapping[str, float]) -> None:
    """Fill the store, for each station up to its time in `ends`."""
    rng = random.Random(1)
    with closing(ShoreDatabase(config.state_dir)) as database:
        saver = MessageSaver(database, Notifier(config, []))
        for name, end_at in ends.items():
            past = _past(name, end_at - _PAST_S, rng)
            saver.save([Arrival(name, message, "", "") for message in past], end_at)
        with database.writing() as db:
            db.execute("DELETE FROM places")
            listed_vessels.add(db, PATROL_MMSI, "Patrol 1", "Ana", min(ends.values()) - _PAST_S)
            for passage in list(alerts.iter_all(db, alerts.AlertFilter())):
                _judge(db, passage, rng)


def _judge(db: Connection, passage: alerts.StoredAlert, rng: random.Random) -> None:
    """A ranger gives a verdict, and goes out to a boat that stayed."""
    verdict = rng.choices(["boat", "no_boat", "unsure"], [8, 2, 1])[0]
    ranger, at, note = rng.choice(_RANGERS), passage.raised_at, ""
    entries = [HistoryEntry(at, ranger, "verdict", verdict)]
    if verdict == "boat" and passage.message.behaviour != "passed":
        is_authorised = rng.random() < 0.4
        note = "Divers with a permit." if is_authorised else "A blue boat. It left as we came."
        entries.append(HistoryEntry(at + 60, ranger, "going"))
        entries.append(HistoryEntry(at + 900, ranger, "note", note))
        entries += [HistoryEntry(at + 900, ranger, "verdict", "authorised")] * is_authorised
    alerts.update(db, passage.id, verdict=verdict, judged_at=at, note=note)
    alert_history.append(db, passage.id, passage.history, *entries)


def _past(name: str, began_at: float, rng: random.Random) -> Iterator[Message]:
    counter = itertools.count(1)

    def fields(start_s: float, end_s: float) -> dict[str, Any]:
        start, end = (datetime.fromtimestamp(began_at + at, UTC) for at in (start_s, end_s))
        envelope = {"station": name, "stream": "past", "seq": next(counter), "source": "live"}
        return envelope | {"start_s": start_s, "end_s": end_s, "start_time": start, "end_time": end}

    at_s, weather_db = 0.0, 0.0
    while at_s < _PAST_S:
        step_s = rng.uniform(200, 500) if at_s > _PAST_S - 2 * _DAY_S else 3600.0
        when = datetime.fromtimestamp(began_at + at_s)
        # Boats come at dawn and dusk, and more of them at the weekend.
        busy = sum(math.exp(-(((when.hour - peak) / 1.6) ** 2)) for peak in (5.5, 18.5))
        boats_an_hour = (0.03 + 0.5 * busy) * (1.8 if when.weekday() >= 5 else 1.0)
        weather_db = 0.95 * weather_db + rng.gauss(0, 0.7)
        level_dbfs = -50 + weather_db + 3 * busy
        if rng.random() < boats_an_hour * step_s / 3600 and at_s + 900 < _PAST_S:
            behaviour = rng.choices(["passed", "stayed", "manoeuvred"], [7, 2, 1])[0]
            end_s = at_s + (
                rng.uniform(90, 300) if behaviour == "passed" else rng.uniform(400, 900)
            )
            excess_db = rng.uniform(4, 22)
            reason = f"a made-up boat, {excess_db:.0f} dB over background"
            passage = {"alert_id": f"{name}-{at_s:.0f}", "state": "end", "raised_s": end_s}
            passage |= {"behaviour": behaviour, "excess_db": excess_db}
            passage |= {"score": 0.5 + excess_db / 50}
            yield Alert(**fields(at_s, end_s) | passage, reason=reason, late_s=_PAST_S - end_s)
            level_dbfs += excess_db
        elif rng.random() < 0.004:
            end_s = min(at_s + rng.uniform(3, 12) * step_s, _PAST_S)
            yield Gap(**fields(at_s, end_s), cause="downtime")
            at_s = end_s
            continue
        else:
            end_s = min(at_s + step_s, _PAST_S)
        yield Segment(**fields(at_s, end_s), rms_dbfs=level_dbfs, e_value=None, ended_by="change")
        at_s = end_s
    position: dict[str, Any] = coordinates(STATION_PLACES.get(name, 0j))
    yield Status(station=name, stream="past", seq=next(counter), source="live", **position)
