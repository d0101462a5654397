"""Read a label file's text in any encoding."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from ...errors import UsageError, cause
from .table_limits import MAX_BYTES, check_table_size

_BOMS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850")
_CODE_PAGES_WIDE = ("gb18030", "cp932", "cp949", "cp950")
_CP1252_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")


def fold(text: str) -> str:
    """For comparing: no case and no accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def read_text(path: Path, expected: Collection[str]) -> str:
    """The text, with plain line ends and digits. Raises UsageError.

    A file does not say which code page it is in. Only names and words depend on that, so the one
    is taken in which most of the `expected` ones appear.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"can't read the labels in {path}: {cause(error)}") from None
    if data.startswith(_SPREADSHEETS):
        raise UsageError(f"{path} is neither text nor .xlsx: save its sheet of labels as CSV")
    if len(re.findall("[\x01-\x08\x0e-\x19]", _decode(data[:8000], ())[:4000])) > 3:
        raise UsageError(
            f"{path} is not a text file of labels: give a Raven selection table, "
            "labels exported from Audacity, a TextGrid that was saved as text, or CSV"
        )
    check_table_size(path, data)
    text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", _decode(data, expected)))
    return re.sub("\r+\n|\r", "\n", text)


def _decode(data: bytes, expected: Collection[str]) -> str:
    for mark, encoding in _BOMS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * max(even.count(0), odd.count(0)) > len(even):  # UTF-16 with no mark
        return data.decode("utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    # The first is cp1252, and also UTF-8 into which an editor has put a few bytes of that.
    texts = [data.decode(errors="surrogateescape").translate(_CP1252_BYTES)]
    texts += [data.decode(encoding, "replace") for encoding in _CODE_PAGES + _CODE_PAGES_WIDE]
    wanted = {_plain(word) for word in expected if not word.isascii()}
    return max(texts, key=lambda text: sum(map(_plain(text).__contains__, wanted)))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
