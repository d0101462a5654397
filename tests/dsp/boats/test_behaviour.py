from itertools import groupby

import numpy as np
import pytest

from hydroseg.dsp import FRAME_RATE, RATE, TICK, Pipeline, SegmenterSettings, demo_scene, sound_mask
from hydroseg.dsp.boats.behaviour import behaviour_of
from hydroseg.dsp.boats.level_history import LevelHistory
from hydroseg.dsp.boats.trend_follower import TrendFollower
from support.signals import boat, passages, run, sea


def add(history, boat_db, background_db=-50.0, every_s=1):
    """Seconds in which a boat stands so far over a sea of -50 dBFS, with 0.5 dB of noise."""
    count = len(boat_db)
    frame, position = (each[-1] if each else 0 for each in (history.frames, history.positions))
    noise = 10 ** np.random.default_rng(frame).normal(0, 0.05, count)
    ticks = np.zeros(count, TICK)
    ticks["length"] = every_s * RATE
    ticks["power"] = (1e-5 * noise * (1 + 10 ** (np.array(boat_db) / 10)))[:, None]
    frames = frame + FRAME_RATE * np.arange(1, count + 1)
    history.add(ticks, sound_mask(ticks), frames, position, np.full(count, background_db))
    return history


def judged(boat_db, has_left=True, **options):
    history = add(LevelHistory(), boat_db, **options)
    return behaviour_of(history, history.between(0, history.frames[-1]), has_left)


def course(seconds, peak_db=15):
    return peak_db - 10 * np.log10(1 + np.linspace(-3, 3, seconds) ** 2)


def stay(seconds, peak_db=15, drops=0, drop_db=8, drop_s=20):
    held = np.full(seconds, float(peak_db))
    for at in np.linspace(0, seconds, drops + 2)[1:-1].astype(int):
        held[at : at + drop_s] -= drop_db
    return np.insert(course(100, peak_db), 50, held)


@pytest.mark.parametrize("peak_db", [6, 20])
@pytest.mark.parametrize("seconds", [20, 120, 600, 2400])
def test_a_straight_course_has_passed_at_any_speed(seconds, peak_db):
    assert judged(course(seconds, peak_db)) == "passed"


@pytest.mark.parametrize("peak_db", [6, 20])
@pytest.mark.parametrize("seconds", [180, 300, 2000])
def test_a_held_level_has_stayed_unless_it_drops_again_and_again(seconds, peak_db):
    assert judged(stay(seconds, peak_db)) == "stayed"
    assert judged(stay(seconds, peak_db, drops=1)) == "stayed"
    for drop_db, drop_s in ((4.5, 30), (8, 10), (15, 30)):
        assert judged(stay(seconds, peak_db, 3, drop_db, drop_s)) == "manoeuvred"


def test_slow_drift_and_knocks_are_no_manoeuvres():
    assert judged(stay(900) + 2.5 * np.sin(np.arange(1000) / 40)) == "stayed"
    assert judged(stay(300) + 20 * (np.arange(400) % 30 < 2)) == "stayed"


def test_a_boat_that_comes_in_loudly_and_then_idles_has_stayed():
    assert judged(np.r_[course(100, 20)[:70], np.full(400, 8)]) == "stayed"


def test_the_time_between_a_recorder_s_files_counts():
    assert judged(stay(300)[::6], every_s=6) == "stayed"


def test_too_little_heard_gives_no_answer():
    assert judged(course(5)) is None
    assert judged(course(200)[:100], has_left=False) is None
    assert judged(course(200)[:180], has_left=False) == "passed"
    assert judged(np.full(600, -8)) is None
    assert judged(np.full(300, 15), has_left=False, background_db=np.nan) is None
    assert judged(np.full(300, 15), has_left=False) == "stayed"


def test_a_stay_of_hours_takes_bounded_memory():
    history = LevelHistory()
    for _ in range(200):
        add(history, np.full(100, 15))
    assert len(history.power) < 5000
    assert behaviour_of(history, history.between(0, history.frames[-1]), True) == "stayed"


def trends(boat_db):
    """In each second, after a minute of sea."""
    history = add(LevelHistory(), np.full(60, -99))
    follower = TrendFollower(history, history.positions[-1])
    return [add(history, [level]) and follower.update() for level in boat_db]


def test_the_trend_rises_holds_and_fades_and_the_empty_sea_is_not_steady():
    found = trends(np.r_[stay(200), np.full(80, -99)])
    assert [trend for trend, _ in groupby(found)] == [None, "louder", "steady", "fading"]


def test_a_jump_shows_in_the_trend_within_ten_seconds():
    found = trends(np.repeat([10, 16], 100))
    assert (found[99], found[109]) == ("steady", "louder")


def test_the_trend_does_not_flicker():
    rng = np.random.default_rng(0)
    assert set(trends(15 + rng.normal(0, 2, 600))[90:]) == {"steady"}
    found = trends(np.repeat(rng.uniform(0, 30, 40), 18))
    lengths = [len(list(same)) for _, same in groupby(found)][1:-1]
    assert len(lengths) > 5
    assert min(lengths) >= 15


@pytest.mark.slow
def test_the_demo_s_boat_gets_louder_fades_and_has_passed_in_blocks_of_any_size():
    scene, found = demo_scene(), {}
    for block in (RATE // 4, 20 * RATE):
        pipeline, events, found[block] = Pipeline(), [], []
        for samples in scene.reshape(-1, block):
            events += pipeline.push(samples)
            found[block].append(pipeline.trend)
        assert [each.behaviour for each in passages(events)] == ["passed"]
    assert found[RATE // 4][79::80] == found[20 * RATE]
    changes = [trend for trend, _ in groupby(found[RATE // 4]) if trend != "steady"]
    assert changes == [None, "louder", "fading", None]


@pytest.mark.slow
def test_the_segmenter_s_settings_and_a_dropout_do_not_change_the_behaviour():
    gain = np.repeat(10 ** (stay(200, drops=3) / 20), RATE)
    scene = sea(400, (50, boat(300, 1, moving=False) * gain))
    scene[200 * RATE : 204 * RATE] = 0
    for settings in ({}, {"max_segment_s": 5}, {"min_segment_s": 60}):
        events = run(scene, segmenter=SegmenterSettings(**settings))
        assert [each.behaviour for each in passages(events)] == ["manoeuvred"]
