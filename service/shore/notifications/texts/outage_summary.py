"""Turn a station's waiting outages into one notification."""

from collections.abc import Sequence
from itertools import pairwise

from ...local_time import LocalTime, duration
from ...store.outbox import Notification
from ...translation import N_, _

_LISTED = 10  # in one message, for all stations together
_LONG_S = 1800.0  # a wrong clock can make an outage longer, which must not hide the others
_WORDS = {
    "headline": N_("%(station)s may have missed boats"),
    "text": N_(
        "It was not listening, or its record has not arrived, for %(total)s within: %(times)s."
    ),
}


def summarise_outages(
    batch: Sequence[Notification], local: LocalTime, now: float
) -> list[Notification]:
    """The batch, with one item in place of each station's outages."""
    by_station: dict[int | None, list[Notification]] = {}
    for each in batch:
        if each.kind == "outage":
            by_station.setdefault(each.station_id, []).append(each)
    items = [each for each in batch if each.kind != "outage"]
    for outages in by_station.values():
        spans = sorted((each.happened_at, each.happened_at + each.lasted_s) for each in outages)
        total = duration(sum(end - start for start, end in _joined(spans)))
        long = {(start, end) for start, end in spans if end - start > _LONG_S}
        listed = sorted([*long, *_joined([span for span in spans if span not in long])])
        if len(listed) > (most := max(_LISTED // len(by_station), 1)):
            listed = _joined(_joined(spans), most)
        times = "; ".join(_span_text(start, end, local, now) for start, end in listed)
        summary = _WORDS | {"values": {"total": total, "times": times}, "happened_at": spans[0][0]}
        items.append(outages[0].model_copy(update=summary))
    return items


def _joined(spans: list[tuple[float, float]], most: int | None = None) -> list[tuple[float, float]]:
    """Join those that overlap. To leave at most `most`, join the closest, so that none is lost."""
    spans = sorted(spans)
    pauses = sorted(after[0] - before[1] for before, after in pairwise(spans))
    bridged_s = pauses[-most] if most and len(spans) > most else 0.0
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] <= bridged_s:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _span_text(start: float, end: float, local: LocalTime, now: float) -> str:
    first, last = local.at(start), local.at(end)
    ending = local.clock(end) if first.date() == last.date() else local.dated(end, now)
    times = {"start": f"{local.dated(start, now)}:{first:%S}", "end": f"{ending}:{last:%S}"}
    return _("%(start)s to %(end)s") % times
