"""What a boat did, on simulated visits by real boats. It needs the reference data."""

import tempfile
import time
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydroseg import dsp
from hydroseg.dsp import RATE
from hydroseg.service.archive.segments.span_analysis import retrospective_settings
from support.minimal_shore import poll_until
from support.signals import boat, sea
from support.slow_link import SlowLink
from training.corpus import TABLE, read_corpus, split_by_site
from training.shaping import amplitude, lengthened
from training.trials import BED_LEVEL, analysed, bed_of

from .link import site_folder, start_replay, start_shore
from .report import heading, row, target

BEFORE_S, AFTER_S = 60, 50
ANSWERS = ("passed", "stayed", "manoeuvred", None)


class Visit(NamedTuple):
    """Each pair is a range to draw from."""

    truth: str
    title: str
    peak_db: tuple = (12, 20)
    approach_s: tuple = (45, 90)  # and as long to leave
    stay_s: tuple = (0, 0)
    drop_db: tuple = (0, 0)
    drop_s: tuple = (15, 40)


USUAL = [
    Visit("passed", "Passes in 90 to 180 s"),
    Visit("stayed", "Stays about 5 min", stay_s=(260, 340)),
    Visit("manoeuvred", "The same, with drops of 6 to 10 dB", stay_s=(260, 340), drop_db=(6, 10)),
]
HARDER = [
    Visit("passed", "Passes in 30 to 60 s", approach_s=(15, 30)),
    Visit("passed", "Passes in 7 to 20 min", (6, 20), (210, 600)),
    Visit("passed", "Passes at 6 to 10 dB", (6, 10)),
    Visit("stayed", "Stays 3 to 12 min, at 6 to 20 dB", (6, 20), (20, 90), (180, 720)),
    Visit(
        "manoeuvred", "Drops of 6 to 10 dB, at 6 to 10 dB", (6, 10), (20, 90), (260, 340), (6, 10)
    ),
    Visit("manoeuvred", "Drops of 4 to 6 dB", (12, 20), (20, 90), (260, 340), (4, 6)),
    Visit(
        "manoeuvred",
        "Drops of 6 to 15 dB for 8 to 70 s, in 3 to 12 min",
        *((10, 20), (20, 90), (180, 720), (6, 15), (8, 70)),
    ),
]


def gain_curve(visit, rng):
    """The boat's amplitude in each second, over that of the background."""
    approach_s, stay_s = rng.uniform(*visit.approach_s), rng.uniform(*visit.stay_s)
    time_s = np.arange(round(BEFORE_S + 2 * approach_s + stay_s + AFTER_S)) - BEFORE_S - approach_s
    away = np.maximum(np.maximum(-time_s, time_s - stay_s), 0) / approach_s
    level_db = np.full(len(time_s), rng.uniform(*visit.peak_db))
    if stay_s:  # it drifts
        level_db += rng.uniform(0, 1.5) * np.sin(time_s / rng.uniform(15, 60) + rng.uniform(0, 7))
    if visit.drop_db[1]:
        for first_s, last_s in pairwise(np.linspace(0, stay_s, rng.integers(3, 6) + 1)):
            drop_s = min(rng.uniform(*visit.drop_s), last_s - first_s - 20)
            down_s = first_s + 10 + rng.random() * (last_s - first_s - 20 - drop_s)
            ramp_s = rng.uniform(1, 4)
            corners = [down_s - ramp_s, down_s, down_s + drop_s, down_s + drop_s + ramp_s]
            level_db -= rng.uniform(*visit.drop_db) * np.interp(time_s, corners, [0, 1, 1, 0])
    return amplitude(level_db) * np.clip((1 - away) / 0.3, 0, 1) / np.hypot(1, 3 * away)


def scenes(clips, seed):
    """Each visit by each boat, with its ticks."""
    rng = np.random.default_rng(seed)
    for source in (clip for clip in clips if clip.role == "boat"):
        for visit in USUAL + HARDER:
            curve = gain_curve(visit, rng)
            steps = np.interp(np.arange(100 * len(curve)) / 100, np.arange(len(curve)), curve)
            sound = lengthened(source.audio, len(curve) * RATE, rng).reshape(len(steps), -1)
            sound *= steps.astype(np.float32)[:, None]
            yield visit, analysed((bed_of(clips, len(curve), rng) + sound.ravel()) * BED_LEVEL)


