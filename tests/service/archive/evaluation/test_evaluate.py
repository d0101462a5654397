"""`hydroseg evaluate`."""

import json
import re
import tomllib

import numpy as np
import pytest
from matplotlib.image import imread

from hydroseg.dsp import RATE
from support.signals import boat, sea, steps, write

FIRST, SECOND, THIRD = (f"reef_20260101T{time}Z.wav" for time in ("000000", "000320", "001000"))
LABELS = f"""file,start,end,label
{FIRST},160,250,boat
{SECOND},130,170,boat
{THIRD},70,170,whale
{THIRD},310,330,boat
lost.wav,1,2,boat
"""


@pytest.fixture(scope="module")
def reef(tmp_path_factory):
    """A boat across two files. After a hole come a second boat, a faint one and a dead input."""
    folder = tmp_path_factory.mktemp("reef")
    scene = sea(400, (160, boat(90)))
    write(folder / FIRST, scene[: 200 * RATE])
    write(folder / SECOND, scene[200 * RATE :])
    later = sea(300, (70, boat(70)), (210, boat(70, gain=1.0)), seed=1)
    write(folder / THIRD, np.r_[later, steps((40, None))])
    (folder / "boats.csv").write_text(LABELS)
    return folder


def evaluated(hydroseg, *arguments):
    result = json.loads(hydroseg("evaluate", *arguments, "--json").out)
    return result | {"at": {row["sensitivity"]: row for row in result["curve"]}}


def test_its_alerts_are_those_of_segment_and_replay(hydroseg, reef):
    result = evaluated(hydroseg, reef, "--sensitivity", 0.85, "--jobs", 2)
    starts_s = {FIRST: 0, SECOND: 200, THIRD: 600}
    raised = {
        sensitivity: [
            starts_s[alert["file"].removeprefix(f"{reef}/")] + alert["offset_s"]
            for alert in row["alerts"]
        ]
        for sensitivity, row in result["at"].items()
    }
    assert raised[0.5] and raised[0] != raised[0.85]
    for sensitivity, run in (
        (0.5, hydroseg("segment", reef, "--format", "json")),
        (0.85, hydroseg("segment", reef, "--format", "json", "--sensitivity", 0.85)),
        (0.85, hydroseg.replay(reef, "--sensitivity", 0.85)),
    ):
        assert [m["raised_s"] for m in run.messages("alert", state="start")] == raised[sensitivity]
        lengths_s = [alert["length_s"] for alert in result["at"][sensitivity]["alerts"]]
        # Their ends are moved to a boundary nearby.
        assert [m["end_s"] for m in run.messages("alert", state="end")] == pytest.approx(
            np.add(raised[sensitivity], lengths_s), abs=10
        )


def test_boats_and_false_alerts_are_counted_over_the_time_that_was_heard(hydroseg, reef):
    result = evaluated(hydroseg, reef, "--labels", reef / "boats.csv")
    assert result["listened_s"] == pytest.approx(700, abs=1)  # neither the hole nor the silence
    assert [label["line"] for label in result["unheard"] + result["outside"]] == [5, 6]
    row = result["at"][0.5]
    assert [boat["verdict"] for boat in row["boats"]] == ["found", "missed"]
    true, false = row["alerts"][:2]
    assert (true["verdict"], false["verdict"]) == ("boat", "false")
    assert row["lead_s"] == pytest.approx(205 - true["offset_s"], abs=4)
    assert row["delay_s"] == true["offset_s"] - 160
    rate = row["false_per_day"]
    assert rate["low"] < rate["rate"] < rate["high"]
    assert rate["rate"] == pytest.approx(row["false"] * 86_400 / 700, rel=0.01)


def test_the_report_lists_mistakes_draws_the_curve_and_ends_in_a_setting(hydroseg, reef, tmp_path):
    options = ("--labels", reef / "boats.csv", "--sensitivity", 0.5, "--plot", "curve.png")
    run = hydroseg("evaluate", reef, *options)
    assert re.search(rf"Missed boats.*\n.*\n.*{SECOND} +130.0 +40 +2026-01-01 00:05:30", run.out)
    assert re.search(rf"False alerts.*\n.*\n.*{THIRD} +\d+\.0 .*\(labelled whale\)", run.out)
    assert "line 6  lost.wav is not among the recordings" in run.out
    assert "Only 11.7 minutes were listened to" in run.out
    setting = tomllib.loads(run.out[run.out.index("[detector]") :])["detector"]["sensitivity"]
    assert re.search(rf"^ +{setting} +[12]/2 .*suggested$", run.out, re.MULTILINE)
    assert imread(tmp_path / "curve.png").std() > 0.05


