"""Format notifications as a title and a body for a phone, in the current language."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hydroseg.protocols import LATE_S

from ...local_time import LocalTime, duration
from ...store.outbox import Notification
from ...translation import _, current_language, ngettext, sentence
from .ais_wording import ais_line
from .alert_wording import measurements, plain_words
from .outage_summary import summarise_outages
from .problem_wording import shore_problem, station_problem

STALE_S = 60.0
"""A notification older than this is part of a backlog."""
SMS_LENGTH = 160
LONGEST_TEXT = 1500  # an SMS gateway may refuse over 1,600 characters
_LONGEST_NAME = 50
_LISTED = 8
_PLACEHOLDER = re.compile(r"%\((\w+)\)s")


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
        title, when = self._headline(item, now), self.local.dated(item.happened_at, now)
        lines = [f"{title}, {when}."]
        if (late_s := now - item.known_at) >= LATE_S:
            late = {"time": duration(late_s), "title": title}
            lines[0] += "\n" + _("This notification is %(time)s late.") % late
            title = _("%(title)s (%(time)s late)") % late
        if item.damaged:
            lines.append(_("Its stored copy was damaged, so details may be missing or wrong."))
        if item.facts:
            lines.append(plain_words(item.facts, item.like_rejected))
        if item.ais:
            lines.append(ais_line(item.ais))
        if item.like_rejected:
            lines.append(_("It sounds like alerts that were judged no boat."))
        lines.append(self._details(item, now))
        if item.unsaved:
            lines.append(_("The shore can't save it, so it is not on the page yet."))
        return title, list(filter(None, lines))

    def _summary(self, batch: Sequence[Notification], now: float) -> tuple[str, list[str]]:
        boats = [each for each in batch if each.kind == "boat"]
        # Only each station's latest change of state is still true.
        others = (each for each in batch if each.kind != "boat")
        changes = list({(each.station_id, each.kind == "outage"): each for each in others}.values())
        counts = Counter(map(_station, boats))
        parts = []
        if boats:
            text = ngettext(
                "%(num)s boat alert at %(place)s", "%(num)s boat alerts at %(place)s", len(boats)
            )
            parts.append(text % {"num": len(boats), "place": _place(boats[0], len(counts))})
        if changes:
            parts.append(
                _changes_title(changes) if changes[1:] else self._headline(changes[0], now)
            )
        title = _("Summary: %(first)s, and %(last)s") if parts[1:] else _("Summary: %(first)s")
        title %= {"first": parts[0], "last": parts[-1]}
        lines = [f"{title}."]
        if (late_s := now - min(each.known_at for each in batch)) >= LATE_S:
            lines[0] += "\n" + _("The oldest is %(time)s late.") % {"time": duration(late_s)}
        if len(counts) > 1:
            lines.append(", ".join(f"{name}: {n}" for name, n in counts.most_common(_LISTED)))
        for group in (boats, changes):
            for each in sorted(group, key=lambda each: -each.happened_at)[:_LISTED]:
                when = self.local.dated(each.happened_at, now)
                lines.append(f"{when}: {self._headline(each, now)}")
                if each.kind == "outage":
                    lines.append(self._details(each, now))
            if len(group) > _LISTED:
                lines.append(_("and %(count)s more") % {"count": len(group) - _LISTED})
        return title, lines

    def _headline(self, item: Notification, now: float) -> str:
        if item.kind == "boat":
            text = (
                _("Doubtful boat at %(station)s")
                if item.like_rejected
                else _("Boat at %(station)s")
            )
        else:  # earlier releases stored only the words after the station's name
            is_whole = item.station is None or "%(station)s" in item.headline
            message_id = item.headline if is_whole else f"%(station)s {item.headline}"
            text = _(message_id)
        return self._fill(text, item, now)

    def _details(self, item: Notification, now: float) -> str:
        if item.kind == "boat":
            translated = item.facts and current_language.get() != "en" and measurements(item.facts)
            reason = translated or item.text
            return reason and _("Why: %(reason)s.") % {"reason": reason}
        if item.problems and not item.text:
            return f"{sentence(_problems(item))}."
        return self._fill(_(item.text), item, now)

    def _fill(self, text: str, item: Notification, now: float) -> str:
        """Not with the % operator, since an old or a damaged row may hold any text."""
        values = {"station": _station(item), "problems": _problems(item)} | item.values
        if item.heard_at is not None:
            values["heard"] = self.local.dated(item.heard_at, now)
        return _PLACEHOLDER.sub(lambda match: values.get(match[1], "?"), text)


def _fit(lines: Sequence[str], link: str, limit: int) -> str:
    """The first line matters most, then the link, which is whole or absent, then the rest."""
    ending = f"\n{link}" if len(lines[0]) + 1 + len(link) <= limit else ""
    text, room = "\n".join(lines), limit - len(ending)
    if len(text) > room:
        text = lines[0][:room] if room < len(lines[0]) + 20 else text[: room - 3] + "..."
    return text + ending


def _changes_title(changes: Sequence[Notification]) -> str:
    if all(each.headline.endswith("is back") for each in changes):
        return _("%(count)s stations are back") % {"count": len(changes)}
    worse = all(each.kind in ("trouble", "outage") for each in changes)
    place = _place(changes[0], len({each.station_id for each in changes}))
    return (_("trouble at %(place)s") if worse else _("changes at %(place)s")) % {"place": place}


def _place(first: Notification, stations: int) -> str:
    return _("%(count)s stations") % {"count": stations} if stations > 1 else _station(first)


def _station(item: Notification) -> str:
    name = _("an unknown station") if item.station is None else item.station
    if len(name) > _LONGEST_NAME:  # similar names often differ only at the end
        name = f"{name[: _LONGEST_NAME - 13]}...{name[-10:]}"
    return _("%(station)s (replay)") % {"station": name} if item.replay else name


def _problems(item: Notification) -> str:
    words = shore_problem if item.station is None else station_problem
    return "; ".join(words(name, text) for name, text in item.problems.items())
