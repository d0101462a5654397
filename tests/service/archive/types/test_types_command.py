"""`types`: its tables, names, clips and report, and how it resumes."""

import csv
import io
import json
import re
import shutil
import sys
from base64 import b64decode

import numpy as np
import pytest
import soundfile

from hydroseg.dsp import RATE
from hydroseg.dsp.simulated_sea import passing
from hydroseg.service.cli.types_command import types
from hydroseg.service.errors import UsageError
from support.archives import SPAN_FILES, lay_out, named, start_cluster
from support.signals import other_boat, sea, write
from support.sites import PUMP, machine

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    """Five minutes: quiet, a pump twice, a boat, a whistle, a pump amid knocks or across files."""
    folder, pump = tmp_path_factory.mktemp("sounds"), passing(machine(PUMP, 80))
    visits = {
        "p": pump,
        "P": passing(machine(1.02 * PUMP, 70, gain=12, seed=2)),
        "b": other_boat(80),
        "w": 6 * np.sin(np.arange(5 * RATE) * 1.5),
    }
    scenes = {letter: sea(300, (100, visit), seed=ord(letter)) for letter, visit in visits.items()}
    scenes["."] = sea(300)
    knocks = [(at, 5 * np.sin(np.arange(RATE) * 0.1)) for at in range(3, 295, 9)]
    scenes["k"] = sea(300, (100, 2 * pump), *knocks)
    scenes["("], scenes[")"] = np.split(sea(600, (260, pump)), 2)
    return {key: write(folder / f"{ord(key)}.wav", scene) for key, scene in scenes.items()}


def table(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.fixture
def run(sounds, tmp_path, segment):
    """The command in this process. Returns the rows of events.csv."""

    def run(pattern, **options):
        segment.read_s = []
        with pytest.raises(Exception, match=r"^$|^0$|^False$") as ended:
            types([lay_out(tmp_path / "in", sounds, pattern)], tmp_path / "out", **options)
        assert not ended.value.exit_code
        return table(tmp_path / "out/events.csv")

    return run


def give_names(folder, *names):
    """As a spreadsheet saves them where the comma is the decimal mark."""
    rows = table(folder / "names.csv")
    for row, name in zip(rows, names, strict=False):
        row["name"] = name
    with (folder / "names.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=";").writerows([rows[0], *(row.values() for row in rows)])


def column(rows, name):
    return [row[name] for row in rows]


def test_sounds_that_return_get_a_type_and_an_odd_one_gets_none(run, tmp_path):
    events = run("pbPw b()", clips=True)
    assert column(events, "type") == ["type-1", "type-2", "type-1", "", "type-2", "type-1"]
    odd, out = events[3], tmp_path / "out"
    assert odd["file"].endswith(named(900)) and odd["start_time"].startswith("2026-01-01T00:16:")
    places = [float(odd[name]) for name in ("start_s", "end_s", "offset_s")]
    assert places == pytest.approx([1000, 1005, 100], abs=0.1)

    first, second = (table(out / f"raven/{named(s)}.selections.txt", "\t")[0] for s in (1800, 2100))
    assert (float(first["End Time (s)"]), float(second["Begin Time (s)"])) == (300, 0)
    assert first["Annotation"] == second["Annotation"] == "type-1"

    crossing = events[-1]
    whole = np.concatenate([soundfile.read(tmp_path / "in" / named(s))[0] for s in (1800, 2100)])
    start, stop = (round((float(crossing[name]) - 1800) * RATE) for name in ("start_s", "end_s"))
    assert np.array_equal(soundfile.read(out / crossing["clip"])[0], whole[start:stop])

    report = (out / "report.html").read_text()
    examples = re.findall(r'data:audio/flac;base64,([^"]+)', report)
    assert len(examples) == report.count("data:image/png") == 3 + 2 + 1
    assert all(soundfile.read(io.BytesIO(b64decode(each)))[0].std() > 0.1 for each in examples)
    assert 'title="00:00: 3"' in report and 'title="2026-01-01: 2"' in report


@pytest.mark.parametrize(("pattern", "expected"), [("..", []), ("pPp", ["type-1"] * 3)])
def test_a_site_may_have_no_event_or_one_sound(run, tmp_path, pattern, expected):
    assert column(run(pattern), "type") == expected
    assert f"{len(expected)} event(s) in" in (tmp_path / "out/report.html").read_text()


def test_the_pulses_of_a_background_do_not_chain_the_events_together(run):
    events = run("kkk")
    assert column(events, "type") == ["type-1"] * 3
    assert all(100 <= float(offset_s) < 130 for offset_s in column(events, "offset_s"))


def test_an_event_across_spans_is_listed_once_and_a_run_resumes(run, segment, tmp_path):
    segment.use_short_spans()
    pattern = "p" + "." * (SPAN_FILES - 2) + "()" + "." * 12 + "P"
    events = run(pattern)
    assert column(events, "type") == ["type-1"] * 3
    assert float(events[1]["start_s"]) < SPAN_FILES * 300 < float(events[1]["end_s"])
    assert run(pattern) == events and not segment.read_s
    (checkpoint,) = (tmp_path / "out/.hydroseg").glob("*.1.span")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-1])
    assert run(pattern) == events and min(segment.read_s) > 0


