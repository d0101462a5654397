"""Join the neighbouring segments that are louder than the background into events."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from hydroseg import dsp
from hydroseg.dsp import RATE

from ..work.chunk_reader import ChunkSummary
from ..work.span_audio import SpanAudio
from ..work.spans import Span
from .event_features import FEATURES, SECOND, Floats, Seconds, describe, reduce_ticks

LOUD_DB = 3.0  # over the background, for a segment to be part of an event
PAUSE_S = 15  # a longer quiet time ends an event
CONTEXT_S = 900  # the background is measured over this much sound on either side
_QUIET_DB = 1.5
_BACKGROUND_PERCENTILE = 15
_WINDOW_S = 21  # the background is a percentile of levels over this long
_LONGEST_S = 600  # after that, the next segment begins another event

EVENT = np.dtype(
    [
        ("recording", "<i4"),
        *((name, "<i8") for name in ("start", "end", "loudest")),  # positions in the stream
        *((name, "<f4") for name in ("rms_dbfs", "excess_db", "low_hz", "peak_hz", "high_hz")),
        ("features", "<f2", FEATURES),
    ]
)
Events = NDArray[np.void]


def span_events(settings: dsp.SegmenterSettings, audio: SpanAudio) -> Events:
    """The events in a span, those that cross its edges included."""
    before, after = audio.span.before, audio.span.after

    def chunks() -> Iterator[ChunkSummary]:
        beyond_s = 0
        for chunk in audio.read_with_overlap(before.lead if before else 0):
            yield chunk
            beyond_s += len(chunk.ticks) if after and chunk.start >= after.edge else 0
            if beyond_s >= CONTEXT_S:
                break

    events = find_events(*segment_chunks(chunks(), settings))
    return events[_touches(events, audio.span)]


def segment_chunks(
    chunks: Iterable[ChunkSummary], settings: dsp.SegmenterSettings
) -> tuple[list[dsp.Segment], Seconds]:
    """The segments, and what is kept of each second of sound."""
    interpreter = dsp.Interpreter(settings, dsp.DetectorSettings(enabled=False), urgent=False)
    found, seconds = [], [np.empty(0, SECOND)]
    for chunk in chunks:
        found += interpreter.skip(chunk.start - interpreter.position, "no_recording")
        found += interpreter.push(chunk.ticks)
        seconds.append(reduce_ticks(chunk.ticks, chunk.start))
    found += interpreter.finish()
    return [each for each in found if isinstance(each, dsp.Segment)], np.concatenate(seconds)


def find_events(segments: list[dsp.Segment], seconds: Seconds) -> Events:
    if not len(seconds):
        return np.empty(0, EVENT)
    starts, ends = np.array([(each.span.start, each.span.end) for each in segments]).T
    levels_db, middles = np.array([each.rms_dbfs for each in segments]), seconds["middle"].copy()
    by_second_db = levels_db[np.searchsorted(starts, middles, "right") - 1]
    padded_db = np.pad(by_second_db, _WINDOW_S // 2, "reflect")
    windows_db = np.lib.stride_tricks.sliding_window_view(padded_db, _WINDOW_S)
    means_db = 10 * np.log10(np.mean(10 ** (windows_db / 10), axis=1))
    centres = np.searchsorted(middles, (starts + ends) // 2)

    def around(index: int) -> slice:
        return slice(max(0, centres[index] - CONTEXT_S), centres[index] + CONTEXT_S)

    def background(levels_db: Floats, index: int) -> float:
        near_db = levels_db[around(index)]
        rank = len(near_db) * _BACKGROUND_PERCENTILE // 100
        return float(np.partition(near_db, rank)[rank])

    floors_db, ceilings_db = (
        np.array([background(each, index) for index in range(len(segments))])
        for each in (means_db, windows_db.max(axis=1))
    )
    excess_db = levels_db - floors_db
    # A background may have pulses of its own. A sound must be louder than those, or last longer.
    lasting_db = means_db[centres.clip(max=len(seconds) - 1)] - (floors_db + ceilings_db) / 2
    is_loud = (levels_db >= ceilings_db + LOUD_DB) | (np.minimum(excess_db, lasting_db) >= LOUD_DB)
    rows = []
    for first, last in _join(segments, is_loud):
        top = first + int(excess_db[first : last + 1].argmax())
        own = seconds[slice(*np.searchsorted(middles, (starts[first], ends[last])))]
        if not len(own):
            continue
        near, floor_db = around(top), floors_db[top]
        quiet = seconds[near][means_db[near] <= floor_db + _QUIET_DB]
        rms_dbfs = dsp.decibels(float(own["power"].mean()))
        loudest, band_hz, features = describe(own, quiet)
        extent = (starts[first], ends[last], loudest)
        rows.append((0, *extent, rms_dbfs, rms_dbfs - floor_db, *band_hz, features))
    return np.array(rows, EVENT)


def _join(segments: list[dsp.Segment], is_loud: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Each event's first and last segment. No event crosses a gap."""
    joined: list[tuple[int, int]] = []
    is_open = False
    for index, segment in enumerate(segments):
        if is_loud[index]:
            first, last = joined[-1] if is_open else (index, index)
            if (
                is_open
                and segment.span.start - segments[last].span.end <= PAUSE_S * RATE
                and segment.span.start - segments[first].span.start < _LONGEST_S * RATE
            ):
                joined[-1] = (first, index)
            else:
                joined.append((index, index))
            is_open = True
        is_open &= segment.span.ended_by != "gap"
    return joined


def _touches(events: Events, span: Span) -> NDArray[np.bool_]:
    first = span.before.edge if span.before else 0
    stop = span.after.edge if span.after else span.files[-1].end
    touches: NDArray[np.bool_] = (events["end"] > first) & (events["start"] < stop)
    return touches


def events_from_bytes(body: bytes, span: Span) -> Events:
    """Raises ValueError unless the span could have given them."""
    events = np.frombuffer(body, EVENT).copy()
    start, end, loudest = events["start"], events["end"], events["loudest"]
    is_inside = (span.files[0].start <= start) & (end <= span.files[-1].end)
    if not (
        (is_inside & (start <= loudest) & (loudest < end)).all()
        and (start[1:] >= end[:-1]).all()
        and all(np.isfinite(events[name]).all() for name in EVENT.names or ())
    ):
        raise ValueError("the events are out of range")
    return events


def join_spans(parts: list[Events]) -> Events:
    """One table, in which an event that two spans both found stands once."""
    kept: list[Events] = []
    for part in parts:
        if kept and len(part) and (last := kept[-1][-1])["recording"] == part[0]["recording"]:
            while len(part) and part[0]["loudest"] < last["end"]:
                last["end"], part = max(last["end"], part[0]["end"]), part[1:]
            part["start"][:1] = np.maximum(part["start"][:1], last["end"])
        if len(part):
            kept.append(part)
    return np.concatenate([np.empty(0, EVENT), *kept])
