"""Set values in a TOML file, and keep its other values and its comments."""

import json
import os
import stat
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydroseg.common.atomic_write import atomic_write

from ..errors import UsageError
from ..settings.loading import read_toml

Values = dict[str, Any]
"""By key, with a dot between a section and a name."""


class TomlDocument:
    """The file may be missing. Raises UsageError if it can't be read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text, table = read_toml(path) if os.path.exists(path) else ("", {})  # noqa: PTH110
        self._values = _flatten(table)

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def with_values(self, changes: Values) -> str:
        """The new text. Raises UsageError."""
        parts = {"": ""}  # the text of each section
        section, left = "", dict(changes)
        for statement, table in _statements(self._text):
            if statement.lstrip().startswith("["):
                section = statement.strip() if any(table.values()) else next(iter(table))
            else:
                found = _flatten({section: table} if section and table else table)
                is_dotted = not section and any("." in key for key in found)
                # A section that is written among the top-level keys can have no header too.
                shared = {key.partition(".")[0] for key in found} if is_dotted else set()
                new = {k: left.pop(k) for k in list(left) if k in found or _section(k) in shared}
                if new or found.keys() & changes.keys():
                    kept = {key: value for key, value in found.items() if key not in changes}
                    statement = _lines(kept | new, section)
            parts[section] = parts.get(section, "") + statement
        for section in dict.fromkeys(map(_section, left)):
            new_lines = _lines({k: v for k, v in left.items() if _section(k) == section}, section)
            old = parts.get(section, f"\n[{section}]\n")
            body = old.rstrip() + "\n" if old.strip() else ""
            parts[section] = body + new_lines + old[len(body) :]
        text = "".join(parts.values())
        with suppress(tomllib.TOMLDecodeError):
            if _flatten(tomllib.loads(text)) == self._values | changes:
                return text
        raise UsageError(f"can't add {', '.join(changes)} to {self._path}: check its sections")

    def save(self, changes: Values) -> None:
        """Atomically, with the owner and mode that it had. Raises OSError."""
        path = self._path.resolve()
        with atomic_write(path) as file:
            if path.exists():
                before = path.stat()
                Path(file.name).chmod(stat.S_IMODE(before.st_mode))
                with suppress(PermissionError, AttributeError):  # not root, or Windows
                    os.fchown(file.fileno(), before.st_uid, before.st_gid)
            file.write(self.with_values(changes).encode())


def _statements(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each header, assignment, comment or empty line, with what it alone parses to."""
    statement = ""
    for line in text.removesuffix("\n").split("\n") if text else ():
        statement += f"{line}\n"
        try:
            table = tomllib.loads(statement)
        except tomllib.TOMLDecodeError:  # it goes on in the next line
            continue
        yield statement, table
        statement = ""


def _flatten(table: dict[str, Any]) -> Values:
    values: Values = {}
    for name, value in table.items():
        inner = _flatten(value) if isinstance(value, dict) else {"": value}
        values |= {f"{name}.{key}" if key else name: each for key, each in inner.items()}
    return values


def _section(key: str) -> str:
    return key.rpartition(".")[0]


def _lines(values: Values, section: str) -> str:
    return "".join(
        f"{key.removeprefix(f'{section}.')} = {json.dumps(each, ensure_ascii=False, default=str)}\n"
        for key, each in values.items()
    )
