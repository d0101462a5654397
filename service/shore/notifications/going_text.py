"""The headline that tells the others who is going out to a boat."""

from ..store.outbox import Notification
from ..translation import _


def going_headline(item: Notification, station: str) -> str:
    if item.kind == "going":
        named = _("%(name)s is going to %(station)s")
        nameless = _("Somebody is going to %(station)s")
    else:
        named = _("%(name)s is not going to %(station)s after all")
        nameless = _("Somebody is not going to %(station)s after all")
    return (named if item.author else nameless) % {"name": item.author, "station": station}
