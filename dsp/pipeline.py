"""Blocks of samples in, events out."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .boats.suppression import Recogniser
from .boats.trend_follower import Trend
from .events import Event
from .features.samples_to_ticks import Analyser
from .features.ticks import Ticks
from .input_monitor import InputMonitor, InputState, UsualQuiet
from .jit import Samples
from .settings import Band, DetectorSettings, SegmenterSettings
from .ticks_to_events import Interpreter

_NO_SAMPLES = np.empty(0, np.float32)


class Pipeline:
    """Segments 24 kHz mono audio and finds the boats in it.

    It counts samples and never reads a clock, so the same audio gives the same events at any
    speed and in blocks of any size. Its memory does not grow with time.
    """

    def __init__(
        self,
        band: Band | None = None,
        segmenter: SegmenterSettings | None = None,
        detector: DetectorSettings | None = None,
        *,
        recognise: Recogniser | None = None,
    ) -> None:
        self._analyser = Analyser(band or Band())
        self._settings = (segmenter or SegmenterSettings(), detector or DetectorSettings())
        self._monitor = InputMonitor()
        self._recognise, self._suppressed_before = recognise, 0
        self.interpreter = Interpreter(*self._settings, recognise=recognise)

    @property
    def input(self) -> InputState:
        return self._monitor.state

    @property
    def background_dbfs(self) -> float | None:
        """The broadband level of the background, or None while it is being learnt."""
        return self.interpreter.background_dbfs

    @property
    def boat_passing(self) -> bool:
        return self.interpreter.passage is not None

    @property
    def trend(self) -> Trend | None:
        """Whether the passing boat is louder, steady or fading, once that is known."""
        return self.interpreter.trend

    @property
    def boat_suspected(self) -> bool:
        """Whether a passage may be about to open, so that audio should not be kept waiting."""
        return self.interpreter.detector.suspects

    @property
    def settled(self) -> int:
        """No event that is still to come begins before this position."""
        return self.interpreter.settled

    @property
    def searches(self) -> int:
        """How many windows of this recording have been searched."""
        return self.interpreter.searches

    @property
    def suppressed_count(self) -> int:
        """How many sounds have raised no alert at their start, because `recognise` named them."""
        return self._suppressed_before + self.interpreter.detector.suppressor.count

    def export_background(self) -> tuple[bytes | None, UsualQuiet]:
        """What it has learnt of the site. The bytes are None while it is still learning."""
        return self.interpreter.detector.export_background(), replace(self._monitor.usual)

    def restore_background(self, learnt: bytes, usual: UsualQuiet) -> None:
        """Continue from an exported background. Raises ValueError if it can't be read."""
        self.interpreter.detector.restore_background(learnt)
        self._monitor.usual = usual

    def set_sensitivity(self, sensitivity: float) -> None:
        """From the next sample on. The background and an open passage are kept."""
        detector = DetectorSettings(**dict(self._settings[1]) | {"sensitivity": sensitivity})
        self._settings = (self._settings[0], detector)
        self.interpreter.detector.set_threshold(detector)

    def push(self, block: ArrayLike) -> list[Event]:
        """Process samples of shape (n,), with full scale at 1."""
        samples = np.asarray(block)
        return self._interpret(self._analyser.push(samples), samples)

    def skip(self, length: int, cause: str) -> list[Event]:
        """Record that `length` samples were lost."""
        events = self._interpret(self._analyser.flush(), _NO_SAMPLES)
        self._monitor.interrupt()
        return events + self.interpreter.skip(length, cause)

    def finish(self) -> list[Event]:
        """Close what is open. Audio pushed later is a new recording, further along the stream."""
        events = self._interpret(self._analyser.flush(), _NO_SAMPLES) + self.interpreter.finish()
        self._suppressed_before = self.suppressed_count
        self.interpreter = Interpreter(
            *self._settings, position=self.interpreter.position, recognise=self._recognise
        )
        self._monitor.reset_level()
        return events

    def _interpret(self, ticks: Ticks, samples: Samples) -> list[Event]:
        events = self.interpreter.push(ticks)
        self._monitor.add(ticks, samples, self.boat_passing)
        return events