@pytest.mark.parametrize(
    ("form", "output"),
    [("raven", "all.txt"), ("audacity", "all.txt"), ("csv", "all.csv"), ("audacity", "each/")],
)
def test_what_segment_writes_can_be_given_back_as_labels(hydroseg, reef, form, output):
    hydroseg("segment", reef, "--format", form, "--output", output)
    result = evaluated(hydroseg, reef, "--labels", output)
    row = result["at"][0.5]
    assert row["found"] == result["boats"] == len(row["alerts"]) >= 2
    assert (row["false"], result["outside"], result["suggested"]) == (0, [], 0.5)


def test_with_no_labels_it_counts_alerts_and_an_unreadable_file_fails_it(hydroseg, reef, tmp_path):
    (tmp_path / "broken.wav").write_text("no sound")
    run = hydroseg("evaluate", reef / THIRD, "broken.wav", "--plot", "rate.svg", code=1)
    assert "alerts a day" in run.out and "false" not in run.out and "broken.wav" in run.log
    count, per_day = re.search(r"^ +0.5 +(\d+) +(\d+) ", run.out, re.MULTILINE).groups()
    assert int(per_day) == pytest.approx(int(count) * 288, rel=0.01) and int(count) > 0
    assert "alerts a day" in (tmp_path / "rate.svg").read_text()


def test_a_duty_cycle_and_files_that_can_not_be_judged_count_only_what_was_heard(
    hydroseg, tmp_path
):
    scene = sea(900, (475, boat(260, moving=False)))
    for minute in range(15):
        name = f"duty/bay_20260101T00{minute:02}00Z.wav"
        write(tmp_path / name, scene[60 * minute * RATE :][: 20 * RATE])
    write(tmp_path / "duty/short.wav", scene[: 5 * RATE])
    write(tmp_path / "duty/slow.wav", scene[:60_000], 1000)
    labels = "file,start,end\nbay_20260101T000800Z.wav,0,255\nshort.wav,0,5\nslow.wav,5,50\n"
    (tmp_path / "boats.csv").write_text(labels)
    result = evaluated(hydroseg, "duty", "--labels", "boats.csv")
    assert (result["listened_s"], result["boats"], len(result["unheard"])) == (300, 1, 2)
    row = result["at"][0.5]
    assert (row["found"], row["repeats"], row["false"]) == (1, 0, 0)
    assert row["alerts"][0]["length_s"] > 150


def test_bad_labels_and_silence_are_refused_plainly(hydroseg, reef, tmp_path):
    assert "can't read the labels" in hydroseg("evaluate", reef, "--labels", "no.txt", code=2).log
    assert "give --labels" in hydroseg("evaluate", reef, "--boat", "tug", code=2).log
    dead = write(tmp_path / "dead.wav", steps((20, None)))
    assert "no sound" in hydroseg("evaluate", dead, code=1).log


def test_clipped_time_is_reported_and_does_not_count_as_listened(hydroseg, tmp_path):
    write(tmp_path / FIRST, sea(100, (50, boat(40, 300, moving=False))).clip(-1, 1))
    (tmp_path / "boats.csv").write_text(f"file,start,end,label\n{FIRST},55,85,boat\n")
    run = hydroseg("evaluate", FIRST, "--labels", "boats.csv", "--json")
    result = json.loads(run.out)
    assert (result["listened_s"], len(result["unheard"])) == (60, 1)
    assert "has 40 seconds that are not judged" in run.log


@pytest.mark.slow
def test_it_says_how_tables_were_read_and_gives_no_advice_from_calls(hydroseg, reef, tmp_path):
    table = tmp_path / f"{THIRD[:-4]}_annot_2026-02-01.csv"
    table.write_text("a,b,score\n5,7,0.1\n80,83,0.9\n90,94,0.2\n")
    given = (reef, "--labels", table, "--column", "start=a", "--column", "end=b")
    assert "--ignore-column score" in hydroseg("evaluate", *given, code=2).log
    given += ("--ignore-column", "score")
    out = hydroseg("evaluate", *given).out
    assert "Columns used: a (start), b (end). Not used: score." in out
    assert f"is laid on {reef / THIRD}." in out
    assert "the labels look wrong" in out and "[detector]" not in out
    result = evaluated(hydroseg, *given)
    assert result["tables"][0]["sound_files"] == [str(reef / THIRD)]
    assert result["suggested"] == result["present"] and "as calls do" in result["doubts"][0]
    assert "look wrong" in hydroseg("learn", *given, "-o", "site.json", code=2).log
