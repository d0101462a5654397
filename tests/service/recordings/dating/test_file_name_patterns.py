from datetime import timedelta

import pytest

from hydroseg.service.recordings.dating.file_origin import TimeOptions, find_origin
from hydroseg.service.settings.time_zones import parse_zone
from support.recorders import NOON, after, catalogue, noise, start_times, wav

LIMA = parse_zone("America/Lima")


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("20230304T220000+1000_REC.wav", 0),
        ("20230304T173000+0530.wav", 0),
        ("a_20230304_220000+10.wav", 0),
        ("a_20230304T090000-0300_b.wav", 0),
        ("a_20230304T090000-03.wav", 0),
        ("a_20230304_083000-0330.wav", 0),
        ("2023-03-04T22:00:00+10:00.wav", 0),
        ("2023-03-04T22-00-00+10-00.wav", 0),
        ("2023-03-04T174500+0545.wav", 0),
        ("20230304_120000Z.wav", 0),
        ("20230304_120000_UTC.wav", 0),
        ("20230304_090000UTC-3.wav", 0),
        ("20230304_120000_utc.wav", 0),
        ("20230304_140000 (UTC+2).wav", 0),
        ("20230304_120000_250Z.wav", 0.25),
        ("20230304T120000250Z.wav", 0.25),
        ("20230304T120000.5Z.wav", 0.5),
        ("20230304T220000.125000+1000-27.1+153.0.wav", 0.125),
        ("S20230304T220000.5+1000_E20230304T220020.5+1000_-27.1+153.0.wav", 0.5),
        ("20230304T220000_20230304T220020+1000.wav", 0),
        ("E20230304T120020Z_S20230304T120000Z.wav", 0),
        ("2023_03_04_12_00_00_000000+0000.wav", 0),
        ("2023_03_04_09_00_00_000000-0300.wav", 0),
        ("20230304_120000_Z.wav", 0),
        ("20230304_120000.UTC.wav", 0),
        ("20230304_120000__GMT.wav", 0),
        ("20230304_090000--0300.wav", 0),
        ("20230304_090000.-03:00.wav", 0),
        ("20230304_090000 (-0300).wav", 0),
        ("20230304_220000[+1000]_a.wav", 0),
        ("2023-03-04_08-30-00-03-30.wav", 0),
        ("20230304_090000_UTC_-3.wav", 0),
        ("20230304_090000 UTC -03:00.wav", 0),
        ("20230304_173000UTC+5.5.wav", 0),
        ("20230304_173000_UTC+530.wav", 0),
        ("20230304_090000_UTCm3.wav", 0),
        ("20230304_220000_UTCplus10.wav", 0),
        ("UTC_20230304_120000.wav", 0),
        ("reefUTC20230304_120000.wav", 0),
        ("UTC-20230304_120000.wav", 0),
        ("reef_UTC-3_20230304_090000.wav", 0),
        ("reef_GMT+10-20230304_220000.wav", 0),
        ("+1000_20230304_220000.wav", 0),
        ("reef_-0300_20230304_090000.wav", 0),
        ("20230304_120000_ch1_UTC.wav", 0),
        ("20230304_120000_ch1_Z.wav", 0),
        ("20230304_220000_ch1+1000.wav", 0),
        ("20230304_090000_ch1-03:00.wav", 0),
        ("20230304_120000-120020Z.wav", 0),
        ("20230304_090000_090020-0300.wav", 0),
        ("20230304_120000_+12dB_UTC.wav", 0),
        ("20230304_120000_UTC_+12dB.wav", 0),
        ("20230304_120000_UTC_-3.5_-38.2.wav", 0),
        ("2023_03_04_12_00_00_250000Z.wav", 0.25),
        ("20230304_120000.25_UTC.wav", 0.25),
        ("20230304Z120000.wav", 0),
        ("a_20230304_UTC_120000_ch1.wav", 0),
        ("2023-03-04_UTC-12-00-00.5.wav", 0.5),
        ("20230304_UTC-3_090000.wav", 0),
        ("2023-03-04+10:00T22:00:00.wav", 0),
        ("2023.03.04 (-0300) 09.00.00.wav", 0),
        ("a_Z20230304_120000.wav", 0),
        ("20230304_090000=-03.wav", 0),
        ("20230304_120000#Z.wav", 0),
        ("20230304_090000\u20130300.wav", 0),
        ("20230304_090000_tz-0300.wav", 0),
        ("TZ=+10_20230304_220000.wav", 0),
        ("20230304_120000_UTC0.wav", 0),
        ("20230304UTC000100.wav", -43_140),
        # These state no zone, so Lima's holds.
        ("PAM_20230304_070000_075.wav", 0.075),
        ("a_20230304_070000.075.wav", 0.075),
        ("a_20230304070000.wav", 0),
        ("20230304_070000+10.5+120.3.wav", 0),
        ("20230304_070000-12.04-077.03.wav", 0),
        ("20230304_070000-0007.wav", 0),
        ("20230304_070000-01.wav", 0),
        ("20230304_070000_192kHz.wav", 0),
        ("20230304_070000Zoom.wav", 0),
        ("20230304_070000.2.wav", 0),
        ("20230304_070000_+12dB.wav", 0),
        ("20230304_070000_+12_dB.wav", 0),
        ("20230304_070000_-06DB.wav", 0),
        ("20230304_070000_gain+12.wav", 0),
        ("20230304_070000_gain_+1200.wav", 0),
        ("20230304_070000_+1000Hz.wav", 0),
        ("SN-0300_20230304_070000.wav", 0),
        ("67416073-0300_20230304_070000.wav", 0),
        ("20230304_070000_unit-1000.wav", 0),
        ("2023-03-04_07-00-00-07-00-20.wav", 0),
        ("20230304_070000_-12_-77.wav", 0),
        ("20230304_070000_+1030-06130.wav", 0),
        ("site_Z_20230304_070000.wav", 0),
        ("20230304_070000_Z1.wav", 0),
        ("NZ20230304_070000.wav", 0),
        ("outcrop_20230304_070000.wav", 0),
    ],
)
def test_a_names_fraction_and_zone_are_read_and_nothing_else_is_taken_for_them(name, seconds):
    origin = find_origin(name, "", TimeOptions(LIMA), lambda _: None, duration_s=20)
    assert origin.start == after(seconds)


