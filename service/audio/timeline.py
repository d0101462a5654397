"""From positions in the stream to times of day."""

from bisect import bisect_right
from datetime import UTC, datetime

from hydroseg.dsp import RATE


class Timeline:
    """Each stamp ties a position to the source's clock. Between stamps, samples are counted."""

    def __init__(self) -> None:
        self._positions = [0]
        self._seconds: list[float | None] = [None]
        self.epoch = 0.0
        """The Unix time at which the source's clock read zero."""

    def stamp(self, position: int, seconds: float | None) -> None:
        if position == self._positions[-1]:
            self._seconds[-1] = seconds
        else:
            self._positions.append(position)
            self._seconds.append(seconds)

    def forget_before(self, position: int) -> None:
        first = max(0, bisect_right(self._positions, position) - 1)
        del self._positions[:first], self._seconds[:first]

    def time_of(self, position: int) -> datetime | None:
        stamp = max(0, bisect_right(self._positions, position) - 1)
        seconds = self._seconds[stamp]
        if seconds is None:
            return None
        return datetime.fromtimestamp(
            self.epoch + seconds + (position - self._positions[stamp]) / RATE, UTC
        )
