"""Convert a station's times to the shore's clock.

A board with no battery clock boots hours or years behind, and is corrected only once it has a link.
So a live event's time is compared with its stream position, which a clock step does not change.
"""

from hydroseg.protocols import Alert, Gap, Segment, Status

from ..store.station_runs import StationRun
from ..store.stations import Station

MIN_ERROR_S = 300.0
"""A smaller error is not corrected, since a slow link would explain it."""
_DAY_S = 86_400.0
_LONGEST_S = 4000 * _DAY_S  # upper limit on any duration in a message
_DRIFT = 0.02  # the largest relative error of a sound card's sample rate
_STALLS = ("no_audio", "lag")  # with these the stream's position is behind the time
_ONLINE_S = 60.0


def clamped_span(start_s: float, end_s: float) -> float:
    return min(max(end_s - start_s, 0.0), _LONGEST_S)


def update_run(status: Status, before: StationRun | None, now: float) -> StationRun:
    """The run, updated with one more heartbeat."""
    uptime_s = None if status.uptime_s is None else clamped_span(0, status.uptime_s)
    position_s, sent_at = clamped_span(0, status.position_s or 0), now
    if before and before.uptime_s is not None and uptime_s is not None:
        step_s = clamped_span(before.uptime_s, uptime_s)
        # Queued heartbeats arrive all at once, and must not be mistaken for a slow clock.
        if abs(now - before.heard_at - step_s) >= step_s / 2:
            sent_at = min(now, before.sent_at + step_s)
    error_s, zero_at = 0.0, before.zero_at if before else None
    if status.source == "live":
        error_s = status.time.timestamp() - sent_at if status.time else 0.0
        if uptime_s is None or position_s > (1 + _DRIFT) * uptime_s + _ONLINE_S:
            zero_at = None
        elif position_s and not status.problems.keys() & _STALLS:
            zero_at = sent_at - position_s
    error_s = error_s if abs(error_s) > MIN_ERROR_S else 0.0
    listened_s = clamped_span(0, status.listened_s or 0)
    return StationRun(now, sent_at, uptime_s, position_s, listened_s, error_s, zero_at)


def corrected_start(
    event: Alert | Segment | Gap, station: Station, run: StationRun | None, now: float
) -> float | None:
    """The event's start by the shore's clock, or None if it is unknown or impossible."""
    if event.start_time is None:
        return None
    stated = event.start_time.timestamp()
    if run is not None and run.heard_at > now + MIN_ERROR_S:
        run = None  # the shore's own clock was ahead then, so the run's times are wrong
    if event.source != "live":
        guesses = [stated]
    elif run is not None:
        guesses = [_correct(stated, event.start_s, run, now)]
    else:
        guesses = [stated, stated - station.clock_error_s]  # the next run may have the same clock
    if event.source == "live" and isinstance(event, Alert):
        # The receiver measured its age, which is right even if the station's clock is wrong.
        aged = now - (event.late_s or 0.0) - clamped_span(event.start_s, event.raised_s)
        if _is_age_best(event, station, run, now):
            guesses = [guess for guess in guesses if abs(aged - guess) <= MIN_ERROR_S]
        guesses.append(aged)
    return next((guess for guess in guesses if _DAY_S < guess < now + _DAY_S), None)


def _is_age_best(alert: Alert, station: Station, run: StationRun | None, now: float) -> bool:
    """Whether no heartbeat dates the alert better. The age of an earlier run's is only a guess."""
    if station.status is not None and station.status.stream == alert.stream:
        return run is None or run.zero_at is None
    # A station that dials in sends its alerts before its first heartbeat.
    return run is None and not _is_online(station, now)


def _correct(stated: float, start_s: float, run: StationRun, now: float) -> float:
    guesses = (stated, stated - run.clock_error_s)  # it may be from before the clock went wrong
    if run.zero_at is None:
        return min(guesses, key=lambda guess: abs(guess - now))
    counted = run.zero_at + start_s
    best = min(guesses, key=lambda guess: abs(guess - counted))
    tolerance_s = MIN_ERROR_S + _DRIFT * abs(run.position_s - start_s)
    return best if abs(best - counted) <= tolerance_s else counted


def _is_online(station: Station, now: float) -> bool:
    return station.status_at is not None and abs(now - station.status_at) < _ONLINE_S
