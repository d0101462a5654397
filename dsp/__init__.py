"""Signal processing: arrays in, values out.

It uses no clock and no socket, and reads no file but its own model and its cache of kernels.
"""

from hydroseg.common.moved import keep_old_names

from .boats.cues import Cues
from .boats.detector import Decision, Detector, Verdicts
from .boats.recording_limits import why_unjudged
from .boats.suppression import Recogniser, SoundFollower
from .changepoints.accuracy import Score, score
from .changepoints.e_values import e_value, significance
from .changepoints.posterior import log_posterior
from .changepoints.segmentation import Segmentation, bic, segment
from .changepoints.simulation import simulate
from .events import Event, Gap, Passage, Segment
from .features.conditioning import CLIP_LEVEL
from .features.downsampler import Downsampler as Downsampler  # for the service, not public
from .features.repair import unjudged_mask
from .features.samples_to_ticks import Analyser
from .features.ticks import (
    BAND_CENTRES_HZ,
    FRAME_RATE,
    RATE,
    TICK,
    Ticks,
    decibels,
    sound_mask,
    sound_power,
)
from .flac_frames import FlacLayout as FlacLayout  # likewise
from .flac_frames import decode_flac as decode_flac
from .input_monitor import InputState, UsualQuiet
from .jit import when_compiling
from .kernel_loading import load_kernels
from .pcm_24 import unpack_24_bits as unpack_24_bits  # for the service, not public
from .pipeline import Pipeline
from .settings import Band, DetectorSettings, Hydrophone, Section, SegmenterSettings
from .simulated_sea import DEMO_BOAT_S, DEMO_WHALE_S, demo_scene
from .streaming.beta_sweep import BetaSweep
from .streaming.trace import Trace, Tracer
from .ticks_to_events import Interpreter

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
    "Recogniser",
    "Score",
    "Section",
    "Segment",
    "Segmentation",
    "SegmenterSettings",
    "SoundFollower",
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
    "unjudged_mask",
    "when_compiling",
    "why_unjudged",
]

keep_old_names(__name__)
