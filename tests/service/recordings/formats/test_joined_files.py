import io

import numpy as np
import pytest
import soundfile

from hydroseg.service.recordings.formats.audio_file import UnreadableFile, probe
from hydroseg.service.recordings.formats.joined_files import part_starts

HZ = 16_000
ID3V2 = b"ID3\3\0\0\0\0\x20\0" + b"\xff\xf3\x88\xc4" * 1024  # a picture may look like frames
ID3V1 = b"TAG" + bytes(125)


def encoded(seconds, form, subtype=None, gain=0.1, rate=HZ, channels=1):
    samples = np.random.default_rng(seconds).normal(0, gain, (seconds * rate, channels))
    soundfile.write(content := io.BytesIO(), samples, rate, subtype, format=form)
    return content.getvalue()


def decoded(content):
    return soundfile.read(io.BytesIO(content), dtype="float32", always_2d=True)[0][:, 0]


def joined(folder, *contents, name="a.mp3"):
    (folder / name).write_bytes(b"".join(contents))
    return probe(folder / name)


def read(file, start=0):
    return np.concatenate(list(file.blocks(1, start, file.frames, pytest.fail)))


@pytest.mark.parametrize("lengths", [(3, 3), (1, 5, 2), (5, 1)])
@pytest.mark.parametrize(
    "kind",
    ["WAV", "WAV PCM_24", "RF64", "W64", "AIFF", "CAF", "FLAC", "OGG VORBIS", "OGG OPUS", "MP3"],
)
def test_joined_files_are_read_whole_and_from_any_point(tmp_path, kind, lengths):
    contents = [encoded(seconds, *kind.split()) for seconds in lengths]
    file, whole = joined(tmp_path, *contents), np.concatenate(list(map(decoded, contents)))
    assert f"its {len(lengths)} parts" in file.warning and "incomplete" not in file.warning
    assert np.allclose(read(file), whole, atol=1e-4)
    assert np.allclose(read(file, HZ * 7 // 2)[HZ:], whole[HZ * 9 // 2 :], atol=0.02)


@pytest.mark.parametrize(
    "tags", [(b"", b""), (ID3V2, ID3V1), (b"", b"APETAGEX" + bytes(3000))], ids=len
)
@pytest.mark.parametrize("has_xing", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_mp3_files_are_read_whole_whatever_their_tags(tmp_path, has_xing, tags):
    content = encoded(3, "MP3")
    bare = content[content.index(content[:2], 100) :]
    assert b"Xing" in content and b"Xing" not in bare
    file = joined(tmp_path, *(tags[0] + (content if each else bare) + tags[1] for each in has_xing))
    assert len(read(file)) / HZ == pytest.approx(6, abs=0.25)
    assert not joined(tmp_path, tags[0], content if has_xing[0] else bare, tags[1]).parts


@pytest.mark.parametrize("gains", [(0, 0.1), (0.1, 0), (1e-4, 0.1), (0.1, 0.1, 0.1, 0.1)])
def test_flac_files_of_one_length_are_found_whatever_their_sizes(tmp_path, gains):
    file = joined(tmp_path, *(encoded(20, "FLAC", gain=gain) for gain in gains))
    assert file.duration_s == 20 * len(gains)


@pytest.mark.parametrize("form", ["FLAC", "WAV", "MP3"])
def test_an_ordinary_file_is_not_read_through(form):
    class Counting(io.BytesIO):
        count = 0

        def read(self, size):
            self.count += size
            return super().read(size)

    content = encoded(5 if form == "MP3" else 60, form, channels=2)
    assert list(part_starts(file := Counting(content), len(content))) == []
    assert file.count < len(content) / 4


@pytest.mark.parametrize("form", ["WAV", "FLAC", "OGG", "MP3"])
def test_a_part_that_is_cut_short_does_not_hide_the_next(tmp_path, form):
    content = encoded(6, form)
    file = joined(tmp_path, content[: len(content) // 2 + 1], content)
    assert 7.5 < len(read(file)) / HZ < 9.5 and "1 of them may be incomplete" in file.warning


def test_parts_at_different_rates_are_refused(tmp_path):
    with pytest.raises(UnreadableFile, match="8000 to 16000 Hz"):
        joined(tmp_path, encoded(1, "MP3"), encoded(1, "MP3", rate=8000))
