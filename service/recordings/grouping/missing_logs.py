"""Date a SoundTrap's files that have no log, by the zone that its other files' logs show."""

from bisect import bisect_left
from collections import defaultdict
from datetime import datetime, timedelta

from ..dating.file_origin import NAMES_AS_UTC
from ..file_survey import SurveyedFile

_BORROWED = "a name with no .log.xml is taken to be in the zone that its neighbours' logs show"


def borrow_zones(found: list[SurveyedFile]) -> list[SurveyedFile]:
    """Otherwise such a file would lie hours from its neighbours."""
    known: dict[tuple[str, str], list[tuple[datetime, timedelta]]] = defaultdict(list)
    for _, origin, site, *_ in found:
        if origin and origin.name_offset is not None:
            named = origin.start + origin.name_offset
            known[origin.recorder, site].append((named, origin.name_offset))
    for logged in known.values():
        logged.sort()

    def with_zone(each: SurveyedFile) -> SurveyedFile:
        origin = each.origin
        if not origin or origin.candidates or NAMES_AS_UTC not in each.assumptions:
            return each
        if not (logged := known.get((origin.recorder, each.site))):
            return each
        index = bisect_left(logged, (origin.start, timedelta(0)))
        neighbours = logged[max(0, index - 1) : index + 1]
        _, offset = min(neighbours, key=lambda pair: abs(pair[0] - origin.start))
        return each._replace(
            origin=origin._replace(start=origin.start - offset),
            assumptions=tuple(_BORROWED if a == NAMES_AS_UTC else a for a in each.assumptions),
        )

    return list(map(with_zone, found)) if known else found
