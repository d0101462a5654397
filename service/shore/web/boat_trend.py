"""Whether the boat at a station is getting louder."""

from ..store.stations import State, Station


def boat_trend(station: Station, state: State) -> str | None:
    """None with no boat, and for a value that only a later release knows."""
    status = station.status
    if status is None or not status.alert_open or not station.boat_now(state):
        return None
    return status.trend if status.trend in ("louder", "steady", "fading") else None
