"""Signal processing: arrays in, values out. Nothing here reads a file, a clock or a socket."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import TYPE_CHECKING

from .boats.cues import Cues
from .boats.detector import Decision, Detector, Verdicts
from .boats.limits import why_unjudged
from .changes.e_values import e_value, significance
from .changes.posterior import log_posterior
from .changes.scoring import Score, score
from .changes.segmentation import Segmentation, bic, segment
from .changes.simulation import simulate
from .events import Event, Gap, Passage, Segment
from .input_state import InputState, UsualQuiet
from .jit import when_compiling
from .kernel_loading import load_kernels
from .pipeline import Pipeline
from .settings import Band, DetectorSettings, Hydrophone, Section, SegmenterSettings
from .sound.conditioning import CLIP_LEVEL
from .sound.samples_to_ticks import Analyser
from .sound.simulated_sea import DEMO_BOAT_S, DEMO_WHALE_S, demo_scene
from .sound.ticks import (
    BAND_CENTRES_HZ,
    FRAME_RATE,
    RATE,
    TICK,
    Ticks,
    decibels,
    sound_mask,
    sound_power,
)
from .ticks_to_events import Interpreter
from .tiling.calibration import BetaSweep
from .tiling.trace import Trace, Tracer

__all__ = [
    "BAND_CENTRES_HZ",
    "CLIP_LEVEL",
    "DEMO_BOAT_S",
    "DEMO_WHALE_S",
    "FRAME_RATE",
    "RATE",
    "TICK",
    "Analyser",
    "Band",
    "BetaSweep",
    "Cues",
    "Decision",
    "Detector",
    "DetectorSettings",
    "Event",
    "Gap",
    "Hydrophone",
    "InputState",
    "Interpreter",
    "Passage",
    "Pipeline",
    "Score",
    "Section",
    "Segment",
    "Segmentation",
    "SegmenterSettings",
    "Ticks",
    "Trace",
    "Tracer",
    "UsualQuiet",
    "Verdicts",
    "bic",
    "decibels",
    "demo_scene",
    "e_value",
    "load_kernels",
    "log_posterior",
    "score",
    "segment",
    "significance",
    "simulate",
    "sound_mask",
    "sound_power",
    "when_compiling",
    "why_unjudged",
]


class _MovedModules:
    """Python asks this last, so moved.py is loaded only for a path that was not found."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        from .moved import find

        return find(name)


sys.meta_path.append(_MovedModules)

if not TYPE_CHECKING:  # or mypy would allow any name

    def __getattr__(name: str) -> object:
        """Modules that have moved were attributes of this package too."""
        if name.startswith("_") or find_spec(f"{__name__}.{name}") is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module(f"{__name__}.{name}")
