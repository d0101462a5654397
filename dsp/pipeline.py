"""Blocks of samples in, events out."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .events import Event
from .settings import Band, DetectorSettings, SegmenterSettings
from .sound.samples_to_ticks import Analyser
from .sound.ticks import RATE, Ticks, clipping, decibels, sound_power
from .ticks_to_events import Interpreter

_CLIPPING_CAP_S = 20.0  # so that a recovery shows as quickly as a fault does


@dataclass
class InputState:
    """How the input has been lately."""

    level_dbfs: float | None = None
    """Of the last second, or None if that held no sound."""
    dead_s: float = 0.0
    """For how long it has given only a constant, or no numbers."""
    clipping_s: float = 0.0
    """Goes up in each second that clips, and down in each other."""
    clipped_samples: int = 0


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
    ) -> None:
        self._analyser = Analyser(band or Band())
        self._settings = (segmenter or SegmenterSettings(), detector or DetectorSettings())
        self.interpreter = Interpreter(*self._settings)
        self.input = InputState()

    def push(self, block: ArrayLike) -> list[Event]:
        """Take samples of shape (n,), with full scale at 1."""
        return self._interpret(self._analyser.push(block))

    def skip(self, length: int, cause: str) -> list[Event]:
        """Record that `length` samples were lost."""
        events = self._interpret(self._analyser.flush())
        self.input = InputState(clipped_samples=self.input.clipped_samples)
        return events + self.interpreter.skip(length, cause)

    def finish(self) -> list[Event]:
        """Close what is open. Audio pushed later is a new recording, further along the stream."""
        events = self._interpret(self._analyser.flush()) + self.interpreter.finish()
        self.interpreter = Interpreter(
            *self._settings, position=self.interpreter.segmenter.position
        )
        return events

    def _interpret(self, ticks: Ticks) -> list[Event]:
        state = self.input
        for tick in ticks:
            length, heard = int(tick["length"]), sound_power(tick)
            state.level_dbfs = decibels(float(heard.sum()) / len(heard)) if len(heard) else None
            state.dead_s = 0.0 if len(heard) else state.dead_s + length / RATE
            change = (1 if clipping(tick) else -1) * length / RATE
            state.clipping_s = min(max(state.clipping_s + change, 0.0), _CLIPPING_CAP_S)
            state.clipped_samples += int(tick["clipped"])
        return self.interpreter.push(ticks)
