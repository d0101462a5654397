"""The machine to install on: its files, which can be put back as they were, and its programs."""

import os
import shutil
import stat
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from hydroseg.common.atomic_write import atomic_write

from ..errors import Failure, UsageError

_SEARCH_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


class Machine:
    """This machine, or with `root` a folder that stands for one and where nothing is started."""

    def __init__(self, root: Path | None = None) -> None:
        self.root = (root or Path("/")).resolve()
        self.is_live = root is None
        self.is_here = self.root == Path("/")
        """Whether its paths are ours, as they also are in a chroot with `--root /`."""
        self._restorers: dict[Path, Callable[[], None]] = {}
        self._originals: dict[Path, bytes | Path | None] = {}

    def path(self, name: str | Path) -> Path:
        """Where we find the file that the machine calls `name`."""
        path = self.root / Path(name).relative_to("/")
        self._resolve(path.parent)
        return path

    def name(self, path: Path) -> Path:
        """What the machine calls the file that we find at `path`."""
        return "/" / path.relative_to(self.root) if path.is_relative_to(self.root) else path

    def read(self, name: str) -> str:
        """A missing file is empty."""
        path = self.path(name)
        return path.read_text(errors="surrogateescape") if path.exists() else ""

    def write(self, name: str, text: str, mode: int = 0o644) -> None:
        """A file that exists keeps its owner and mode. A symbolic link is replaced."""
        path = self.remember(name)
        old, new = _content(path), text.encode(errors="surrogateescape")
        if new != old:
            _replace_file(path, new, path.stat() if isinstance(old, bytes) else mode)

    def follow(self, name: str) -> str:
        """The file that a symbolic link leads to, for a file that is the user's and not ours."""
        return str(self.name(self._resolve(self.path(name))))

    def _resolve(self, path: Path) -> Path:
        """An absolute symbolic link in an image leads to our own files, and not to the image's."""
        if not (target := Path(os.path.realpath(path))).is_relative_to(self.root):
            raise UsageError(
                f"{path} leads out of {self.root}, to {target}: make that link relative"
            )
        return target

    def link(self, name: str, target: Path | str) -> None:
        _replace_link(self.remember(name), Path(target))

    def remember(self, name: str) -> Path:
        """Call this before a file is changed, so that `undo` can restore it."""
        path = self.path(name)
        if path not in self._originals:
            path.parent.mkdir(parents=True, exist_ok=True)
            original = self._originals[path] = _content(path)
            if isinstance(original, bytes):
                self._restorers[path] = partial(_replace_file, path, original, path.stat())
            elif original is None:
                self._restorers[path] = partial(path.unlink, missing_ok=True)
            else:
                self._restorers[path] = partial(_replace_link, path, original)
        return path

    def has_changes(self) -> bool:
        """Whether any file differs from what `undo` would restore."""
        return any(original != _content(path) for path, original in self._originals.items())

    def undo(self) -> None:
        """Restore every file to what it was at the last `commit`."""
        for restore in self._restorers.values():
            restore()
        self.commit()

    def commit(self) -> None:
        self._originals.clear()
        self._restorers.clear()

    def has_program(self, program: str) -> bool:
        return shutil.which(program, path=_SEARCH_PATH) is not None

    def run(self, *command: str | Path, timeout_s: float | None = None) -> str:
        """The program's output. Raises Failure. It gets none of the caller's settings."""
        words = [str(word) for word in command]
        try:
            done = subprocess.run(
                words,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                cwd="/",
                env={"PATH": _SEARCH_PATH, "LANG": "C.UTF-8", "DEBIAN_FRONTEND": "noninteractive"},
                timeout=timeout_s,
            )
        except subprocess.TimeoutExpired:
            raise Failure(f"`{' '.join(words)}` did not end within {timeout_s:g} s") from None
        if done.returncode:
            said = done.stderr.strip()[-2000:] or f"exit status {done.returncode}"
            raise Failure(f"`{' '.join(words)}` failed: {said}")
        return done.stdout

    def unit_property(self, service: str, name: str) -> str:
        return self.run("systemctl", "show", "--value", f"--property={name}", service).strip()


def _content(path: Path) -> bytes | Path | None:
    if path.is_symlink():
        return path.readlink()
    return path.read_bytes() if path.exists() else None


def _replace_file(path: Path, content: bytes, like: os.stat_result | int) -> None:
    if path.is_symlink():
        path.unlink()
    with atomic_write(path) as file:
        os.fchmod(file.fileno(), like if isinstance(like, int) else stat.S_IMODE(like.st_mode))
        if not isinstance(like, int) and os.geteuid() == 0:
            os.fchown(file.fileno(), like.st_uid, like.st_gid)
        file.write(content)


def _replace_link(path: Path, target: Path) -> None:
    path.unlink(missing_ok=True)
    path.symlink_to(target)
