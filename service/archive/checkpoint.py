"""How far each recording's analysis has come. It is a cache: what does not fit is done again."""

import hashlib
import os
import pickle
from pathlib import Path
from typing import Any

from .. import version
from ..recordings.recording import Recording
from ..system.drafts import replacing
from .analysis import Analysis

_FORMAT = 1
_FOREIGN = {
    ("collections", "deque"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
}


class _Unpickler(pickle.Unpickler):
    """Builds arrays and the analysis's own classes only, so a shared folder can run no code."""

    def find_class(self, module: str, name: str) -> Any:
        ours = module.startswith("hydroseg.dsp.") or module == Analysis.__module__
        if (module, name) in _FOREIGN:
            return super().find_class(module, name)
        if ours and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")


class Checkpoints:
    """One file for each recording and output format. Its first line says what it is valid for."""

    def __init__(self, folder: Path, suffix: str, settings: str) -> None:
        self._folder, self._suffix, self._settings = folder, suffix, settings
        self._headings: dict[Recording, bytes] = {}

    def load(self, recording: Recording) -> Analysis | bool:
        """The analysis so far, True if it was finished, or False."""
        heading = self._headings[recording] = self._heading(recording)  # before any audio is read
        try:
            with self._path(recording).open("rb") as file:
                found = _Unpickler(file).load() if file.readline(200) == heading else False
        except Exception:  # a damaged pickle can raise nearly anything
            return False
        return found if isinstance(found, Analysis) else found is True

    def save(self, recording: Recording, progress: Analysis | bool) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with replacing(self._path(recording)) as file:
            file.write(self._headings[recording])
            pickle.dump(progress, file, protocol=4)

    def clear(self, recording: Recording) -> None:
        self._path(recording).unlink(missing_ok=True)

    def _path(self, recording: Recording) -> Path:
        first = os.fsencode(recording.files[0].file.path.absolute())
        return self._folder / f"{hashlib.sha256(first).hexdigest()[:24]}{self._suffix}.checkpoint"

    def _heading(self, recording: Recording) -> bytes:
        digest = hashlib.sha256(f"{version()} {self._settings}".encode())
        for placed in recording.files:
            status = placed.file.path.stat()
            digest.update(
                ascii(
                    (str(placed.file.path), placed.start_time, status.st_size, status.st_mtime_ns)
                ).encode()
            )
        return f"hydroseg checkpoint {_FORMAT} {digest.hexdigest()}\n".encode()
