from datetime import UTC, datetime

import pytest

from hydroseg.dsp import RATE
from hydroseg.service.errors import UsageError
from hydroseg.service.recordings.catalogue import Catalogue
from hydroseg.service.recordings.dating.file_origin import TimeOptions, find_origin, format_pattern
from hydroseg.service.settings.time_zones import parse_zone
from support.reference import reference
from support.signals import steps, write

MOMENT = datetime(2021, 6, 10, 3, 37, tzinfo=UTC)


def start_of(name, comment="", warn=lambda _: None, **options):
    origin = find_origin(name, comment, TimeOptions(**options), warn)
    return origin and origin.start


@pytest.mark.parametrize(
    "name",
    [
        "2021.06.10_03.37.00.wav",
        "67416073.210610033700.flac",
        "5678.20210610033700.wav",
        "AMAR173.4.20210610T033700Z.wav",
        "ICLISTENHF1251_20210610T033700.000Z-LPF.flac",
        "MARS_20210610_033700.wav",
        "SM3_0+1_20210610$033700.wav",
        "NRS01_20210610_033660.flac",
        "20210610_033700.WAV",
        "channelA_2021-06-10_03-37-00.wav",
        "20210610T033700_2614231252441225_2.0.wav",
        "SOCAL34M_210610_033700.df20.x.wav",
    ],
)
def test_each_recorders_names_give_the_time(name):
    assert start_of(name) == MOMENT


def test_a_stated_zone_beats_the_option():
    zone = parse_zone("America/Sao_Paulo")
    assert (
        start_of("20210610_003700.wav", zone=zone)
        == start_of("a_20210610T033700Z.wav", zone=zone)
        == MOMENT
    )
    comment = (
        "Recorded at 09:07:00 10/06/2021 (UTC+5:30) by AudioMoth 240435055C7B17DB at medium gain"
    )
    assert start_of("20210610_090700.WAV", comment, zone=zone) == MOMENT


def test_no_start_time_is_guessed_silently():
    warnings = []
    assert start_of("a_210610_033700.wav", warn=warnings.append) == MOMENT
    assert ["--time-format" in warnings[0], "--timezone" in warnings[1]] == [True, True]
    assert start_of("a_100621_033700.wav", format="%d%m%y_%H%M%S") == MOMENT
    assert start_of("take 12.wav") is None
    with pytest.raises(ValueError, match="twice or never"):
        start_of("20211031_013000.wav", zone=parse_zone("Europe/Lisbon"))
    with pytest.raises(ValueError, match="not a valid time"):
        start_of("20211399_013000.wav")


@pytest.mark.parametrize("text", ["%H%M", "%Y%m%d%q", "%Y%m%d%", "%Y%Y%m%d"])
def test_a_bad_time_format_is_refused(text):
    with pytest.raises(UsageError, match="--time-format"):
        format_pattern(text)


def groups(folder, names, **times):
    """The recordings that ten-second files make, as lists of runs of positions in `names`."""
    for name in names:
        write(folder / name, steps((10, -40), rate=1000), 1000, format="WAV")
    found = Catalogue([folder], 1, TimeOptions(**times)).recordings
    position = {folder / name: number for number, name in enumerate(names)}
    return sorted(
        [[position[placed.file.path] for placed in run.files] for run in each.runs]
        for each in found
    )


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            ["a_20210610_000000.wav", "a_20210610_000010.WAV", "a_20210610_000021.Wav"],
            [[[0, 1], [2]]],
        ),
        (["a_20210610_000000.wav", "b_20210610_000010.wav"], [[[0]], [[1]]]),
        (["channelA_2021-06-10_00-00-00.wav", "channelB_2021-06-10_00-00-10.wav"], [[[0]], [[1]]]),
        (["11.210610000000.wav", "12.210610000010.wav"], [[[0]], [[1]]]),
        (["north/20210610_000000.wav", "south/20210610_000010.wav"], [[[0]], [[1]]]),
        (["2021/06/10/20210610_235950.wav", "2021/06/11/20210611_000000.wav"], [[[0, 1]]]),
        (["card2/5678.210610000000.wav", "card1/5678.210610001000.wav"], [[[0], [1]]]),
        (
            ["n/r_20210610_000000.wav", "n/r_20210610_000010.wav", "s/r_20210610_000000.wav"],
            [[[0, 1]], [[2]]],
        ),
        (["a_20210610_000000.wav", "a_20210610_000005.wav"], [[[0]], [[1]]]),
        (["one.wav", "two.wav", "._one.wav", "one.xml", ".trash/three.wav"], [[[0]], [[1]]]),
    ],
)
def test_only_one_recorders_files_are_joined(tmp_path, names, expected):
    assert groups(tmp_path, names) == expected


def test_a_start_time_joins_undated_files_end_to_end(tmp_path):
    assert groups(tmp_path, ["1.wav", "2.wav"], start=MOMENT) == [[[0, 1]]]


def test_a_link_that_loops_is_followed_once(tmp_path):
    (tmp_path / "again").symlink_to(tmp_path)
    assert groups(tmp_path, ["a.wav"]) == [[[0]]]


def test_real_recorders_files_are_dated_and_joined():
    catalogue = Catalogue([reference("audio/recorders")], 1, TimeOptions())
    found = {
        f"{each.files[0].start_time:%F %T}": [len(run.files) for run in each.runs]
        for each in catalogue.recordings
    }
    assert found == {
        "2021-06-10 03:36:55": [3],
        "2019-09-20 00:42:48": [1],
        "2021-05-01 23:32:00": [1],
        "2021-10-11 13:11:09": [1],
        "2022-09-25 22:35:20": [2, 2],
    }
    assert catalogue.recordings[-1].length == 60 * RATE


def test_sound_files_that_are_not_read_are_named_unless_they_were_unpacked(tmp_path, caplog):
    for name in ("12.230304120000.wav", "b.wav"):
        write(tmp_path / name, steps((1, -40)))
    (tmp_path / "sud").mkdir()
    unread = ["sud/12.230304120020.SUD", "sud/b.m4a", "c.wav.gz"]
    for name in (*unread, "sud/12.230304120000.sud", "b.m4a", "b.wav.zip", "notes.txt"):
        (tmp_path / name).write_bytes(bytes(100))
    remarks = Catalogue([tmp_path], 1, TimeOptions()).warnings.remarks
    assert {*remarks} == {str(tmp_path / name) for name in unread}
    assert all(words in caplog.text for words in ("SoundTrap Host", "ffmpeg", "decompress"))
    assert Catalogue([tmp_path / "b.wav", tmp_path / "c.wav.gz"], 1, TimeOptions()).failures == 1
