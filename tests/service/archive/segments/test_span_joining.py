"""Spans, joined, against a single pass over the same audio. Their edges come every 15 files."""

import random
from itertools import pairwise

import pytest

from hydroseg.dsp import RATE
from hydroseg.service.archive.work.chunk_reader import CHUNK_S
from support.archives import SPAN_FILES, lay_out
from support.signals import assert_tiles

EDGE_S = SPAN_FILES * CHUNK_S
PATTERNS = {
    "a featureless sea": "k" + "." * 49,
    "changes near the edges": "." * 14 + "kk" + "." * 13 + "k" + "." * 6,
    "a boat across an edge": "." * 14 + "()" + "." * 5,
    "a boat that stays long after an edge": "." * 13 + "=" * 7 + "." * 8,
    "a boat that stays to the end": "." * 13 + "=" * 7,
    "a boat that idles through a whole lead-in": "." * 8 + "=" * 7 + "b" + "." * 5,
    "a gap whose cause shows before an edge": "." * 6 + "sx" + "0" * 26 + "..",
    "a gap whose cause shows after an edge": "." * 10 + "s" + "0" * 17 + "x0....",
    "a hole at an edge": "." * 15 + "   " + "b" + "." * 6,
    "a duty cycle": ". " * 14 + "b b " + ". " * 5 + ".",
}


def outline(events):
    names = ("seq", "kind", "state", "start_s", "end_s", "ended_by", "cause", "behaviour")
    return [tuple(event.get(name) for name in names) for event in events]


def passages(events):
    return [(e["start_s"], e["end_s"]) for e in events if e.get("state") == "end"]


def assert_consistent(events, length_s):
    assert_tiles(events, length_s)
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    alerts = [event for event in events if event["kind"] == "alert"]
    assert [alert["state"] for alert in alerts] == ["start", "end"] * (len(alerts) // 2)
    assert [alert["alert_id"] for alert in alerts[::2]] == [a["alert_id"] for a in alerts[1::2]]
    edges = [edge for passage in passages(events) for edge in passage]
    assert edges == sorted(edges)
    assert set(edges) <= {0} | {event["end_s"] for event in events if event["kind"] != "alert"}
    intervals = [event for event in events if event["kind"] != "alert"]
    assert not any(interval.get("ended_by") == "end" for interval in intervals[:-1])
    assert not any(one["kind"] == other["kind"] == "gap" for one, other in pairwise(intervals))


@pytest.mark.parametrize("pattern", PATTERNS.values(), ids=PATTERNS)
def test_spans_give_what_a_single_pass_does(segment, sounds, tmp_path, pattern):
    folder = lay_out(tmp_path, sounds, pattern)
    single, joined = (segment.events(folder, in_spans=in_spans) for in_spans in (False, True))
    assert_consistent(joined, len(pattern) * CHUNK_S)
    assert outline(joined) == outline(single)
    assert bool(passages(joined)) == any(letter in pattern for letter in "b(=")
    names = ["rms_dbfs", "peak_dbfs", "bands_dbfs", "spread_db"]
    names += (
        [] if "0" in pattern else ["excess_db", "boat_score"]
    )  # long silence costs the background
    for ours, theirs in zip(joined, single, strict=True):
        for name in names:
            assert ours.get(name) == pytest.approx(theirs.get(name), abs=0.03), name


@pytest.mark.parametrize("longest_s", [7.3, 1000, 86_400])
def test_cuts_for_length_are_counted_across_edges(segment, sounds, tmp_path, longest_s):
    folder, options = lay_out(tmp_path, sounds, "k" + "." * 35), {"max_segment_s": longest_s}
    single = segment.events(folder, in_spans=False, segmenter=options)
    joined = segment.events(folder, segmenter=options)
    assert outline(joined) == outline(single)
    levels = [[event["rms_dbfs"] for event in events] for events in (joined, single)]
    assert levels[0] == pytest.approx(levels[1], abs=0.03)


def test_an_engine_that_has_become_the_background_is_not_raised_again(segment, sounds, tmp_path):
    folder = lay_out(tmp_path, sounds, "." * 3 + "=" * 34)
    ((start_s, end_s),) = passages(segment.events(folder))
    assert (start_s, end_s) == pytest.approx((900, 3300), abs=30)
    assert min(at for at in segment.read_s[segment.read_s.index(EDGE_S) :]) < EDGE_S - 1800


def events_with_disagreement(segment, sounds, folder, patterns):
    """The events if the two spans read different audio."""
    ticks = {}
    for letter in set("".join(patterns)):
        segment.alter = lambda summary, letter=letter: ticks.setdefault(letter, summary)
        segment(lay_out(folder / str(ord(letter)), sounds, letter))

    class Hearing:
        span, last_start = 0, -1

    def alter(summary):
        Hearing.span += summary.start <= Hearing.last_start and not Hearing.span
        Hearing.last_start = summary.start
        letter = patterns[Hearing.span][summary.start // RATE // CHUNK_S]
        return ticks[letter]._replace(start=summary.start)

    segment.alter = alter
    segment.disable_chunk_cache()
    return segment.events(lay_out(folder / "in", sounds, "." * len(patterns[0])))


@pytest.mark.parametrize(
    ("first", "second", "expected_s"),
    [
        ("...=====..", "..======..", (4500, 6000)),  # in the second it begins before the join point
        ("..=====...", "..=======.", (4200, 5700)),  # in the second it goes on for longer
        ("..=====...", "..........", (4200, 5700)),
    ],
)
def test_neighbours_that_disagree_on_a_boat_report_it_once(
    segment, sounds, tmp_path, first, second, expected_s
):
    events = events_with_disagreement(
        segment, sounds, tmp_path, ["." * 12 + s for s in (first, second)]
    )
    assert_consistent(events, 22 * CHUNK_S)
    (passage,) = passages(events)
    assert passage == pytest.approx(expected_s, abs=30)


@pytest.mark.parametrize("seed", range(12))
def test_neighbours_that_agree_on_nothing_still_cover_the_stream(segment, sounds, tmp_path, seed):
    rng = random.Random(seed)
    patterns = ["." * 13 + "".join(rng.choices("..ks0xb()==", k=7)) for _ in "ab"]
    assert_consistent(events_with_disagreement(segment, sounds, tmp_path, patterns), 20 * CHUNK_S)


@pytest.mark.parametrize("form", ["table", "csv", "raven", "audacity"])
def test_every_format_reads_as_if_written_in_one_go(segment, sounds, tmp_path, form):
    folder = lay_out(tmp_path / "in", sounds, "b" + "0" * 12 + "k.s" + "0" * 16 + "  x")
    assert segment(folder, form) == segment(folder, form, in_spans=False)
    assert segment(folder, form, tmp_path / "a") == segment(
        folder, form, tmp_path / "b", in_spans=False
    )
