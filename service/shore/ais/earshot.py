"""Find the vessels that were within earshot of a station during a passage."""

from bisect import bisect_right
from math import ceil
from sqlite3 import Connection

from ...settings.ais_settings import AisSettings
from ..notifications.texts.text_formatter import STALE_S
from ..store import alerts
from ..store.alerts import StoredAlert
from ..store.stations import Station
from ..store.vessels import ais_tracks, listed_vessels
from ..store.vessels.ais_tracks import VesselPosition
from ..store.vessels.alert_ais import AisPicture, NearbyVessel, TrackedPicture
from .geography import area_around, distance_m

REPORT_INTERVAL_S = 190.0
"""The longest time between a vessel's reports is 3 minutes, give or take 10 s."""
OLDEST_POSITION_S = 2 * REPORT_INTERVAL_S  # one report may be lost
_MOST_VESSELS, _MOST_POSITIONS = 500, 1000  # stored with one alert
_SLOWEST_KN, _STILL_S = 1.0, 120.0

Centre = tuple[float, float]


def station_position(station: Station) -> Centre | None:
    status = station.status
    if status is None or status.latitude is None or status.longitude is None:
        return None
    return status.latitude, status.longitude


def passage_end(db: Connection, station: Station, passage: StoredAlert) -> float:
    """With no end yet, it lasts one round of reports, and while heartbeats say that it is open."""
    if passage.end_at is not None:
        return passage.end_at
    # A late alert's end is probably just behind it, and a heartbeat may be about a later boat.
    is_late = passage.kept_at - passage.raised_at >= STALE_S
    end_at = passage.raised_at + (0 if is_late else REPORT_INTERVAL_S)
    if passage.ais and station.status and station.status.alert_open and not station.is_replay:
        newest = alerts.newest(db, alerts.AlertFilter([station.id]), 1)
        if [each.id for each in newest] == [passage.id]:
            return max(end_at, (station.status_at or 0) + REPORT_INTERVAL_S)
    return end_at


def make_picture(
    db: Connection,
    settings: AisSettings,
    station: Station,
    passage: StoredAlert,
    now: float,
    is_notified: bool,
) -> TrackedPicture:
    """`is_notified` is whether the station's alerts are notified, as a live station's are."""
    centre = (passage.ais and passage.ais.centre) or station_position(station)
    picture = AisPicture(earshot_m=settings.earshot_m, centre=centre)
    start_at = passage.start_at
    end_at = min(passage_end(db, station, passage), max(now, passage.raised_at))
    covered = ais_tracks.coverage(db, start_at, end_at, settings.silent_after_s)
    if centre is None or not covered or not _has_known_time(station, passage, is_notified):
        return TrackedPicture(picture, {})

    # A receiver that has just started has not yet heard every vessel that is there.
    last_round = ais_tracks.coverage(
        db, end_at - REPORT_INTERVAL_S, end_at, settings.silent_after_s
    )
    until = end_at + REPORT_INTERVAL_S - sum(end - start for start, end in last_round)
    area = area_around(*centre, settings.earshot_m)
    tracks = ais_tracks.between(db, start_at - OLDEST_POSITION_S, max(until, end_at), area)
    nearest = {mmsi: _nearest(track, centre, start_at) for mmsi, track in tracks.items()}
    near = sorted((d, mmsi, p) for mmsi, (d, p) in nearest.items() if d <= settings.earshot_m)
    missed_s = min(end_at, now) - start_at - sum(end - start for start, end in covered)
    if not near and missed_s > REPORT_INTERVAL_S:  # a vessel may have come and gone unheard
        return TrackedPicture(picture, {})

    names, listed = ais_tracks.names(db, tracks), listed_vessels.names_at(db, passage.kept_at)
    picture.vessels = vessels = [
        NearbyVessel(
            mmsi=mmsi,
            name=names.get(mmsi) or listed.get(mmsi) or None,
            distance_m=round(distance),
            position=position,
            position_age_s=round(max(start_at - position.heard_at, 0)),
            listed=mmsi in listed,
        )
        for distance, mmsi, position in near[:_MOST_VESSELS]
    ]
    # A patrol that arrives after the sound began, or leaves before it ends, does not explain it.
    picture.only_listed = all(mmsi in listed for _, mmsi, _ in near) and all(
        any(_was_audible(tracks[v.mmsi], centre, settings.earshot_m, when) for v in vessels)
        for when in (passage.raised_at, end_at)
    )
    most = _MOST_POSITIONS // max(len(vessels), 1)
    return TrackedPicture(picture, {v.mmsi: _thin(tracks[v.mmsi], most, v) for v in vessels})


def _has_known_time(station: Station, passage: StoredAlert, is_notified: bool) -> bool:
    """A replay with no date, or an impossible one, is shown at the time of its arrival."""
    if (stated := passage.message.start_time) is None:
        return is_notified  # such a replay stands in for a live station
    return not station.is_replay or abs(stated.timestamp() - passage.start_at) < 1


def _nearest(
    track: list[VesselPosition], centre: Centre, start_at: float
) -> tuple[float, VesselPosition]:
    """Among the last position before the passage and those during it. The later of equals."""
    first = max(bisect_right(track, start_at, key=lambda each: each.heard_at) - 1, 0)
    pairs = ((distance_m(*centre, p.latitude, p.longitude), p) for p in reversed(track[first:]))
    return min(pairs, key=lambda pair: pair[0])


def _was_audible(track: list[VesselPosition], centre: Centre, earshot_m: float, at: float) -> bool:
    """Not if it lay still, or a patrol boat at its pier would silence the station for good."""
    recent = [each for each in track if at - OLDEST_POSITION_S <= each.heard_at <= at]
    is_slow = all((each.speed_kn or 0) < _SLOWEST_KN for each in recent)
    if recent and is_slow and recent[-1].heard_at - recent[0].heard_at >= _STILL_S:
        return False
    position = min(track, key=lambda each: abs(each.heard_at - at))
    is_fresh = abs(position.heard_at - at) <= REPORT_INTERVAL_S
    return is_fresh and distance_m(*centre, position.latitude, position.longitude) <= earshot_m


def _thin(track: list[VesselPosition], most: int, vessel: NearbyVessel) -> list[VesselPosition]:
    kept = {*track[:: ceil(len(track) / most)], vessel.position, track[-1]}
    return sorted(kept, key=lambda each: each.heard_at)
