import hashlib
from contextlib import closing

import pytest

from hydroseg.service.station.storage.clip_store import ClipStore
from support.signals import steps

SOUND = steps((1, -20))


@pytest.fixture
def opened(tmp_path):
    """A store with room for so many ordinary clips and so many protected ones."""
    with closing(ClipStore(tmp_path / "sample/clips", 1e9, "0" * 16)) as store:
        store.save(name := store.next_name(None), SOUND, "")
    size = (tmp_path / "sample/clips" / name).stat().st_size

    def open_store(ordinary=2, protected=2):
        room = {"quota_bytes": ordinary * size, "protected_bytes": protected * size}
        return closing(ClipStore(tmp_path / "clips", stream="0" * 16, **room))

    return open_store


def add(opened, *protections, **room):
    """One clip for each, in a run of its own. It is protected while it is still being recorded."""
    names = []
    for protection in protections:
        with opened(**room) as store:
            names.append(store.next_name(None))
            assert store.protect(names[-1], protection).protection == protection
            store.save(names[-1], SOUND, "")
    return names


def kept(folder):
    return sorted(path.name for path in (folder / "clips").iterdir())


def test_the_sum_is_of_the_file_that_was_kept_and_comes_with_its_last_piece(opened, tmp_path):
    with opened(9) as store:
        cut_short, finished = store.next_name(None), store.next_name(None)
        for name in (cut_short, finished):
            store.save_early(name, SOUND[:5000], "")
        store.save(finished, SOUND, "")
    with opened(9) as store:
        for name in (cut_short, finished):
            written = (tmp_path / "clips" / name).read_bytes()
            (tmp_path / "clips" / name).write_bytes(written + b"changed later")
            assert store.piece(name, 0, 100)[0].sha256 is None
            assert store.piece(name, 100, 10**6)[0].sha256 == hashlib.sha256(written).hexdigest()


def test_a_clip_is_saved_though_its_sum_cannot_be(opened, tmp_path):
    (tmp_path / "clip-records-1").write_text("in the way")
    with opened() as store:
        store.save(name := store.next_name(None), SOUND, "")
    with opened() as store:
        piece = store.piece(name, 0, 10**6)[0]
        assert (piece.state, piece.sha256) == ("here", None)
        assert store.protect(name, "needed").protection is None
        assert "can't protect" in store.problem


def test_protection_lasts_across_restarts_until_it_is_taken_back(opened, tmp_path):
    names = add(opened, "needed", "fetched", "none", "none", "none")
    assert kept(tmp_path) == names[:2] + names[3:]
    with opened() as store:
        assert store.protect(names[2], "needed").state == "gone"
        store.protect(names[0], "none")
        assert store.problem is None
    names += add(opened, "none")
    assert kept(tmp_path) == [names[1], *names[4:]]
    assert {path.stem for path in tmp_path.glob("clip-records-1/*")} == set(kept(tmp_path))


def test_fetched_clips_beyond_the_share_go_oldest_first_and_before_a_needed_one(opened, tmp_path):
    names = add(opened, "needed", "fetched", "fetched", "none", "none")
    assert kept(tmp_path) == [names[0], *names[2:]]


def test_needed_clips_beyond_the_share_are_reported_and_never_exceed_the_quota(opened, tmp_path):
    names = add(opened, "needed", "needed", "needed", "none", "none")
    assert kept(tmp_path) == [*names[:3], names[4]]
    with opened() as store:
        assert "clips.protected_mb" in store.problem
        store.protect(names[0], "fetched")
        assert store.problem is None
    add(opened, *["needed"] * 5, "none")
    assert len(kept(tmp_path)) == 4
