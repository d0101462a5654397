import json

import pytest

from support.archives import named
from support.signals import steps, write


@pytest.fixture
def folder(tmp_path):
    for second in (0, 20, 40):
        write(tmp_path / "in" / named(second), steps((10, -40), (10, -20)))
    return tmp_path / "in"


@pytest.mark.parametrize("second", [0, 20, 40])
def test_a_removed_files_result_is_set_aside_and_comes_back_with_it(
    segment, folder, tmp_path, second
):
    out, name = tmp_path / "out", f"{named(second)}.jsonl"
    whole = segment(folder, out=out)
    (folder / named(second)).rename(tmp_path / "away")
    assert segment(folder, out=out) == segment(folder, out=tmp_path / "fresh")
    assert (out / f".removed/{name}.1").read_text() == whole[name]
    (tmp_path / "away").rename(folder / named(second))
    assert segment(folder, out=out) == whole


@pytest.mark.parametrize("listed", [None, "[", '{"format": 1, "recordings": [[1, 2, [3]]]}'])
@pytest.mark.parametrize("second", [0, 20])
def test_with_no_list_a_result_is_known_by_its_stream(
    segment, folder, tmp_path, caplog, listed, second
):
    segment(folder, out=(out := tmp_path / "out"))
    (path,) = out.glob(".hydroseg/*.list")
    path.write_text(listed) if listed else path.unlink()
    (folder / named(second)).unlink()
    (out / "mine.wav.jsonl").write_text("mine")
    assert {*segment(folder, out=out)} == {
        "mine.wav.jsonl",
        *(f"{named(s)}.jsonl" for s in (0, 20, 40) if s != second),
    }
    assert "such as mine.wav.jsonl" in caplog.text


def test_other_inputs_results_and_other_peoples_files_stay(segment, folder, tmp_path):
    other = write(tmp_path / "other/b.wav", steps((2, -40)))
    segment(other.parent, out=(out := tmp_path / "out"))
    other.unlink()  # as on a disk that is unplugged
    for path in (out / "mine.wav.jsonl", tmp_path / "outside.jsonl"):
        path.write_text("mine")
    (path,) = out.glob(".hydroseg/*.list")
    listed = json.loads(path.read_text())
    listed["recordings"].append([str(folder / "deep"), "key", [str(folder / "outside")]])
    path.write_text(json.dumps(listed))
    assert {"b.wav.jsonl", "mine.wav.jsonl"} < {*segment(folder, out=out)}
    assert (tmp_path / "outside.jsonl").exists() and not (out / ".removed").exists()


def test_a_changed_soundtrap_log_changes_a_resumed_result(segment, tmp_path):
    log = write(tmp_path / "in/1.240610030000.wav", steps((2, -40))).with_suffix(".log.xml")
    for time in ("2024-06-10T01:00:00", "2024-06-10T02:00:00"):
        log.write_text(
            f'<ST><PROC_EVENT><WavFileHandler SamplingStartTimeUTC="{time}"/></PROC_EVENT></ST>'
        )
        (text,) = segment(log.parent, out=tmp_path / "out").values()
        assert time in text


def test_a_run_on_one_later_file_leaves_the_other_results(segment, folder, tmp_path):
    whole = segment(folder, out=(out := tmp_path / "out"))
    assert segment(folder / named(20), out=out).keys() == whole.keys()
    assert segment(folder, out=out) == whole
