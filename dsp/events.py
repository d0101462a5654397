"""What the pipeline reports. Positions are samples at 24 kHz since the stream began."""

from dataclasses import dataclass
from typing import Literal

from .boats.behaviour import Behaviour
from .boats.cues import Cues
from .boats.detector import PassageEnd

EndedBy = Literal["change", "max_length", "gap", "end"]


@dataclass(frozen=True)
class SegmentExtent:
    """Where a segment lies. Frames are counted over the audio only, without gaps."""

    start: int
    end: int
    first_frame: int
    stop_frame: int
    e_value: float | None
    ended_by: EndedBy


@dataclass(frozen=True)
class Segment:
    """An interval of constant power, with its levels and cues."""

    span: SegmentExtent
    rms_dbfs: float
    peak_dbfs: float
    bands_dbfs: tuple[float, ...] | None  # None when it is too short for a spectrum
    spread_db: float | None
    excess_db: float | None  # None while the background is being learnt
    cues: Cues | None  # of its most boat-like moment
    boat_score: float | None
    suppressed: str | None = None  # the site's own sound in it, for which no alert was raised


@dataclass(frozen=True)
class Gap:
    """A stretch with no audio."""

    start: int
    end: int
    cause: str


@dataclass(frozen=True)
class Passage:
    """A boat. It is reported twice: when it is noticed, with no `end`, and when it has gone."""

    start: int
    raised: int  # when this report was decided
    score: float
    cues: Cues
    end: int | None = None
    ended_by: PassageEnd | None = None
    behaviour: Behaviour | None = None  # at its end, unless too little was heard


Event = Segment | Gap | Passage
