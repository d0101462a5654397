"""Downloads of previews and clips from stations.

Each station has a folder. `NAME.part` in it records the request and holds the bytes so far, so a
transfer survives a restart. It is renamed to `NAME` when it is complete. `NAME.sha256` is the sum
that the station gave for it.
"""

import hashlib
import itertools
import logging
import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hydroseg.common.atomic_write import atomic_write_bytes

from ..wire.sound_pieces import Piece, clip_name, is_clip_name, preview_name
from .protection_requests import ProtectionRequests

_log = logging.getLogger(__name__)
_FOLDER = "transfers-1"  # the number is the format's version
_STATION_FILE = "station.txt"
_MAX_BYTES = {False: 256_000, True: 64_000_000}  # by whether it is a whole clip
_LATER_S, _DISK_RETRY_S = 3.0, 30.0
_LINK_ACTIVE_S = 10.0
_APPEND = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)


class Sound(NamedTuple):
    """A transfer that has ended."""

    station: str
    clip: str
    whole: bool
    """The clip itself, and not its preview."""
    path: Path | None
    """The file, to move or delete. None if the station does not have it."""

    def station_sha256(self) -> str | None:
        """The clip's sum when the station wrote it, if it gave one. Ask before moving the file."""
        with suppress(FileNotFoundError):
            return _sum_path(self.path).read_text("ascii", "replace") if self.path else None
        return None


@dataclass
class Transfer:
    name: str
    attempt: int
    """A new number tells a station that is sending it to restart at `received_bytes`."""
    received_bytes: int = 0
    size: int | None = None
    retry_at: float = 0.0
    missing_on: set[str] = field(default_factory=set)
    """The links whose station does not have it. Two stations may have the same name."""

    @property
    def whole(self) -> bool:
        return is_clip_name(self.name)


class SoundTransfers:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / _FOLDER
        self._folder.mkdir(parents=True, exist_ok=True)
        self._attempts = itertools.count(1)
        self._active: dict[str, dict[str, Transfer]] = {}
        self._links: dict[str, dict[str, float]] = {}  # when each last asked what is wanted
        self.ended: list[Sound] = []
        self.protections = ProtectionRequests()
        for station_file in self._folder.glob(f"*/{_STATION_FILE}"):
            self._resume(station_file.read_bytes().decode(errors="replace"), station_file.parent)

    def begin(self, station: str, clip: str, whole: bool) -> None:
        if not is_clip_name(clip):
            raise ValueError(f"{clip[:80]!r} is not the name of a clip")
        name = clip if whole else preview_name(clip)
        transfers = self._active.setdefault(station, {})
        if name not in transfers:
            transfers[name] = Transfer(name, next(self._attempts))
            with suppress(OSError):  # reported when there are bytes to save
                self._create_part(station, name)

    def find(self, station: str, clip: str, whole: bool) -> Transfer | None:
        return self._active.get(station, {}).get(clip if whole else preview_name(clip))

    def get_wanted(self, station: str, link: str) -> list[Transfer]:
        """What to ask for on one link to a station: previews before clips, the newest first."""
        self._links.setdefault(station, {})[link] = now = time.monotonic()
        transfers = self._active.get(station, {}).values()
        due = (t for t in transfers if t.retry_at <= now and link not in t.missing_on)
        return sorted(due, key=lambda each: (not each.whole, each.name), reverse=True)

    def add_piece(self, station: str, link: str, piece: Piece, content: bytes) -> None:
        """Save a piece, if it was asked for."""
        if piece.protection:
            self.protections.confirm(station, piece)
            return
        transfer = self._active.get(station, {}).get(piece.name)
        if transfer is None or transfer.retry_at > time.monotonic():
            return
        end = piece.offset + len(content)
        if piece.state == "later":
            self._retry_later(transfer, _LATER_S)
        elif piece.state == "gone" or max(end, piece.size) > _MAX_BYTES[transfer.whole]:
            self._mark_missing(station, link, transfer)
        elif (
            transfer.size not in (None, piece.size)
            or max(end, transfer.received_bytes) > piece.size
        ):
            transfer.received_bytes, transfer.size = 0, None  # it is not the file that we began
            self._retry_later(transfer, _LATER_S)
        elif piece.offset <= transfer.received_bytes:
            transfer.size = piece.size
            try:
                self._save_sum(station, piece)
                self._append(station, transfer, content[transfer.received_bytes - piece.offset :])
            except OSError as error:
                _log.warning("can't save %s, and will try again: %s", piece.name, error.strerror)
                self._retry_later(transfer, _DISK_RETRY_S)

    def _mark_missing(self, station: str, link: str, transfer: Transfer) -> None:
        transfer.missing_on.add(link)
        since = time.monotonic() - _LINK_ACTIVE_S
        active = {other for other, at in self._links.get(station, {}).items() if at > since}
        if active <= transfer.missing_on:
            with suppress(OSError):
                self._part_path(station, transfer.name).unlink()
            self._end(station, transfer.name, None)

    def _save_sum(self, station: str, piece: Piece) -> None:
        part = self._part_path(station, piece.name)
        if piece.sha256:
            for old in part.parent.glob("*.sha256"):
                if not old.with_suffix("").exists():
                    old.unlink()
            part.parent.mkdir(parents=True, exist_ok=True)
            atomic_write_bytes(_sum_path(part.with_suffix("")), piece.sha256.encode())

    def _append(self, station: str, transfer: Transfer, content: bytes) -> None:
        part = self._part_path(station, transfer.name)
        if not transfer.received_bytes:
            self._create_part(station, transfer.name)
        elif (
            part.is_symlink() or not part.exists() or part.stat().st_size < transfer.received_bytes
        ):
            transfer.received_bytes = 0
            raise OSError(0, "its .part file was changed")
        with os.fdopen(os.open(part, _APPEND), "ab") as file:
            file.truncate(transfer.received_bytes)  # a write that failed may have left a part
            file.write(content)
            if complete := transfer.received_bytes + len(content) == transfer.size:
                file.flush()
                os.fsync(file.fileno())
        if complete:
            self._end(station, transfer.name, part.replace(part.with_suffix("")))
        transfer.received_bytes += len(content)

    def _retry_later(self, transfer: Transfer, seconds: float) -> None:
        transfer.attempt, transfer.retry_at = next(self._attempts), time.monotonic() + seconds

    def _end(self, station: str, name: str, path: Path | None) -> None:
        self._active[station].pop(name, None)
        self.ended.append(Sound(station, clip_name(name), is_clip_name(name), path))

    def _part_path(self, station: str, name: str) -> Path:
        return self._folder / hashlib.sha256(station.encode()).hexdigest()[:24] / f"{name}.part"

    def _create_part(self, station: str, name: str) -> None:
        part = self._part_path(station, name)
        if not part.with_name(_STATION_FILE).exists():
            part.parent.mkdir(parents=True, exist_ok=True)
            atomic_write_bytes(part.with_name(_STATION_FILE), station.encode())
        part.unlink(missing_ok=True)
        part.touch(exist_ok=False)

    def _resume(self, station: str, folder: Path) -> None:
        transfers = self._active.setdefault(station, {})
        for path in sorted(folder.iterdir()):
            name = path.name.removesuffix(".part")
            if path.is_symlink() or not is_clip_name(clip_name(name)):
                continue
            if name == path.name:
                self._end(station, name, path)
            else:
                transfers[name] = Transfer(name, next(self._attempts), path.stat().st_size)


def _sum_path(sound: Path) -> Path:
    return sound.with_name(f"{sound.name}.sha256")
