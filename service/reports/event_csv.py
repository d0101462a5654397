"""Events as rows of CSV that a spreadsheet opens safely."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

_DECADE_HZ = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)
_BANDS_HZ = (63, 80, *_DECADE_HZ, *(10 * hz for hz in _DECADE_HZ), 10_000)
_BAND_COLUMNS = [f"band_{hz}_hz_dbfs" for hz in _BANDS_HZ]
EVENT_COLUMNS = [
    *("kind", "start_s", "end_s", "start_time", "end_time", "rms_dbfs", "peak_dbfs", "excess_db"),
    *("rms_db_re_1upa", "peak_db_re_1upa", "e_value", "ended_by", "cause", "spread_db", "line_db"),
    *("lines_hz", "beat_db", "boat_score", "alert_id", "state", "raised_s", "score", "reason"),
    *("clip", "station", "stream", "seq", "source", *_BAND_COLUMNS, "suppressed", "behaviour"),
]

# A spreadsheet that splits on another separator than ours also ignores our quotes. So a cell can
# begin after any separator or line break in the text.
_FORMULA_START = re.compile(
    r"""(?: ^ | (?<=[,;\t\r\n]) ) (?= (?: [^\S\t\r\n] | " )* [-=+@] ) | ^ (?=[\t\r])""", re.VERBOSE
)


def escape_formula(text: str) -> str:
    """Put an apostrophe before each part that a spreadsheet could run as a formula."""
    return _FORMULA_START.sub("'", text)


class EventCsv:
    """Writes the header at once. `leading` names columns of the caller's own."""

    def __init__(self, out: TextIO, leading: Sequence[str] = ()) -> None:
        self._writer = csv.DictWriter(out, [*leading, *EVENT_COLUMNS], extrasaction="ignore")
        self._writer.writeheader()

    def write(self, fields: Mapping[str, Any]) -> None:
        """Write a message, given as its JSON's fields."""
        row = {
            name: escape_formula(value) if isinstance(value, str) else value
            for name, value in fields.items()
        }
        row["lines_hz"] = " ".join(f"{line:g}" for line in fields.get("lines_hz") or ())
        self._writer.writerow(
            row | dict(zip(_BAND_COLUMNS, fields.get("bands_dbfs") or (), strict=False))
        )
