"""What AIS showed during each passage. It is kept as long as the alert is."""

from sqlite3 import Connection
from typing import NamedTuple

from pydantic import BaseModel, TypeAdapter

from .ais_tracks import Tracks, VesselPosition

TRACKS = TypeAdapter(Tracks)


class NearbyVessel(BaseModel):
    mmsi: int
    name: str | None
    distance_m: int
    position: VesselPosition
    """The nearest one that it reported."""
    position_age_s: int
    """How long before the passage that position was reported. 0 if during the passage."""
    listed: bool


class AisSummary(BaseModel):
    """The facts for a notification."""

    count: int | None
    """None if AIS was not available."""
    nearest: NearbyVessel | None = None


class AisPicture(BaseModel):
    earshot_m: float
    centre: tuple[float, float] | None = None
    """The station's latitude and longitude at that time."""
    vessels: list[NearbyVessel] | None = None
    """Nearest first. None if AIS was not available, and empty if no vessel was transmitting."""
    only_listed: bool = False
    """Whether listed vessels explain the sound, so that nobody needs to be notified."""

    def summary(self) -> AisSummary:
        if self.vessels is None:
            return AisSummary(count=None)
        return AisSummary(count=len(self.vessels), nearest=next(iter(self.vessels), None))


class TrackedPicture(NamedTuple):
    picture: AisPicture
    tracks: Tracks
    """Of each vessel in the picture."""


def parse(picture: str | None) -> AisPicture | None:
    """A damaged one is None, like one that was never made."""
    try:
        return AisPicture.model_validate_json(picture) if picture else None
    except ValueError:
        return None


def with_tracks(db: Connection, alert: int) -> TrackedPicture | None:
    """An alert's vessels with their tracks. None if the shore had no receiver."""
    row = db.execute("SELECT picture, tracks FROM alert_ais WHERE alert = ?", (alert,)).fetchone()
    if row is None or (picture := parse(row[0])) is None:
        return None
    try:
        return TrackedPicture(picture, TRACKS.validate_json(row[1]))
    except ValueError:
        return TrackedPicture(picture, {v.mmsi: [v.position] for v in picture.vessels or ()})


def save(
    db: Connection, alert: int, tracked: TrackedPicture, is_settled: bool, has_end: bool
) -> None:
    """Does nothing if the alert has been deleted."""
    picture, tracks = tracked.picture.model_dump_json(), TRACKS.dump_json(tracked.tracks).decode()
    db.execute(
        "INSERT OR REPLACE INTO alert_ais (alert, is_settled, has_end, picture, tracks)"
        " SELECT id, ?, ?, ?, ? FROM alerts WHERE id = ?",
        (is_settled, has_end, picture, tracks, alert),
    )


def unfinished(db: Connection, only_ended: bool = False) -> list[int]:
    """The alerts whose end has arrived since their picture was made, or that are not settled."""
    query = """
        SELECT alert FROM alert_ais CROSS JOIN alerts ON alerts.id = alert
        WHERE NOT (is_settled AND has_end)
        AND (end_at IS NOT NULL AND NOT has_end OR NOT is_settled AND NOT ?)
    """
    return [row[0] for row in db.execute(query, (only_ended,))]
