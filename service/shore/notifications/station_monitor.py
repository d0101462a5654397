"""Notify people when a station becomes silent, deaf or degraded, and when it recovers."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hydroseg.protocols import printable

from ...settings.shore_config import ShoreConfig
from ..store import stations
from ..store.outbox import Notification
from ..store.shore_database import ShoreDatabase
from ..store.stations import DEAF_PROBLEMS, State, Station
from ..translation import N_
from .notifier import Notifier

_SILENT = "silent"
_LONGEST_STEP_S = 5.0  # a longer time between checks says nothing about the station
_FORGET_S = 6 * 3600.0  # after this long without a problem, its earlier recurrences are forgotten
_LONGEST_RECOVERY_S = 3600.0
_MAX_PROBLEMS, _LONGEST_TEXT = 20, 500


@dataclass
class _ProblemHistory:
    """Short periods add up, so that an intermittent problem is reported too."""

    present_s: float = 0.0
    absent_s: float = 0.0
    recurrences: int = 0


class StationMonitor:
    def __init__(self, config: ShoreConfig, database: ShoreDatabase, notifier: Notifier) -> None:
        self._settings, self._silent_after_s = config.paging, config.silent_after_s
        self._database, self._notifier = database, notifier
        self._histories: defaultdict[int, dict[str, _ProblemHistory]] = defaultdict(dict)
        self._checked_at: float | None = None

    def check(self, every: Sequence[Station], now: float) -> None:
        """Call it about once a second. Raises WriteFailed."""
        step_s = min(max(now - (self._checked_at or now), 0.0), _LONGEST_STEP_S)
        self._checked_at = now
        changes = []
        for station in every:
            state = station.state(now, self._silent_after_s)
            if station.retired or state == "finished" or not self._notifier.covers(station):
                continue
            lasting = self._lasting_problems(station, state, step_s)
            if lasting != station.told and now >= station.muted_until:
                changes.append((station, lasting, self._notification(station, state, lasting, now)))
        if changes:
            with self._database.writing() as db:  # together, so that they make one summary
                for station, lasting, notification in changes:
                    stations.update(db, station.id, told=json.dumps(sorted(lasting)))
                    self._notifier.enqueue(db, notification, now)

    def _lasting_problems(self, station: Station, state: State, step_s: float) -> frozenset[str]:
        """The problems that have lasted long enough to be reported."""
        histories, lasting = self._histories[station.id], set(station.told)
        silent = state in ("silent", "stopped")
        present = {_SILENT} if silent else set(sorted(station.problems)[:_MAX_PROBLEMS])
        # While a station is silent, the state of its other problems is unknown.
        for name in present if silent else present | lasting | histories.keys():
            history = histories.setdefault(name, _ProblemHistory())
            if name in present:
                history.present_s, history.absent_s = history.present_s + step_s, 0.0
                if history.present_s >= self._settings.trouble_after_s:
                    lasting.add(name)
                continue
            history.absent_s += step_s
            if history.absent_s >= self._recovery_s(history):
                if name in station.told and history.present_s:
                    history.recurrences += 1
                history.present_s = 0.0
                lasting.discard(name)
                if not history.recurrences or history.absent_s >= _FORGET_S:
                    del histories[name]
        return frozenset(lasting)

    def _recovery_s(self, history: _ProblemHistory) -> float:
        """How long a problem must be absent to count as over. It grows with each recurrence."""
        if not history.present_s:
            return self._settings.back_after_s
        usual_s = self._settings.back_after_s
        return max(min(usual_s * 4.0 ** min(history.recurrences, 9), _LONGEST_RECOVERY_S), usual_s)

    def _notification(
        self, station: Station, state: State, lasting: frozenset[str], now: float
    ) -> Notification:
        worse = bool(lasting - station.told)
        problems = {name: text for name, text in station.problems.items() if name in lasting}
        room = _LONGEST_TEXT // max(len(problems), 1)
        if state in ("silent", "stopped"):
            headline = N_("%(station)s has gone silent")
            if state == "stopped":
                headline = N_("%(station)s has been stopped")
            text = N_("It was last heard %(heard)s. Boats there may go unnoticed.")
            if not station.heard_at:
                text = N_("It has never been heard. Boats there may go unnoticed.")
        elif _SILENT in lasting and not worse:
            headline, text = N_("%(station)s is better"), N_("It has only just been heard again.")
        elif lasting.intersection(DEAF_PROBLEMS):
            headline = N_("%(station)s is deaf") if worse else N_("%(station)s is still deaf")
            text = N_("It can't hear boats: %(problems)s.")
        elif problems:
            headline = N_("%(station)s is degraded")
            if not worse:
                headline = N_("%(station)s is back, but degraded")
            text = N_("It is listening, but %(problems)s.")
        else:
            headline, text = N_("%(station)s is back"), N_("It is listening again.")
        return Notification(
            kind="trouble" if worse else "back",
            station_id=station.id,
            station=station.name,
            replay=station.is_replay,
            happened_at=now,
            known_at=now,
            headline=headline,
            text=text,
            problems={name: printable(words)[:room] for name, words in problems.items()},
            heard_at=station.heard_at,
            path=f"/stations/{station.id}",
        )
