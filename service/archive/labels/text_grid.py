"""Read Praat's TextGrid, in its long and its short text form."""

import re
from pathlib import Path

from ...errors import UsageError

TEXT_GRID_COLUMNS = ["start", "end", "label", "tier"]
# The data are the quoted texts and the numbers that stand alone. All else is a comment.
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|!.*|(?<![^\s=])([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?!\S)')


def is_text_grid(text: str) -> bool:
    return bool(re.match(r'\s*(File type = "ooTextFile|"ooTextFile|"Praat chronological)', text))


def read_text_grid(path: Path, text: str) -> list[tuple[int, list[str]]]:
    """The line and cells of each point, and of each interval that has a text. Raises UsageError."""
    tokens = (match for match in _TOKEN.finditer(text) if match.lastindex)
    line, position = 1, 0

    def take(kinds: str) -> list[str]:
        """One value for each letter: t for a text, and n for a number."""
        nonlocal line, position
        values = []
        for kind in kinds:
            match = next(tokens, None)
            end = match.start() if match else len(text)
            line, position = line + text.count("\n", position, end), end
            if match is None or (value := match[1 if kind == "t" else 2]) is None:
                raise ValueError
            values.append(" ".join(value.replace('""', '"').split()))
        return values

    rows = []
    try:
        _, kind, _, _, tiers = take("ttnnn")
        if kind != "TextGrid":
            raise ValueError
        for _ in range(int(tiers)):
            kind, tier, _, _, count = take("ttnnn")
            for _ in range(int(count)):
                *times, label = take("nnt" if kind == "IntervalTier" else "nt")
                if label or kind != "IntervalTier":  # empty intervals fill the time between labels
                    rows.append((line, [times[0], times[-1], label, tier]))
        if next(tokens, None):
            raise ValueError
    except ValueError:
        raise UsageError(
            f"{path}, line {line}: this is not a whole TextGrid: in Praat, use Save as text file"
        ) from None
    return rows
