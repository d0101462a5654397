"""Format notifications as a title and a body for a phone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hydroseg.protocols import LATE_S

from ..local_time import LocalTime, duration
from ..store.outbox import Notification
from .ais_line import ais_line
from .outage_summary import summarise_outages

STALE_S = 60.0
"""A notification older than this is part of a backlog."""
SMS_LENGTH = 160
LONGEST_TEXT = 1500  # an SMS gateway may refuse over 1,600 characters
_LONGEST_NAME = 50
_LISTED = 8
_DAMAGED = "Its stored copy was damaged, so details may be missing or wrong."
_LIKE_REJECTED = "It sounds like alerts that were judged no boat."
_UNSAVED = "The shore can't save it, so it is not on the page yet."


class NotificationText(NamedTuple):
    title: str
    body: str


@dataclass(frozen=True)
class TextFormatter:
    local: LocalTime
    url: str
    """The base URL of the shore's web pages."""

    def __call__(
        self, batch: Sequence[Notification], now: float, limit: int = LONGEST_TEXT
    ) -> NotificationText:
        """The body has at most `limit` characters, and begins with what, where and when."""
        batch = summarise_outages(batch, self.local, now)
        if len(batch) == 1:
            (title, lines), link = self._single(batch[0], now), self.link(batch[0])
        else:
            title, lines = self._summary(batch, now)
            link = self.url + ("/alerts" if any(each.kind == "boat" for each in batch) else "/")
        return NotificationText(title, _fit(lines, link, limit))

    def link(self, item: Notification) -> str:
        return self.url + item.path

    def _single(self, item: Notification, now: float) -> tuple[str, list[str]]:
        # The body repeats the title, since an SMS may have none.
        title, when = _headline(item), self.local.dated(item.happened_at, now)
        lines = [f"{title}, {when}."]
        if (late_s := now - item.known_at) >= LATE_S:
            lines[0] += f"\nThis notification is {duration(late_s)} late."
            title += f" ({duration(late_s)} late)"
        if item.damaged:
            lines.append(_DAMAGED)
        if item.ais:
            lines.append(ais_line(item.ais))
        if item.text:
            lines.append(f"Why: {item.text}." if item.kind == "boat" else item.text)
        if item.like_rejected:
            lines.append(_LIKE_REJECTED)
        if item.unsaved:
            lines.append(_UNSAVED)
        return title, lines

    def _summary(self, batch: Sequence[Notification], now: float) -> tuple[str, list[str]]:
        boats = [each for each in batch if each.kind == "boat"]
        # Only each station's latest change of state is still true.
        others = (each for each in batch if each.kind != "boat")
        changes = list({(each.station_id, each.kind == "outage"): each for each in others}.values())
        counts = Counter(map(_station, boats))
        parts = []
        if boats:
            where = next(iter(counts)) if len(counts) == 1 else f"{len(counts)} stations"
            parts.append(f"{len(boats)} boat alert{'s' * (len(boats) > 1)} at {where}")
        if changes:
            parts.append(_headline(changes[0]) if len(changes) == 1 else _changes_title(changes))
        title = ", and ".join(parts)
        lines = [f"Summary: {title}."]
        if (late_s := now - min(each.known_at for each in batch)) >= LATE_S:
            lines[0] += f"\nThe oldest is {duration(late_s)} late."
        if len(counts) > 1:
            lines.append(", ".join(f"{name}: {n}" for name, n in counts.most_common(_LISTED)))
        for group in (boats, changes):
            for each in sorted(group, key=lambda each: -each.happened_at)[:_LISTED]:
                lines.append(f"{self.local.dated(each.happened_at, now)}: {_headline(each)}")
                if each.kind == "outage":
                    lines.append(each.text)
            if len(group) > _LISTED:
                lines.append(f"and {len(group) - _LISTED} more")
        return f"Summary: {title}", lines


def _fit(lines: Sequence[str], link: str, limit: int) -> str:
    """The first line matters most, then the link, which is whole or absent, then the rest."""
    ending = f"\n{link}" if len(lines[0]) + 1 + len(link) <= limit else ""
    text, room = "\n".join(lines), limit - len(ending)
    if len(text) > room:
        text = lines[0][:room] if room < len(lines[0]) + 20 else text[: room - 3] + "..."
    return text + ending


def _changes_title(changes: Sequence[Notification]) -> str:
    if all(each.headline == "is back" for each in changes):
        return f"{len(changes)} stations are back"
    worse = all(each.kind in ("trouble", "outage") for each in changes)
    count = len({each.station_id for each in changes})
    where = f"{count} stations" if count > 1 else _station(changes[0])
    return f"{'trouble at' if worse else 'changes at'} {where}"


def _station(item: Notification) -> str:
    name = "an unknown station" if item.station is None else item.station
    if len(name) > _LONGEST_NAME:  # similar names often differ only at the end
        name = f"{name[: _LONGEST_NAME - 13]}...{name[-10:]}"
    return f"{name} (replay)" if item.replay else name


def _headline(item: Notification) -> str:
    if item.kind == "boat":
        return f"{'Doubtful boat' if item.like_rejected else 'Boat'} at {_station(item)}"
    return item.headline if item.station is None else f"{_station(item)} {item.headline}"