def visits_heard(ticks, segmenter, urgent):
    interpreter = dsp.Interpreter(segmenter, dsp.DetectorSettings(), urgent=urgent)
    events = interpreter.push(ticks) + interpreter.finish()
    return [event for event in events if isinstance(event, dsp.Passage) and event.end]


def trend_on_a_thrifty_link():
    """A boat whose throttle jumps every 20 s, in real time at 9.6 kbit/s with a 2 s round trip."""
    throttle = np.repeat([1, 0.3] * 6, 20 * RATE)
    scene, pipeline = sea(280, (40, boat(240, moving=False) * throttle)), dsp.Pipeline()
    trends = []
    for second in scene.reshape(-1, RATE):
        pipeline.push(second)
        trends.append(pipeline.trend)
    # Each is rounded up to a whole second.
    changed_s = [at for at, (old, new) in enumerate(pairwise(trends), 2) if old != new]
    arrivals = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        site_folder(scratch, "trend", "[uplink]\nthrifty = true\n") as (folder, hydroseg),
        start_shore(folder) as shore,
        SlowLink(9600, 2) as link,
    ):
        start_replay(hydroseg, scene, "--shore", link.forward(shore.endpoint))
        while not arrivals or arrivals[-1][0].position_s < 250:
            poll_until(lambda: shore.messages("status")[len(arrivals) :], shore, timeout_s=120)
            status = shore.messages("status")[len(arrivals)]
            heard_s = status.position_s + time.time() - status.time.timestamp()
            arrivals.append((status, heard_s, link.carried))
    settled = [each for each in arrivals if each[1] > 110]  # the alert's preview has been sent
    delays_s = [
        heard_s + 1 - max(at for at in changed_s if at < status.position_s + 1)
        for (earlier, *_), (status, heard_s, _) in pairwise(settled)
        if status.trend != earlier.trend
    ]
    (_, first_s, first_bytes), *_, (_, last_s, last_bytes) = settled
    minutes = (last_s - first_s) / 60
    print(f"- changes of trend a minute: {len(delays_s) / minutes:.1f}")
    target("thrifty: seconds until a change is on shore", max(delays_s), most=15)
    target("thrifty: bytes a minute with them", (last_bytes - first_bytes) / minutes, most=600)


def main():
    trend_on_a_thrifty_link()
    if not TABLE.exists():
        print("- skipped: set REFERENCE_DATA to the folder of the reference recordings")
        return
    # The rule was chosen on the boats and backgrounds of the other three groups of sites.
    first, *_, last = split_by_site(read_corpus())
    live = dsp.SegmenterSettings()
    answers, alerts, differing = defaultdict(Counter), defaultdict(list), 0
    for visit, ticks in scenes(first + last, seed=101):
        found = visits_heard(ticks, live, urgent=True)
        archived = visits_heard(ticks, retrospective_settings(live, 900), urgent=False)
        differing += [each.behaviour for each in found] != [each.behaviour for each in archived]
        alerts[visit].append(len(found))
        if found:
            answers[visit][max(found, key=lambda each: each.end - each.start).behaviour] += 1

    heading("visit", "due", *ANSWERS[:-1], "null", "no alert", "several alerts")
    for visit, counts in alerts.items():
        given = (answers[visit][answer] for answer in ANSWERS)
        row(visit.title, visit.truth, *given, counts.count(0), sum(count > 1 for count in counts))
    print()
    for name, visits in (("usual", USUAL), ("harder", HARDER)):
        right = sum(answers[visit][visit.truth] for visit in visits)
        heard = sum(answers[visit].total() for visit in visits)
        target(f"{name} visits that are right", right / heard, least=0.85)
    passing = sum((answers[visit] for visit in answers if visit.truth == "passed"), Counter())
    target("passing boats called manoeuvred", passing["manoeuvred"] / passing.total(), most=0.1)
    stays = [count > 1 for visit in alerts if visit.truth != "passed" for count in alerts[visit]]
    target("boats that stayed and gave several alerts", np.mean(stays), most=0.05)
    target("visits on which the station and segment differ", differing, most=0)
