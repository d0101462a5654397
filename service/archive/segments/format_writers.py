"""The output formats of `hydroseg segment`."""

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TextIO

from hydroseg.dsp import RATE
from hydroseg.protocols import Alert, Event, Gap, printable

from ...reports.event_csv import EventCsv, escape_formula
from ...settings.station_config import StationConfig

RAVEN_HEADING = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t"
    "Begin File\tFile Offset (s)\tAnnotation"
)


class OutputRow(NamedTuple):
    message: Event
    file: Path
    rate: int
    offset_s: float  # in that file
    begin_s: float  # in the output's files played one after another, as an audio editor shows them
    end_s: float


class FormatWriter:
    """Writes its heading when it is made, and then rows: one at a time, or many as text."""

    suffix = ""
    is_labels = False
    """Labels are shown over audio, so a finding that crosses into a file is shown there too."""

    def __init__(self, out: TextIO, config: StationConfig) -> None:
        self._out, self._config = out, config
        self._begin()

    def _begin(self) -> None:
        """Write the heading, where the format has one."""

    def write(self, row: OutputRow) -> None:
        """Write a segment, a gap or a whole passage. A passage's `start` message adds nothing."""
        if row.message.end_s is not None and (not self.is_labels or row.end_s > row.begin_s):
            self._write(row)

    def _write(self, row: OutputRow) -> None:
        raise NotImplementedError

    @classmethod
    def format_rows(cls, rows: Iterable[OutputRow], config: StationConfig) -> str:
        """Rows with no heading, for `append`. Any process can make it."""
        text = io.StringIO(newline="")
        writer, heading = cls(text, config), text.tell()
        for row in rows:
            writer.write(row)
        return text.getvalue()[heading:].encode(errors="backslashreplace").decode()

    def append(self, text: str) -> None:
        """Write what `format_rows` made, as if its rows had been written here."""
        self._out.write(text)


def _fields(row: OutputRow) -> dict[str, object]:
    return row.message.model_dump(mode="json") | {"file": str(row.file), "offset_s": row.offset_s}


def _label(message: Event) -> str:
    if isinstance(message, Alert):
        return "boat"
    if isinstance(message, Gap):
        return f"gap ({message.cause})"
    mark = f" (suppressed: {message.suppressed})" if message.suppressed else ""
    return f"segment {message.rms_dbfs:.1f} dBFS{mark}"


class JsonLinesWriter(FormatWriter):
    suffix = ".jsonl"

    def write(self, row: OutputRow) -> None:
        self._out.write(json.dumps(_fields(row), separators=(",", ":")) + "\n")


class CsvWriter(FormatWriter):
    suffix = ".csv"

    def _begin(self) -> None:
        self._csv = EventCsv(self._out, ["file", "offset_s"])

    def _write(self, row: OutputRow) -> None:
        self._csv.write(_fields(row))


class TableWriter(FormatWriter):
    """Fixed columns, so that an archive's rows can be printed as they come."""

    suffix = ".txt"
    _ROW = "{:>10}  {:>9}  {:<19}  {:<7}  {:>6}  {:>6}  {}"

    def _begin(self) -> None:
        self._name: str | None = None  # of the file whose rows came last

    def append(self, text: str) -> None:
        if not text:
            return
        name, _, below = text.partition("\n")
        if name == self._name:
            self._out.write(below.partition("\n")[2])
        else:
            self._out.write(text if self._name is None else f"\n{text}")
        self._name = text.rpartition("\n\n")[2].partition("\n")[0]

    def _write(self, row: OutputRow) -> None:
        message, name = row.message, printable(str(row.file))
        if name != self._name:
            heading = ("offset s", "length s", "time (UTC)", "kind", "dBFS", "excess", "notes")
            self._out.write(f"{'' if self._name is None else chr(10)}{name}\n")
            self._out.write(self._ROW.format(*heading) + "\n")
            self._name = name
        kind, level, excess = message.kind.replace("alert", "BOAT"), "", ""
        if isinstance(message, Alert):
            notes = f"score {message.score:.2f}: {message.reason}"
            notes += f"; it {message.behaviour}" if message.behaviour else ""
        elif isinstance(message, Gap):
            notes = message.cause
        else:
            level = f"{message.rms_dbfs:.1f}"
            excess = "" if message.excess_db is None else f"{message.excess_db:+.1f}"
            notes = (
                ""
                if message.rms_db_re_1upa is None
                else f"{message.rms_db_re_1upa:.1f} dB re 1 µPa"
            )
            if message.suppressed:
                notes = f"{notes} suppressed: {message.suppressed}".strip()
        time = f"{message.start_time:%Y-%m-%d %H:%M:%S}" if message.start_time else "unknown"
        length = f"{(message.end_s or 0) - message.start_s:.2f}"
        cells = (f"{row.offset_s:.2f}", length, time, kind, level, excess, notes)
        self._out.write(self._ROW.format(*cells).rstrip() + "\n")


class RavenSelection(NamedTuple):
    """A row of a Raven selection table."""

    number: int
    channel: int
    begin_s: float
    end_s: float
    low_hz: float
    high_hz: float
    file: Path
    offset_s: float
    label: str

    def line(self, *more: str) -> str:
        """The cells under RAVEN_HEADING, and any more."""
        times = (f"{self.begin_s:.6f}", f"{self.end_s:.6f}")
        band = (f"{self.low_hz:.1f}", f"{self.high_hz:.1f}")
        name, label = (
            escape_formula(printable(text)).replace('"', "'")
            for text in (self.file.name, self.label)
        )
        cells = (self.number, "Spectrogram 1", self.channel, *times, *band, name)
        return "\t".join(map(str, (*cells, f"{self.offset_s:.6f}", label, *more))) + "\n"


class RavenWriter(FormatWriter):
    suffix = ".selections.txt"
    is_labels = True

    def _begin(self) -> None:
        self._count = 0
        self._out.write(f"{RAVEN_HEADING}\tBehaviour\n")

    def append(self, text: str) -> None:
        rests = [line.partition("\t")[2] for line in text.split("\n")[:-1]]
        numbered = enumerate(rests, self._count + 1)
        self._out.write("".join(f"{count}\t{rest}\n" for count, rest in numbered))
        self._count += len(rests)

    def _write(self, row: OutputRow) -> None:
        self._count += 1
        band = self._config.band
        high = min(band.lowpass_hz or RATE / 2, row.rate / 2)
        low = band.highpass_hz if band.highpass_hz < high else 0.0
        place = (self._count, self._config.channel, row.begin_s, row.end_s, low, high)
        selection = RavenSelection(*place, row.file, row.offset_s, _label(row.message))
        behaviour = row.message.behaviour if isinstance(row.message, Alert) else None
        self._out.write(selection.line(behaviour or ""))


class AudacityWriter(FormatWriter):
    suffix = ".labels.txt"
    is_labels = True

    def _write(self, row: OutputRow) -> None:
        self._out.write(f"{row.begin_s:.6f}\t{row.end_s:.6f}\t{_label(row.message)}\n")


WRITERS: dict[str, type[FormatWriter]] = {
    "table": TableWriter,
    "csv": CsvWriter,
    "json": JsonLinesWriter,
    "raven": RavenWriter,
    "audacity": AudacityWriter,
}
