"""Draw the figures of `segment` and `calibrate`. This needs matplotlib."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hydroseg.common.atomic_write import atomic_write
from hydroseg.dsp import RATE, BetaSweep
from hydroseg.protocols import printable

from ..durations import format_duration
from .plot_axis import PlotAxis
from .plot_data import PlotData

_MAX_FULL_LINES = 60  # more boundaries would hide the spectrogram, so they shrink to ticks
_MAX_NAMED_HOLES = 20
_BOAT, _STEP = "#d95f02", "#1f4e9e"


def draw_recording(plot_data: PlotData, path: Path) -> None:
    """The paper's figure: a spectrogram with the boundaries, over the level and its steps."""
    recording, axis = plot_data.recording, plot_data.axis
    length_s = axis.length_s
    unit, unit_s = (
        ("s", 1) if length_s <= 900 else ("min", 60) if length_s <= 10_800 else ("h", 3600)
    )
    edges = np.arange(len(plot_data.power) + 1) * plot_data.column / RATE / unit_s
    levels = _mean_db(plot_data.power)[:, 0]

    figure = Figure(figsize=(13, 6.5), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    _spectrogram(top, edges, plot_data.edges_hz, _mean_db(plot_data.density).T)
    few = len(plot_data.changes_s) <= _MAX_FULL_LINES
    changes = axis.place(plot_data.changes_s) / unit_s
    top.vlines(changes, 0 if few else 0.96, 1, "white", lw=0.8, transform=top.get_xaxis_transform())

    bottom.stairs(levels.filled(np.nan), edges, baseline=None, color="0.65", lw=0.7, label="level")
    times, heights, last_end = [], [], 0.0
    for start, end, level in plot_data.steps:
        if start > last_end:  # a gap breaks the line
            times.append(start)
            heights.append(np.nan)
        times += [start, end]
        heights += [level, level]
        last_end = end
    bottom.plot(
        axis.place(times) / unit_s, heights, color=_STEP, lw=1.4 if few else 0.7, label="segments"
    )
    if plot_data.passages_s:
        spans = [(start, end - start) for start, end in axis.place(plot_data.passages_s) / unit_s]
        where = bottom.get_xaxis_transform()
        bottom.broken_barh(
            spans, (0, 1), transform=where, color=_BOAT, alpha=0.25, lw=0.8, label="boat"
        )
    if plot_data.steps:  # one fade to nothing must not flatten the rest
        lowest = min(np.nanmin(heights), np.percentile(levels.compressed(), 1))
        bottom.set_ylim(bottom=max(bottom.get_ylim()[0], lowest - 4))
    first = recording.files[0]
    since = f" since {first.start_time:%Y-%m-%d %H:%M:%S} UTC" if first.start_time else ""
    bottom.set(xlim=(0, length_s / unit_s), xlabel=f"time ({unit}){since}", ylabel="level (dBFS)")
    if axis.holes:
        _mark_holes(top, bottom, axis, unit_s)
    bottom.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)
    more = f" and {others} more" if (others := len(recording.by_file()) - 1) else ""
    counts = f"{len(plot_data.steps)} segment(s), {len(plot_data.passages_s)} boat passage(s)"
    top.set_title(f"{printable(first.file.path.name)}{more}: {counts}", parse_math=False)
    save_figure(figure, path)


def _mark_holes(top: Axes, bottom: Axes, axis: PlotAxis, unit_s: int) -> None:
    """A band for each hole that is left out, or a tick if they are many, and dates on the axis."""
    starts, ends, lengths_s = np.transpose(axis.holes)
    middles, few = (starts + ends) / 2 / unit_s, len(starts) <= _MAX_NAMED_HOLES
    where = bottom.get_xaxis_transform()
    bottom.vlines(
        middles,
        0,
        1 if few else 0.04,
        "0.3",
        ":" if few else "-",
        lw=0.8,
        transform=where,
        label="hole, left out",
    )
    for start, end, length_s in axis.holes if few else ():
        top.axvspan(start / unit_s, end / unit_s, color="white", lw=0, zorder=3)
        text, where = f"{format_duration(length_s)} left out", top.get_xaxis_transform()
        middle = (start + end) / 2 / unit_s
        top.text(
            middle,
            0.5,
            text,
            transform=where,
            rotation=90,
            ha="center",
            va="center",
            size=8,
            zorder=4,
        )
    labels = axis.labels()
    bottom.set_xticks([place / unit_s for place in labels], list(labels.values()), size=9)
    left_out = f"{len(starts)} hole(s) of {format_duration(lengths_s.sum())} in all"
    bottom.set_xlabel(f"time (UTC), with {left_out} left out")


def _mean_db(sums: np.ndarray) -> np.ma.MaskedArray:
    """From sums whose last column is their count. Columns with no sound are masked."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.ma.masked_invalid(10 * np.log10(sums[:, :-1] / sums[:, -1:]))


def _spectrogram(
    axes: Axes, edges: np.ndarray, edges_hz: np.ndarray, levels: np.ma.MaskedArray
) -> None:
    shown = levels[edges_hz[1:] <= 0.9 * edges_hz[-1]].compressed()
    low, high = np.percentile(shown, (2, 99.8)) if len(shown) else (-120, -60)
    mesh = axes.pcolormesh(
        edges, edges_hz, levels, vmin=low, vmax=high, cmap="magma", rasterized=True
    )
    axes.set(yscale="log", ylabel="frequency (Hz)", facecolor="0.85")
    marks = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]
    axes.set_yticks(marks, [str(mark) for mark in marks])
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylim(edges_hz[0], edges_hz[-1])
    axes.figure.colorbar(mesh, ax=axes, label="dBFS in 1 Hz", pad=0.01)


def draw_sweep(sweep: BetaSweep, path: Path) -> None:
    """BIC and the number of segments against beta, with the elbow marked."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True)
    top.plot(sweep.betas, np.array(sweep.bics) - sweep.bics[0], "o-", color=_STEP)
    top.set(ylabel="BIC, minus that of the smallest beta", title="Choosing beta")
    bottom.plot(sweep.betas, sweep.segments, "o-", color=_STEP)
    bottom.set(xscale="log", xlabel="beta", ylabel="segments")
    if (elbow := sweep.elbow()) is not None:
        for axes in (top, bottom):
            axes.axvline(sweep.betas[elbow], color=_BOAT, label=f"elbow: {sweep.betas[elbow]:g}")
        top.legend()
    save_figure(figure, path)


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
