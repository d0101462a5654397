"""What the user says about a table's columns and rows."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import UsageError
from .column_roles import NAMED_ROLES, Column, ColumnRole, column_key
from .text_decoding import fold

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class RowCondition(NamedTuple):
    key: str
    sign: str
    value: str

    def holds(self, cell: str) -> bool:
        have, want = as_number(cell), as_number(self.value)
        if self.sign in _COMPARISONS:
            return have is not None and want is not None and _COMPARISONS[self.sign](have, want)
        is_same = fold(cell) == fold(self.value) or (have is not None and have == want)
        return is_same == (self.sign == "=")


@dataclass(frozen=True)
class LabelOptions:
    roles: Mapping[str, ColumnRole] = field(default_factory=dict)
    """By `column_key`."""
    keep: Sequence[RowCondition] = ()
    channel: int = 1
    """The channel that is analysed."""

    @classmethod
    def from_flags(
        cls,
        columns: Sequence[str] | None,
        ignored: Sequence[str] | None,
        keep: Sequence[str] | None,
        channel: int,
    ) -> "LabelOptions":
        """From --column, --ignore-column and --keep. Raises UsageError."""
        roles = {column_key(name): ColumnRole.IGNORED for name in ignored or ()}
        for text in columns or ():
            role, _, name = text.partition("=")
            if role not in NAMED_ROLES or not name.strip() or column_key(name) in roles:
                raise UsageError(
                    f"--column {text!r} must be ROLE=NAME, for a column that has no other role. "
                    f"The roles are: {', '.join(NAMED_ROLES)}"
                )
            if re.search("(?i)sample|frame", name) and role not in ("file", "label"):
                raise UsageError(f"--column {text!r} seems to count samples: give seconds")
            roles[column_key(name)] = NAMED_ROLES[role]
        conditions = []
        for text in keep or ():
            match = re.fullmatch(r"(.+?)([!<>]?=|[<>]) *(.*)", text)
            if not match or (match[2] in _COMPARISONS and as_number(match[3]) is None):
                raise UsageError(f"--keep {text!r} must be like 'valid=yes' or 'score>=0.8'")
            conditions.append(RowCondition(column_key(match[1]), match[2], match[3]))
        return cls(roles, conditions, channel)

    def keeps(self, column: Column, cell: str) -> bool:
        """A cell must have one of the values that follow `=`, and meet every other condition."""
        own = [condition for condition in self.keep if condition.key in column.keys]
        equal = [condition.holds(cell) for condition in own if condition.sign == "="]
        return (not equal or any(equal)) and all(c.holds(cell) for c in own if c.sign != "=")

    def filters(self, column: Column) -> bool:
        return any(condition.key in column.keys for condition in self.keep)

    def check_names(self, columns: Sequence[Column]) -> None:
        """A misspelt name must not pass as if it had been applied."""
        known = {"*", *(key for column in columns for key in column.keys)}
        for key in (*self.roles, *(condition.key for condition in self.keep)):
            if key not in known and columns:
                names = list(dict.fromkeys(repr(column.name[:40]) for column in columns))
                raise UsageError(
                    f"no label table has a column {key!r}. They have: {', '.join(names[:40])}"
                )


def as_number(text: str) -> float | None:
    """A score as it may be written: 0.8, 0,8, 8e-1, 80% or 4/5."""
    match = re.fullmatch(r"([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?) ?(%|/[1-9]\d?)?", text.lower()[:40])
    if match is None:
        return None
    whole = 100 if match[2] == "%" else int(match[2][1:]) if match[2] else 1
    return float(match[1].replace(",", ".")) / whole
