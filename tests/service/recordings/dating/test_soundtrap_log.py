from datetime import UTC

import pytest

from support.recorders import after, start_times, wav

GAP = 'Info="Sampling Gap 5000000 us at sample 8000 (8 s), chunk 50"'


def events(number, *facts):
    return "".join(f'<PROC_EVENT ID="{number}"><WavFileHandler {f}/></PROC_EVENT>' for f in facts)


def totals(period_s, gap_s):
    return f'SamplingTimePeriod="{period_s}000000 us"', f'CumulativeSamplingGap="{gap_s}000000 us"'


def soundtrap(folder, *facts, at_s=0, ahead_s=-7 * 3600, before=""):
    """A file of 20 s that is named in local time, and the path of its log."""
    log = wav(folder / f"1234.{after(at_s + ahead_s):%y%m%d%H%M%S}.wav").with_suffix(".log.xml")
    start = f'SamplingStartTimeUTC="{after(at_s):%Y-%m-%dT%H:%M:%S}"'
    log.write_text(f"<ST>{before}{events(4, *facts, start)}</ST>")
    return log


@pytest.mark.parametrize("ahead_s", [0, 1, -7 * 3600 + 1, 20_700])
def test_the_log_dates_a_file_in_any_zone_with_no_warning(tmp_path, caplog, ahead_s):
    soundtrap(tmp_path, 'SamplingStartTimeSubS="250000 us"', ahead_s=ahead_s)
    assert start_times(tmp_path) == start_times(tmp_path, zone=UTC) == [[[0.25]]]
    assert not caplog.text


@pytest.mark.parametrize(
    ("facts", "runs", "words"),
    [
        ([GAP, *totals(25, 5)], [[0], [13]], "5.000 s in 1 hole"),
        ([GAP], [[0], [13]], "5.000 s in 1 hole"),
        ([GAP, 'Info="added 5000 zeros"', *totals(20, 5)], [[0]], "filled with zeros"),
        ([GAP, *totals(20, 5)], [[0]], ""),
        (totals(25, 5), [[0]], "up to 5.0 s early"),
        (totals(25, 5)[:1], [[0]], "up to 5.0 s early"),
        (totals(25, 5)[1:], [[0]], "up to 5.0 s early"),
        (
            [GAP.replace("5000000", "60000").replace("8000", n) for n in "12"],
            [[0], [0.122]],
            "hole",
        ),
    ],
)
def test_a_gap_is_a_hole_unless_it_was_filled(tmp_path, caplog, facts, runs, words):
    soundtrap(tmp_path, *facts)
    assert start_times(tmp_path) == [runs] and words in caplog.text


def test_the_click_detectors_entries_are_ignored_and_a_converted_rate_is_allowed_for(tmp_path):
    settings = '<CFG ID="9"><SUFFIX> dwv </SUFFIX></CFG><CFG ID="4"><FS> 4000 </FS></CFG>'
    clicks = events(9, 'SamplingStartTimeUTC="2023-03-04T12:00:07"', *totals(20, 19))
    soundtrap(tmp_path, GAP, before=settings + clicks)
    assert start_times(tmp_path) == [[[0], [7]]]


@pytest.mark.parametrize(
    "content",
    [
        "",
        "<ST><PROC_EVENT",
        "<ST/>",
        '<?xml version="1.0" encoding="none"?><ST/>',
        '<!DOCTYPE a [<!ENTITY b "c">]><ST>&b;</ST>',
        "<ST>" + events(4, 'SamplingStartTimeUTC="soon"') + "</ST>",
        " " * 9_000_000,
    ],
    ids=len,
)
def test_a_bad_log_is_a_warning_and_the_neighbours_give_the_zone(tmp_path, caplog, content):
    logs = [soundtrap(tmp_path, at_s=at_s) for at_s in (0, 20, 40)]
    logs[1].write_text(content)
    assert start_times(tmp_path) == [[[0, 20, 40]]]
    assert "can't be used" in caplog.text and "neighbours' logs" in caplog.text
