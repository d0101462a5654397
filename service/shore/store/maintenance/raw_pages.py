"""Read records straight from the pages of a damaged SQLite file.

SQLite reaches a page only through the header, the schema and the pages above it, so one bad block
can hide a whole table from it. The layout is described at https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ..row_checks import decode

Record = tuple[int | None, list[Any]]
"""The rowid, which is None in an index or a table without rowids, and the values."""

LOST = object()
"""In place of a value that can't be read."""
_PAGE = 4096  # SQLite's default, which the store has always had
_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR = 13, 10, 2
_MAP_EVERY, _FREE = _PAGE // 5 + 1, 2  # pointer map pages give the use of the pages after them
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)


def records(path: Path) -> Iterator[Record]:
    """Every record that can be read, of all tables and indexes."""
    with ExitStack() as stack:
        pages = _Pages(stack, path)
        for number in range(3, pages.count + 1):  # the first two hold the schema and a pointer map
            place = (number - 2) % _MAP_EVERY
            if place == 0 or pages.read(number - place)[5 * (place - 1)] == _FREE:
                continue
            page = pages.read(number)
            if page[0] not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR):
                continue
            first = 12 if page[0] == _INDEX_INTERIOR else 8
            for pointer in range(first, min(first + 2 * int.from_bytes(page[3:5]), _PAGE), 2):
                with suppress(IndexError, ValueError):
                    yield _cell(pages, page, int.from_bytes(page[pointer : pointer + 2]))


class _Pages:
    """The file's pages, with those that were committed to its write-ahead log."""

    def __init__(self, stack: ExitStack, path: Path) -> None:
        self._file = stack.enter_context(path.open("rb", buffering=0))
        self.count = -(-path.stat().st_size // _PAGE)
        self._logged: dict[int, tuple[BinaryIO, int]] = {}
        with suppress(OSError):
            log = stack.enter_context(path.with_name(f"{path.name}-wal").open("rb"))
            salts, uncommitted = log.read(32)[16:24], {}
            while len(frame := log.read(24 + _PAGE)) == 24 + _PAGE and frame[8:16] == salts:
                uncommitted[int.from_bytes(frame[:4])] = (log, log.tell() - _PAGE)
                if count := int.from_bytes(frame[4:8]):  # a commit
                    self._logged |= uncommitted
                    self.count, uncommitted = min(count, self.count + len(uncommitted)), {}

    def read(self, number: int) -> bytes:
        """A page that the disk can't read is given as zeros."""
        file, offset = self._logged.get(number, (self._file, (number - 1) * _PAGE))
        try:
            file.seek(offset)
            return file.read(_PAGE).ljust(_PAGE, b"\0")
        except OSError:
            return bytes(_PAGE)


def _cell(pages: _Pages, page: bytes, at: int) -> Record:
    size, at = _varint(page, at + 4 * (page[0] == _INDEX_INTERIOR))
    rowid, most_local = None, (_PAGE - 12) * 64 // 255 - 23
    if page[0] == _TABLE_LEAF:
        (rowid, at), most_local = _varint(page, at), _PAGE - 35
    if not 0 < size <= pages.count * _PAGE:
        raise ValueError("not a cell")
    if size <= most_local:
        return rowid, _values(page[at : at + size])
    least_local = (_PAGE - 12) * 32 // 255 - 23
    local = least_local + (size - least_local) % (_PAGE - 4)
    end = at + (local if local <= most_local else least_local)
    payload, following = bytearray(page[at:end]), int.from_bytes(page[end : end + 4])
    while len(payload) < size and 0 < following <= pages.count:
        overflow = pages.read(following)
        payload += overflow[4:]
        following = int.from_bytes(overflow[:4])
    return rowid, _values(bytes(payload[:size]))


def _values(payload: bytes) -> list[Any]:
    header_end, at = _varint(payload, 0)
    values: list[Any] = []
    start = header_end
    while at < header_end:
        kind, at = _varint(payload, at)
        size = _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(kind - 12, 0) // 2
        data, start = payload[start : start + size], start + size
        values.append(_value(kind, data) if len(data) == size else LOST)
    return values


def _value(kind: int, data: bytes) -> Any:
    if kind >= 12:
        return decode(data) if kind % 2 else data
    if kind == 7:
        return struct.unpack(">d", data)[0]
    return int.from_bytes(data, signed=True) if data else {0: None, 8: 0, 9: 1}.get(kind, LOST)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where the next item starts. None of ours needs the ninth byte."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("the number is too long")
