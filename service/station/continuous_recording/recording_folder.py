"""The folder of recordings: which files are ours, and whether there is space for more."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hydroseg.common.atomic_write import temporary_file_target

from ...errors import Failure
from ...settings.station_config import StationConfig
from .recording_names import HEAD_BYTES, RecordingNames

_SPARE_BYTES = 10e6
_SYSTEM_BYTES = 100e6  # for the journal's log, and for whatever else shares its disk


class NoRoom(Failure):
    """The quota or the disk is full."""


class _RecordedFile(NamedTuple):
    number: int  # counts up from file to file, so "oldest" stays right when the clock is wrong
    size: int


def reserve_bytes(config: StationConfig, shares_disk: bool) -> float:
    """What recording leaves free. On the state folder's disk, that is what other data may need."""
    if not shares_disk:
        return _SPARE_BYTES
    clips_mb = config.clips.quota_mb + config.clips.protected_mb if config.clips.enabled else 0.0
    return (config.journal.max_size_mb + clips_mb) * 1e6 + _SYSTEM_BYTES


class RecordingFolder:
    """A file is ours if it has our name and our tag. No other is counted, or ever deleted."""

    def __init__(self, config: StationConfig, names: RecordingNames) -> None:
        self._config, self._settings, self._names = config, config.recorder, names
        self.path = config.recorder.folder_in(config.state_dir)
        self._files: dict[str, _RecordedFile] = {}
        self._has_existed = self._had_own_disk = self._shares_disk = False
        self.used_bytes = self.deleted = 0
        self.free_bytes = float("nan")

    def scan(self) -> int:
        """List the folder again, since people remove files. Returns the next file's number."""
        self._find_folder()
        known, self._files = self._files, {}
        with os.scandir(self.path) as entries:
            for entry in entries:
                if self._names.matches(entry.name) and entry.is_file(follow_symlinks=False):
                    with suppress(FileNotFoundError, PermissionError):
                        self._add_file(Path(entry.path), known.get(entry.name))
        self._files = dict(sorted(self._files.items(), key=lambda item: item[1].number))
        self.used_bytes = sum(file.size for file in self._files.values())
        return max((file.number for file in self._files.values()), default=0) + 1

    def delete_temporary_files(self) -> None:
        """A power cut while a file is being created leaves one."""
        for path in self.path.glob(".*"):
            if self._names.matches(temporary_file_target(path.name) or ""):
                path.unlink(missing_ok=True)

    def update_size(self, name: str, number: int, size: int) -> None:
        """The newest file has grown to this size."""
        self.used_bytes += size - self._files.get(name, _RecordedFile(number, 0)).size
        self._files[name] = _RecordedFile(number, size)

    def make_room(self, need_bytes: int, keep: str | None = None) -> None:
        """Delete the oldest files if that is allowed, but never `keep`. Raises NoRoom."""
        self.free_bytes = shutil.disk_usage(self.path).free
        reserve, quota_mb = reserve_bytes(self._config, self._shares_disk), self._settings.quota_mb
        over_disk = reserve + need_bytes - self.free_bytes
        over_quota = self.used_bytes + need_bytes - quota_mb * 1e6 if quota_mb else 0.0
        if (excess := max(over_disk, over_quota)) <= 0:
            return
        may_delete = self._settings.when_full == "delete_oldest"
        names = [name for name in self._files if may_delete and name != keep]
        if sum(self._files[name].size for name in names) < excess:  # deleting would not help
            use = " for the journal and the clips" if self._shares_disk else ""
            raise NoRoom(
                f"they have reached recorder.quota_mb, {quota_mb:g}: remove some"
                if over_quota > over_disk
                else f"the disk is full, except {reserve / 1e6:.0f} MB that are kept free{use}"
            )
        for name in names:
            excess -= self._delete(name)
            if excess <= 0:
                return
        raise NoRoom("there is no room, and the oldest files can't be deleted")

    def _find_folder(self) -> None:
        """If the disk is unmounted, never write to the disk that holds its mount point."""
        is_default = self._settings.folder is None
        if is_default or not self._has_existed:
            with suppress(FileExistsError):
                self.path.mkdir(mode=0o750, parents=is_default)
        disk, self._shares_disk = self.path.stat().st_dev, True
        with suppress(OSError):
            self._shares_disk = disk == self._config.state_dir.stat().st_dev
            if not self._shares_disk:
                self._had_own_disk = True
        if self._shares_disk and self._had_own_disk:
            raise FileNotFoundError("its disk is no longer mounted")
        self._has_existed = True

    def _add_file(self, path: Path, known: _RecordedFile | None) -> None:
        size = path.stat().st_size
        if known is not None and known.size == size:
            self._files[path.name] = known
        elif (number := self._read_number(path)) is not None:
            self._files[path.name] = _RecordedFile(number, size)

    def _read_number(self, path: Path) -> int | None:
        with path.open("rb") as file:
            return self._names.parse_number(file.read(HEAD_BYTES))

    def _delete(self, name: str) -> int:
        """Returns the bytes that no longer count."""
        path, file = self.path / name, self._files[name]
        try:
            if self._read_number(path) == file.number:  # it may have been replaced since the scan
                path.unlink()
                self.deleted += 1
        except FileNotFoundError:
            pass
        except PermissionError:  # someone has protected it
            return 0
        del self._files[name]
        self.used_bytes -= file.size
        return file.size
