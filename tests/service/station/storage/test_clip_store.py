import io
from contextlib import closing

import numpy as np
import pytest
import soundfile

from hydroseg.dsp import RATE
from hydroseg.protocols import preview_name
from hydroseg.service.station.storage.clip_store import ClipStore
from hydroseg.service.station.storage.previews import encode_preview
from support.signals import steps
from support.waiting import until


def opened(folder, quota_bytes=1e9):
    return closing(ClipStore(folder / "clips", quota_bytes, "0" * 16))


def tone(hz, level):
    return (level * np.sin(2 * np.pi * hz * np.arange(10 * RATE) / RATE)).astype(np.float32)


@pytest.mark.parametrize("level", [1e-5, 0.3])
def test_a_preview_is_a_small_mp3_that_is_loud_whatever_the_level_or_the_rumble(level):
    sound = tone(440, level / 3) + tone(20, level) + level
    sound[1000] = 1
    preview = encode_preview(sound)
    decoded, rate = soundfile.read(io.BytesIO(preview))
    assert (soundfile.info(io.BytesIO(preview)).format, len(preview) < 21_000) == ("MP3", True)
    assert len(decoded) / rate == pytest.approx(10, abs=0.2)
    assert -18 < 20 * np.log10(decoded.std()) < -13
    assert np.abs(np.fft.rfft(decoded)).argmax() * rate / len(decoded) == pytest.approx(440, abs=1)


@pytest.mark.parametrize("samples", [[0.0], [np.nan, np.inf] * 500, [0.0] * RATE])
def test_a_preview_can_be_made_of_anything(samples):
    assert np.isfinite(soundfile.read(io.BytesIO(encode_preview(np.float32(samples))))[0]).all()


def test_after_a_kill_the_clip_is_what_had_been_heard(tmp_path):
    with opened(tmp_path) as store:
        cut_short, finished = store.next_name(None), store.next_name(None)
        for name in (cut_short, finished):
            store.save_early(name, steps((1, -20)), "")
        store.save(finished, steps((2, -20)), "")
        assert store.piece(cut_short, 0, 10)[0].state == "later"
    with opened(tmp_path) as store:
        assert store.next_name(None).startswith("hydroseg-00000003-")
    lengths_s = {path.name: soundfile.info(path).duration for path in tmp_path.glob("clips/*")}
    assert lengths_s == {cut_short: 1, finished: 2}


def test_a_preview_is_served_though_the_disk_takes_nothing(tmp_path):
    (tmp_path / "previews").write_text("in the way")
    with opened(tmp_path) as store:
        store.save_preview(clip := store.next_name(None), steps((1, -20)))
    piece, content = store.piece(preview_name(clip), 0, 10**6)
    assert piece.size == len(content) > 1000
    assert "can't save" in store.problem


def test_a_clip_of_an_earlier_release_gets_a_preview_when_one_is_asked_for(tmp_path):
    with opened(tmp_path) as store:
        store.save(clip := store.next_name(None), steps((12, -60), (10, -20)), "")
    with opened(tmp_path) as store:
        preview = until(lambda: store.piece(preview_name(clip), 0, 10**6)[1])
    decoded = soundfile.read(io.BytesIO(preview))[0]
    assert decoded[RATE : 2 * RATE].std() == pytest.approx(decoded[-2 * RATE :].std(), rel=0.2)


def test_previews_keep_to_their_share_and_temporary_files_of_both_kinds_are_cleared(tmp_path):
    with opened(tmp_path, 200_000) as store:
        names = [store.next_name(None) for _ in range(4)]
        (tmp_path / "clips").mkdir()
        for temporary in (f".{names[0]}.part", f".{names[0]}.0123456789ab.part"):
            (tmp_path / "clips" / temporary).touch()
        for name in names:
            store.save_preview(name, steps((2, -20)))
        store.save(names[-1], steps((1, -20)), "")
    assert {path.name for path in tmp_path.glob("*/*")} == {
        names[-1],
        f"{names[-1]}.sha256",
        *map(preview_name, names[2:]),
    }


def test_a_lazy_store_makes_a_preview_only_when_it_is_asked_for(tmp_path):
    with closing(ClipStore(tmp_path / "clips", 1e9, "0" * 16, lazy=True)) as store:
        asked, unasked = store.next_name(None), store.next_name(None)
        for clip in (asked, unasked):
            store.save_preview(clip, steps((2, -40)))
        until(lambda: store.piece(preview_name(asked), 0, 100)[0].state == "here")
    assert [path.name for path in (tmp_path / "previews").iterdir()] == [preview_name(asked)]


def test_a_blocking_store_drops_no_clip_however_fast_they_come(tmp_path):
    noise = steps((10, -40))
    with closing(ClipStore(tmp_path / "clips", 1e9, "0" * 16, blocking=True)) as store:
        for _ in range(60):
            store.save(store.next_name(None), noise.copy(), "")
    assert len(list((tmp_path / "clips").iterdir())) == 60