def write_all(folder, form, count=4, step_s=20):
    for n in range(count):
        start = after(step_s * n)
        fields = {"t": f"{start:%Y%m%d_%H%M%S}", "e": start + timedelta(seconds=20), "s": start}
        jitter = (731, 12, 408, 95)[n % 4]
        wav(folder / form.format(n=n + 1, jitter=jitter, past=step_s * n, **fields))


@pytest.mark.parametrize("step_s", [20, 300])
@pytest.mark.parametrize(
    "form",
    [
        "PAM_{t}_{jitter:03}.wav",
        "PAM_{t}.{jitter:03}.wav",
        "a_{t}_{e:%Y%m%d_%H%M%S}.wav",
        "a_{t}-{e:%H%M%S}.wav",
        "a_{s:%Y%m%d}_b_{t}_20s.wav",
        "a_{t}_{n:04}.wav",
        "a_{t}_{jitter:06}.wav",
        "a_{t}-{e:%H%M%S}_{n:04}.wav",
        "a_{t}-{n:02}.wav",
        "a_{t}_{n}.wav",
        "{n:05}_{t}.wav",
        "REC{n:04}_{t}.wav",
        "S4A01_{t}_part{n}.wav",
        "5678_{n:03}_{t}_ch2.wav",
        "a_{t}_{past:05}.wav",
        "a_{n:03}_{t}_{past:05}.wav",
        "{t}_-27.1{jitter}+153.0{n}.wav",
        "{t}_REC [-27.1{jitter} 153.0{n}].wav",
        "{t}_27.1{jitter}S_153.0{n}E.wav",
        "a_lat-27.1{jitter}_lon153.0{n}_{t}.wav",
        "a_{t}_{n:04}_48.1{jitter}_-123.0{n}.wav",
    ],
)
def test_names_that_differ_by_more_than_the_time_are_one_recorders(tmp_path, form, step_s):
    write_all(tmp_path, form, step_s=step_s)
    (recording,) = start_times(tmp_path)
    assert [int(start) for run in recording for start in run] == [step_s * n for n in range(4)]
    assert len(recording) == (1 if step_s == 20 else 4)


