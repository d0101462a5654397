"""The files of a results folder. Other people may be able to write there too."""

import hashlib
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO

from hydroseg.common.atomic_write import atomic_write, temporary_file_target

from ...errors import Failure, UsageError

STATE_FOLDER = ".hydroseg"
RUN_MARKER = f"{STATE_FOLDER}/running"
_IN_MEMORY_BYTES = 1 << 22

Item = tuple[str, bytes]  # a name under the folder, and its content


@dataclass(frozen=True)
class ResultsFolder:
    """Names are relative to `folder`, and no symbolic link under it is followed."""

    folder: Path  # absolute, with no link in it
    root: str  # of the sound files
    suffix: str
    marker: bytes = field(default_factory=lambda: os.urandom(8).hex().encode())
    """Stored in RUN_MARKER during a run, so that a worker can check that it sees this folder."""

    @classmethod
    def create(cls, folder: Path, inputs: list[Path], suffix: str) -> "ResultsFolder":
        """Make the folder for the results of the sound files under `inputs`."""
        roots = [path if path.is_dir() else path.parent for path in inputs if os.path.lexists(path)]
        try:
            root = os.path.commonpath([os.path.abspath(root) for root in roots])  # noqa: PTH100
        except ValueError:
            raise UsageError("a results folder takes the recordings of one drive only") from None
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder.resolve(), root, suffix)

    def result_name(self, base: str, location: str) -> str:
        """For a sound file whose location may be relative to `base`."""
        return os.path.relpath(os.path.join(base, location), self.root) + self.suffix  # noqa: PTH118

    def has_file(self, name: str) -> bool:
        try:
            return stat.S_ISREG((self.folder / name).lstat().st_mode)
        except OSError:
            return False

    def read(self, name: str, max_bytes: int) -> bytes | None:
        """None unless it is a plain file of `max_bytes` bytes at most."""
        path = self.folder / name
        with suppress(OSError):
            if self.has_file(name) and path.stat().st_size <= max_bytes:
                return path.read_bytes()
        return None

    def store(self, items: list[Item]) -> None:
        """Write files in order. One whose content is unchanged keeps its date."""
        for name, content in items:
            if self.read(name, len(content)) != content:
                with self.writing(name) as file:
                    file.write(content)

    def store_large(self, name: str, write: Callable[[IO[bytes]], None]) -> None:
        """Like `store`, for what may be too long to hold in memory."""
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as content:
            write(content)
            content.seek(0)
            with suppress(OSError):
                if self.has_file(name):
                    with (self.folder / name).open("rb") as present:
                        if _digest(present) == _digest(content):
                            return
            content.seek(0)
            with self.writing(name) as file:
                shutil.copyfileobj(content, file)

    def remove_others(self, subfolder: str, pattern: str, kept: set[str]) -> None:
        """Remove an earlier run's files that match a pattern, unless their names are `kept`."""
        kept_paths = set(map(Path, kept))
        for path in list((self.folder / subfolder).glob(pattern)):
            is_own = path.parent.resolve() == path.parent and path.is_file()
            if is_own and path.relative_to(self.folder) not in kept_paths:
                path.unlink()

    def find_temporary_files(self, name: str) -> Iterator[tuple[Path, Path]]:
        """The target path and own path of each temporary file in a subfolder."""
        folder = self.folder / name
        if folder.is_dir() and folder.resolve() == folder:
            for entry in os.listdir(folder):  # noqa: PTH208 - for speed
                if entry[0] == "." and (target := temporary_file_target(entry)):
                    yield folder / target, folder / entry

    def store_if_shared(self, items: list[Item]) -> list[Item]:
        """For a worker: store them if it can. Returns those that the main process must store."""
        with suppress(OSError):
            if self.read(RUN_MARKER, len(self.marker)) == self.marker:
                self.store(items)
                return []
        return items

    @contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        """A file that gets its name once it is complete."""
        path = self.folder / name
        self.make_folder(path.parent)
        if path.is_symlink() or not (self.has_file(name) or path.is_dir()):
            path.unlink(missing_ok=True)  # a link, or a pipe
        with atomic_write(path) as file:
            yield file

    def make_folder(self, path: Path) -> None:
        if path == self.folder or (path.is_dir() and path.resolve() == path):
            return
        self.make_folder(path.parent)
        with suppress(FileExistsError):
            path.mkdir()
        if path.is_symlink() or path.resolve().parent != path.parent.resolve():
            raise Failure(
                f"{path} is a link, and no result is written through one: "
                "remove it, or give another --output"
            )


def _digest(file: Any) -> bytes:
    return hashlib.file_digest(file, "sha256").digest()