def test_a_name_follows_its_sound_and_is_never_given_to_another(run, tmp_path, caplog):
    out = tmp_path / "out"
    run("pPpbb", clips=True)
    give_names(out, "pump, <north>", "ferry")
    events = run("pPpbbbb")
    assert column(events, "type") == ["type-2"] * 3 + ["type-1"] * 4
    assert column(events, "name") == ["pump, <north>"] * 3 + ["ferry"] * 4
    assert "type-2: pump, &lt;north&gt;" in (out / "report.html").read_text()
    assert not list(out.glob("clips/*/*"))

    shutil.rmtree(tmp_path / "in")
    assert column(run("www"), "name") == [""] * 3
    assert "'ferry' is not used" in caplog.text
    assert len(list(out.glob("raven/*"))) == 3
    shutil.rmtree(tmp_path / "in")
    assert column(run("pPpbb"), "name") == ["pump, <north>"] * 3 + ["ferry"] * 2


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("type-1,pump,2,,1", "line 2: its examples were changed"),
        ("type-1,pump,2,a.wav at 1.0 s -3.0 dBFS,2", "its version is '2'"),
        ("type-1,a, b,2,a.wav at 1.0 s -3.0 dBFS,1", "needs quotes"),
    ],
)
def test_names_that_cannot_be_read_stop_the_run_before_any_work(tmp_path, row, error):
    (tmp_path / "names.csv").write_text(f"type,name,events,examples,version\n{row}\n")
    with pytest.raises(UsageError, match=error):
        types([tmp_path / "absent"], tmp_path)


def test_without_scikit_learn_the_error_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(UsageError, match=r"needs scikit-learn: .*\[archive\]"):
        types([tmp_path / "absent"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_named_types_are_labels_for_learn(run, hydroseg, tmp_path):
    run("pbPpb")
    give_names(tmp_path / "out", "pump", "ferry")
    run("pbPpb")
    hydroseg("learn", "in", "--labels", "out/labels.csv", "--boat", "ferry", "-o", "site.json")
    found = hydroseg("segment", "in", "-f", "json", "--site", "site.json", "--clips", "boats").out
    ends = [each for each in map(json.loads, found.splitlines()) if each.get("state") == "end"]
    assert [each["start_s"] // 300 for each in ends] == [1, 4]
    lengths_s = [soundfile.info(clip).duration for clip in sorted(tmp_path.glob("boats/*.wav"))]
    assert lengths_s == pytest.approx([each["end_s"] - each["start_s"] for each in ends], abs=0.01)


def test_a_cluster_gives_the_same_events(hydroseg, sounds, tmp_path):
    for folder in ("a", "b"):
        lay_out(tmp_path / folder, sounds, "pP" if folder == "a" else "bb")
    address, _ = start_cluster(hydroseg, 1)
    hydroseg("types", "a", "b", "-o", "here")
    hydroseg("types", "a", "b", "-o", "there", "--scheduler", address)
    events = table(tmp_path / "here/events.csv")
    assert len(events) == 4 and events == table(tmp_path / "there/events.csv")
