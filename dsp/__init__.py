"""Signal processing: arrays in, values out. Nothing here reads a file, a clock or a socket."""

from .analyser import Analyser
from .calibration import BetaSweep
from .conditioning import CLIP_LEVEL
from .cues import Cues
from .events import Event, Gap, Passage, Segment
from .evidence import e_value, significance
from .interpreter import Interpreter
from .pipeline import InputState, Pipeline
from .posterior import log_posterior
from .scenes import DEMO_BOAT_S, DEMO_WHALE_S, demo_scene
from .scoring import Score, score
from .segmentation import Segmentation, bic, segment
from .settings import Band, DetectorSettings, Hydrophone, Section, SegmenterSettings
from .simulation import simulate
from .ticks import (
    BAND_CENTRES_HZ,
    FRAME_RATE,
    RATE,
    TICK,
    Ticks,
    decibels,
    sound_mask,
    sound_power,
)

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
    "bic",
    "decibels",
    "demo_scene",
    "e_value",
    "log_posterior",
    "score",
    "segment",
    "significance",
    "simulate",
    "sound_mask",
    "sound_power",
]