@pytest.mark.parametrize(
    "form",
    [
        "S4A0{n}_{t}.wav",
        "SMM0100{n}_{t}.wav",
        "567{n}.{s:%y%m%d%H%M%S}.wav",
        "6741607{n}_{t}.wav",
        "AMAR173.{n}.{s:%Y%m%dT%H%M%S}Z.wav",
        "ICLISTENHF125{n}_{t}.wav",
        "{s:%Y%m%dT%H%M%S}_261423125244122{n}_2.0.wav",
        "a_{t}_ch{n}.wav",
        "a_{t}_Channel_00{n}.wav",
        "a_SN000{n}_{t}.wav",
        "rec{n}_{t}.wav",
        "{t}_{jitter}0000.wav",
    ],
)
def test_serial_numbers_and_channels_never_join_even_if_they_count_and_follow_on(tmp_path, form):
    write_all(tmp_path, form)
    assert start_times(tmp_path) == [[[0]], [[20]], [[40]], [[60]]]


@pytest.mark.parametrize("form", ["{unit}_{{t}}_{{n:04}}.wav", "a_{{n:04}}_{{t}}_{unit}.wav"])
def test_recorders_that_count_side_by_side_stay_apart(tmp_path, form):
    for unit in (1, 2, 3, 4):
        write_all(tmp_path, form.format(unit=unit))
    for recording in (found := catalogue(tmp_path).recordings):
        names = [placed.file.path.name for placed in recording.files]
        assert len({name[0] + name[-5] * (name[0] == "a") for name in names}) == 1
    assert [len(recording.files) for recording in found] == [4] * 4


def test_two_units_that_take_turns_stay_apart(tmp_path):
    for n in range(6):
        wav(tmp_path / f"{n % 2 + 1:04}_{after(20 * n):%Y%m%d_%H%M%S}.wav")
    assert start_times(tmp_path) == [[[0], [40], [80]], [[20], [60], [100]]]


def test_channels_that_look_like_milliseconds_stay_apart_on_a_duty_cycle(tmp_path):
    for channel in (1, 2):
        write_all(tmp_path, f"a_{{t}}_00{channel}.wav", count=2, step_s=300)
    assert start_times(tmp_path) == [[[0.001], [300.001]], [[0.002], [300.002]]]


@pytest.mark.parametrize("form", ["20230304_a_{t}.wav", "{s:%Y%m%d}_a_{t}.wav"])
def test_a_date_in_the_prefix_may_stand_or_go_with_the_day(tmp_path, form):
    write_all(tmp_path, form, count=3, step_s=86_400)
    assert start_times(tmp_path) == [[[0], [86_400], [172_800]]]


def test_files_kept_apart_by_a_doubtful_number_are_reported(tmp_path, caplog):
    write_all(tmp_path, "a_{t}Z_{n}.wav", count=2)
    assert start_times(tmp_path) == [[[0]], [[20]]]
    assert "kept apart" in caplog.text


def test_a_zone_behind_a_time_format_beats_the_option():
    options = TimeOptions(LIMA, "%d%m%y-%H%M%S")
    assert find_origin("040323-220000+1000.wav", "", options, pytest.fail).start == NOON


def test_a_running_number_that_passes_a_zones_digits_is_no_zone(tmp_path):
    for n in range(4):
        wav(tmp_path / f"a_{after(20 * n):%Y%m%dT%H%M%S}-{98 + n:04}.wav")
    assert start_times(tmp_path) == [[[0, 20, 40, 60]]]


def test_a_zone_that_changes_with_the_season_does_not_split_a_recording(tmp_path):
    for name in ("a_20230304T070000-0500.wav", "a_20230304T080020-0400.wav"):
        wav(tmp_path / name)
    assert start_times(tmp_path) == [[[0, 20]]]


