"""Run every kernel that the pipeline can call, so that none compiles when a boat comes."""

import numpy as np

from .boats.behaviour import segment_means
from .features.ticks import FRAME_RATE, RATE
from .jit import clear_ordinary_cache
from .pipeline import Pipeline
from .settings import Band, DetectorSettings, SegmenterSettings
from .streaming.sliding_window import SlidingWindow


def load_kernels(band: Band, segmenter: SegmenterSettings) -> None:
    """Load from the cache, or compile, all that a pipeline with these settings may need."""
    try:
        _call_every_kernel(band, segmenter)
    except Exception:  # a damaged pickle can raise nearly anything
        if not clear_ordinary_cache():
            raise
        _call_every_kernel(band, segmenter)


def _call_every_kernel(band: Band, segmenter: SegmenterSettings) -> None:
    settings = SegmenterSettings(search=segmenter.search)  # others might find no change here
    pipeline = Pipeline(band, settings, DetectorSettings(learn_s=15))
    second = np.random.default_rng(0).standard_normal(RATE, np.float32)
    for gain in [0.001] * 24 + [0.1] * 12 + [0.0]:
        pipeline.push(second * np.float32(gain))
    pipeline.skip(RATE, "device")
    pipeline.finish()
    # Only the edge of a passage asks for this.
    window = SlidingWindow(settings)
    window.extend(second[: 4 * FRAME_RATE] ** 2)
    window.likeliest_change([], FRAME_RATE, 3 * FRAME_RATE)
    segment_means(np.arange(1.0, 30.0))  # the end of one does, with a search of its own
