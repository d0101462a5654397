"""Record which spans are finished. This is a cache: a span with no valid checkpoint is done again.

A checkpoint is one line, `hydroseg checkpoint 2 SHA256`, and then a body. The hash covers
hydroseg's code, the settings, the span's files and the body.
"""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from ...errors import Failure
from ...recordings.recording import PositionedFile, Recording
from .code_digest import code_digest
from .results_folder import STATE_FOLDER, Item, ResultsFolder
from .spans import Span

_Result = TypeVar("_Result")
_FORMAT = 2
_MAX_BYTES = 1 << 28
_NAME = re.compile(r"(.+?)(?:\.(\d{1,9})\.span|\.checkpoint)", re.ASCII)
_PICKLED = -1  # stands for a file of format 1. That is a pickle, so it is removed unopened


def span_digest(span: Span, settings: str) -> bytes:
    """A hash of all that a span's result depends on, apart from the spans before it."""
    return hashlib.sha256(ascii((code_digest(), settings, span[:-1])).encode()).digest()


def checkpoint_key(first: PositionedFile, base: str, suffix: str) -> str:
    """The start of the checkpoints' names, for the recording that begins with this file."""
    path = os.fsencode(os.path.join(base, first.file.location))  # noqa: PTH118
    return hashlib.sha256(path).hexdigest()[:24] + suffix


def checkpoint_item(key: str, number: int, digest: bytes, body: bytes) -> Item:
    """The name and content of a span's checkpoint."""
    return _name(key, number), _heading(digest, body) + body


class Checkpoints:
    """The checkpoints in a results folder: one for each span and kind of result."""

    def __init__(self, results: ResultsFolder) -> None:
        self._results = results
        results.make_folder(results.folder / STATE_FOLDER)
        self._found: dict[str, list[int]] = defaultdict(list)
        for name in os.listdir(results.folder / STATE_FOLDER):  # noqa: PTH208 - for speed
            if match := _NAME.fullmatch(name):
                self._found[match[1]].append(_PICKLED if match[2] is None else int(match[2]))

    @property
    def any(self) -> bool:
        """Whether an earlier run left some."""
        return bool(self._found)

    def load(self, key: str, number: int, digest: bytes) -> bytes:
        """A checkpoint's body. Raises ValueError if it is missing, damaged or out of date."""
        content = self._results.read(_name(key, number), _MAX_BYTES) or b""
        heading, newline, body = content.partition(b"\n")
        if heading + newline != _heading(digest, body):
            raise ValueError("no valid checkpoint")
        return body

    def clear(self, key: str, first: int) -> None:
        """Remove those from span `first` on, whose results are about to change."""
        for number in sorted(self._found.get(key, ())):
            if number >= first or number == _PICKLED:
                path = self._results.folder / _name(key, number)
                if not path.is_dir():
                    path.unlink(missing_ok=True)

    def changed_error(self) -> Failure:
        """For a checkpoint that was valid earlier in this run, and is not valid any more."""
        folder = self._results.folder / STATE_FOLDER
        return Failure(f"something else changed {folder} during the run: run this again")


class SpanCache(Generic[_Result]):
    """Checkpoints that hold each span's whole result, for `map_spans`."""

    def __init__(
        self,
        results: ResultsFolder,
        settings: str,
        encode: Callable[[_Result], bytes],
        decode: Callable[[bytes, Span], _Result],
    ) -> None:
        """`decode` raises ValueError for a body that the span can't have given."""
        self._results, self._saved, self._settings = results, Checkpoints(results), settings
        self._encode, self._decode = encode, decode

    def load(self, recording: Recording, span: Span) -> _Result | None:
        """None if the span must be done."""
        try:
            return self._decode(self._saved.load(*self._identify(recording, span)), span)
        except ValueError:
            return None

    def save(self, recording: Recording, span: Span, result: _Result) -> None:
        item = checkpoint_item(*self._identify(recording, span), self._encode(result))
        self._results.store([item])

    def _identify(self, recording: Recording, span: Span) -> tuple[str, int, bytes]:
        key = checkpoint_key(recording.files[0], str(Path.cwd()), f".whole{self._results.suffix}")
        return key, span.number, span_digest(span, self._settings)


def _name(key: str, number: int) -> str:
    return f"{STATE_FOLDER}/{key}." + ("checkpoint" if number == _PICKLED else f"{number}.span")


def _heading(digest: bytes, body: bytes) -> bytes:
    return f"hydroseg checkpoint {_FORMAT} {hashlib.sha256(digest + body).hexdigest()}\n".encode()