def test_of_two_times_in_a_name_the_one_that_moves_is_the_start(tmp_path):
    write_all(tmp_path, "deployed_20230301_080000_at_{t}.wav")
    assert start_times(tmp_path) == [[[0, 20, 40, 60]]]


def test_recorders_side_by_side_are_told_apart_by_their_positions(tmp_path):
    for east in ("153.01", "153.05"):
        write_all(tmp_path, "{t}_-27.10{n}+" + east + ".wav")
    wav(tmp_path / f"{after(9000):%Y%m%d_%H%M%S}_-20.10+149.00.wav")
    found = catalogue(tmp_path).recordings
    assert [len({p.file.location[-10:] for p in each.files}) for each in found] == [1, 1, 1]
    assert [len(each.files) for each in found] == [4, 4, 1]


def test_a_time_format_leaves_the_rest_of_the_name_to_the_same_rules(tmp_path):
    write_all(tmp_path, "{s:%d%m%y-%H%M%S}_{n:04}.wav")
    assert start_times(tmp_path, format="%d%m%y-%H%M%S") == [[[0, 20, 40, 60]]]


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("{t}Z_{n:04}.wav", "running number"),
        ("{t}_{jitter:03}Z.wav", "milliseconds"),
    ],
)
def test_a_guess_about_names_is_reported_once(tmp_path, caplog, form, words):
    write_all(tmp_path, form)
    catalogue(tmp_path)
    assert [words in message for message in caplog.messages] == [True]


def test_plain_names_with_a_zone_need_no_warning(tmp_path, caplog):
    wav(tmp_path / f"reef_{NOON:%Y%m%dT%H%M%S}.000Z.wav", noise(5))
    assert (start_times(tmp_path), caplog.messages) == ([[[0]]], [])


def test_a_count_that_could_be_the_azores_zone_is_reported():
    warnings = []
    find_origin("20230304T110000-01.wav", "", TimeOptions(LIMA), warnings.append)
    assert ["not as its zone" in text for text in warnings] == [True]


def test_an_end_time_after_a_dash_is_no_zone_unless_other_files_share_it(tmp_path):
    wav(tmp_path / "a_20230304_115940-1200.wav")
    assert start_times(tmp_path) == [[[-20]]]
    wav(tmp_path / "a_20230304_120000-1200.wav")
    assert start_times(tmp_path) == [[[43_180, 43_200]]]


def test_a_zone_before_the_time_may_change_within_a_recording(tmp_path):
    for name in ("a_UTC-5_20230304_070000.wav", "a_UTC-4_20230304_080020.wav"):
        wav(tmp_path / name)
    assert start_times(tmp_path) == [[[0, 20]]]


@pytest.mark.parametrize(
    ("name", "zone", "words"),
    [
        ("a_2023_03_04_05_00_00_PDT.wav", None, "PDT in a name is read as UTC-07:00"),
        ("20230304_223000_ch1(ACDT).wav", None, "ACDT in a name is read as UTC+10:30"),
        ("20230304_CET_130000.wav", None, "CET in a name is read as UTC+01:00"),
        ("20230304_120000_CST.wav", None, "CST in a name is not read"),
        ("JST_20230304_120000.wav", None, "JST in a name is not read"),
        ("20230304_070000_JST.wav", LIMA, "--timezone is used"),
        ("20230304_070000_UTC5.wav", LIMA, "UTC5 in a name is not read"),
        ("20230304T070000m0500.wav", LIMA, "m0500 in a name is not read"),
        ("20230304_070000_ch1_-05.wav", LIMA, "-05 in a name is not read"),
        ("20230304_070000+2.wav", LIMA, "+2 in a name is not read"),
        ("site_Z_20230304_070000.wav", LIMA, "Z in a name is not read"),
    ],
)
def test_what_may_be_a_zone_is_always_reported_and_read_only_if_it_is_clear(name, zone, words):
    warnings = []
    assert find_origin(name, "", TimeOptions(zone), warnings.append).start == NOON
    assert words in warnings[0]
