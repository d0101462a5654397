import numpy as np
import pytest

from hydroseg.dsp import Band
from hydroseg.service.archive.figures.drawing import draw_recording
from hydroseg.service.archive.figures.plot_data import PlotData
from hydroseg.service.archive.work.chunk_reader import split_into_chunks, summarise
from support.recorders import HZ, after, catalogue, noise, wav


def plotted(folder, starts_s, samples):
    for start_s in starts_s:
        wav(folder / f"a_{after(start_s):%Y%m%dT%H%M%SZ}.wav", samples)
    (recording,) = catalogue(folder).recordings
    data = PlotData(recording)
    chunks = split_into_chunks(recording.files, 1, Band(), data.column, str(folder))
    data.add((summarise(chunk).columns for chunk in chunks), ())
    return data


@pytest.mark.slow
@pytest.mark.parametrize("starts_s", [(0, 3600, 3_000_000), range(0, 2400, 60)])
def test_sound_fills_the_figure_of_files_that_are_far_apart(tmp_path, starts_s):
    data = plotted(tmp_path, starts_s, noise(3))
    assert np.mean(data.density[:, -1] > 0) > 0.9
    assert [hole.length_s for hole in data.axis.holes] == pytest.approx(np.diff(starts_s) - 3)
    labels = data.axis.labels()
    assert labels[0] == "12:00:00\n2023-03-04" and len(labels) <= 10
    draw_recording(data, tmp_path / "a.png")
    assert (tmp_path / "a.png").stat().st_size > 100_000


def test_a_short_hole_is_drawn_to_scale(tmp_path):
    axis = plotted(tmp_path, (0, 12), noise(10)).axis
    assert (axis.holes, axis.length_s, axis.place(15)) == ([], 22, 15)


def test_lines_4_hz_apart_are_told_apart_at_a_low_rate(tmp_path):
    phase = 2 * np.pi * np.arange(20 * HZ)[:, None] / HZ
    lines = 8000 * (np.sin(28 * phase) + np.sin(32 * phase))
    data = plotted(tmp_path, [0], noise(20) + lines.astype(np.int16))
    low, between, high = data.density.sum(axis=0)[np.searchsorted(data.edges_hz, [28, 30, 32]) - 1]
    assert min(low, high) > 30 * between
