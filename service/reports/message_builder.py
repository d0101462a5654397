"""From the pipeline's events to messages."""

from dataclasses import dataclass
from typing import Any, Literal

from hydroseg import dsp, protocols

from ..audio.timeline import Timeline
from .alert_reason import alert_reason


@dataclass(frozen=True)
class MessageBuilder:
    station: str
    stream: str
    source: Literal["live", "replay"]
    hydrophone: dsp.Hydrophone
    timeline: Timeline

    @property
    def source_fields(self) -> dict[str, Any]:
        """The fields that identify the message's source."""
        return {"station": self.station, "stream": self.stream, "source": self.source}

    def message(
        self, event: dsp.Event, seq: int, journal: str | None = None, clip: str | None = None
    ) -> protocols.Event:
        fields = self.source_fields | {"seq": seq, "journal": journal}
        if isinstance(event, dsp.Gap):
            return protocols.Gap(
                **fields, **self._extent(event.start, event.end), cause=event.cause
            )
        if isinstance(event, dsp.Segment):
            return self._segment(event, fields)
        return self._alert(event, fields | {"clip": clip})

    def _extent(self, start: int, end: int | None) -> dict[str, Any]:
        fields = {"start_s": seconds(start), "start_time": self.timeline.time_of(start)}
        if end is None:
            return fields
        return fields | {"end_s": seconds(end), "end_time": self.timeline.time_of(end)}

    def _segment(self, segment: dsp.Segment, fields: dict[str, Any]) -> protocols.Segment:
        span, cues, pressure = segment.span, segment.cues, self.hydrophone.pressure_db
        calibrated = pressure(0.0) is not None
        if segment.bands_dbfs is not None:
            fields["bands_dbfs"] = [rounded(level) for level in segment.bands_dbfs]
            if calibrated:
                fields["bands_db_re_1upa"] = [
                    rounded(pressure(level)) for level in segment.bands_dbfs
                ]
        if cues is not None:
            fields |= _machinery_fields(cues)
        return protocols.Segment(
            **fields,
            **self._extent(span.start, span.end),
            rms_dbfs=round(segment.rms_dbfs, 2),
            e_value=None if span.e_value is None else float(f"{span.e_value:.4g}"),
            ended_by=span.ended_by,
            peak_dbfs=rounded(segment.peak_dbfs),
            excess_db=rounded(segment.excess_db),
            rms_db_re_1upa=rounded(pressure(segment.rms_dbfs)),
            peak_db_re_1upa=rounded(pressure(segment.peak_dbfs)),
            spread_db=rounded(segment.spread_db),
            boat_score=rounded(segment.boat_score),
            suppressed=segment.suppressed,
        )

    def _alert(self, passage: dsp.Passage, fields: dict[str, Any]) -> protocols.Alert:
        cues = passage.cues
        return protocols.Alert(
            **fields,
            **self._extent(passage.start, passage.end),
            **_machinery_fields(cues),
            alert_id=f"{self.stream}-{passage.start}",
            state="start" if passage.end is None else "end",
            raised_s=seconds(passage.raised),
            ended_by=passage.ended_by,
            score=rounded(passage.score),
            reason=alert_reason(cues),
            signature=cues.signature,
            excess_db=rounded(cues.excess_db),
            spread_db=rounded(cues.spread_db),
            beat_hz=cues.beat_hz,
            fingerprint=cues.fingerprint,
            behaviour=passage.behaviour,
        )


def seconds(position: int) -> float:
    return round(position / dsp.RATE, 6)


def rounded(value: float | None) -> float | None:
    """To a hundredth: more digits would only load the link."""
    return None if value is None else round(value, 2)


def _machinery_fields(cues: dsp.Cues) -> dict[str, Any]:
    return {
        "line_db": rounded(cues.line_db),
        "lines_hz": cues.lines_hz,
        "beat_db": rounded(cues.beat_db),
    }
