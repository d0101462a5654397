"""Say when to patrol: the hours and weekdays with more boats than chance would give them."""

import math
from collections.abc import Collection, Sequence

from babel.lists import format_list

from ...local_time import weekday_names
from ...store.patrol_statistics import BoatCounts, PatrolStatistics
from ...translation import _, current_language

MIN_LISTENED_S = 900.0
"""The least listening time for which a rate is given."""
_FEWEST_BOATS, _FEWEST_DAYS, _FEWEST_DAYS_FOR_WEEKDAYS = 20, 7, 14
_PATROL_H = 3
_LEAST_Z = 3.0  # high, because the best of many periods is tested
_LEAST_RATIO = 1.25  # a smaller excess is no reason to plan around it


def patrol_advice(counts: PatrolStatistics) -> list[str]:
    """Sentences, with the main one first."""
    boats, days, hours = counts.total().boats, counts.days_listened(), counts.by_hour()
    if boats < _FEWEST_BOATS or days < _FEWEST_DAYS:
        needed = _("That takes at least %(boats)s boats, and %(days)s days of listening.")
        return [
            _("There is too little data to say when to patrol."),
            needed % {"boats": _FEWEST_BOATS, "days": _FEWEST_DAYS},
        ]
    advice = [_("No time of day stands out, so vary the time of your patrols.")]
    if periods := _busy_periods(hours):
        spans = [
            _("from %(start)s to %(end)s")
            % {"start": f"{period[0]:02d}:00", "end": f"{(period[-1] + 1) % 24:02d}:00"}
            for period in periods
        ]
        percent = round(100 * sum(hours[hour].boats for each in periods for hour in each) / boats)
        advice = [
            _("Patrol %(periods)s.") % {"periods": _listed(spans)},
            _("%(percent)s%% of the boats came in those hours.") % {"percent": percent},
        ]
    weekdays, names = counts.by_weekday(), weekday_names("wide")
    busy = [names[day] for day in range(7) if _excess(weekdays, [day])]
    if busy and days >= _FEWEST_DAYS_FOR_WEEKDAYS:
        advice.append(_("Busiest in the week: %(weekdays)s.") % {"weekdays": _listed(busy)})
    if any(hour.listened_s < MIN_LISTENED_S for hour in hours):
        advice.append(_("Some hours of the day were not listened to, and may have boats too."))
    return advice


def _busy_periods(hours: Sequence[BoatCounts]) -> list[list[int]]:
    """At most two, such as dawn and dusk, each as its hours. Two that touch become one."""
    periods = [[(start + step) % 24 for step in range(_PATROL_H)] for start in range(24)]
    first = max(periods, key=lambda period: _excess(hours, period))
    others = (period for period in periods if not set(period) & set(first))
    second = max(others, key=lambda period: _excess(hours, period))
    found = sorted(period for period in (first, second) if _excess(hours, period))
    for before, after in ((first, second), (second, first)):
        if len(found) == 2 and (before[-1] + 1) % 24 == after[0]:
            return [before + after]
    return found


def _excess(tallies: Sequence[BoatCounts], chosen: Collection[int]) -> float:
    """The z-score of their boats against their share of the listening, or 0 if it is small."""
    listened_s = [max(tally.listened_s, MIN_LISTENED_S) for tally in tallies]
    share = sum(listened_s[index] for index in chosen) / sum(listened_s)
    expected = share * sum(tally.boats for tally in tallies)
    found = sum(tallies[index].boats for index in chosen)
    z = (found - expected - 0.5) / math.sqrt(expected * (1 - share))
    return z if z >= _LEAST_Z and found >= _LEAST_RATIO * expected else 0.0


def _listed(parts: Sequence[str]) -> str:
    return format_list(parts, locale=current_language.get())
