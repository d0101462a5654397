"""The line about AIS in a boat's notification, and in the lists of alerts."""

from ...store.vessels.alert_ais import AisSummary
from ...translation import _, ngettext
from ...units import distance


def ais_line(summary: AisSummary) -> str:
    if summary.count is None:
        return _("AIS was not available.")
    if (vessel := summary.nearest) is None:
        return _("AIS: no vessel was transmitting nearby.")
    values = {
        "vessel": vessel.name or f"MMSI {vessel.mmsi:09d}",
        "distance": distance(vessel.distance_m),
        "num": summary.count - 1,
    }
    if summary.count == 1:
        return _("AIS: %(vessel)s at %(distance)s.") % values
    text = ngettext(
        "AIS: %(vessel)s at %(distance)s, and %(num)s more vessel.",
        "AIS: %(vessel)s at %(distance)s, and %(num)s more vessels.",
        summary.count - 1,
    )
    return text % values
