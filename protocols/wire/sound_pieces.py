"""How clips and their previews are named, and sent a piece at a time."""

import os
import re
import zlib
from typing import Annotated, Literal, Protocol, runtime_checkable

from pydantic import BaseModel, Field

MAX_PIECE_BYTES = 65_536
MAX_PROTECTIONS = 8
_STEM = r"hydroseg-[0-9]{8}-[0-9]{8}T[0-9]{6}Z-[0-9a-f]{16}"
_LIVE_PREFIX = "hydroseg-00000000-"  # clips are numbered from 1

SoundName = Annotated[str, Field(pattern=rf"^{_STEM}\.(flac|mp3)$")]
"""A clip or a preview. No such name can lead out of a folder."""
Offset = Annotated[int, Field(ge=0, lt=2**40)]
Protection = Literal["needed", "fetched", "none"]
"""Of a boat's clip from deletion: the shore does not have it yet, has it, or needs it no more."""


def is_clip_name(name: str) -> bool:
    """Whether a station could have given a clip this name."""
    return re.fullmatch(rf"{_STEM}\.flac", name) is not None


def new_live_name(journal: str) -> str:
    """A clip's name that no alert has. Its preview is what the station hears when it is asked.

    It names the station's journal, because a replay or a twin may have the same key or name.
    """
    return f"{_live_prefix(journal)}T000000Z-{os.urandom(8).hex()}.flac"


def is_live_name(name: str, journal: str | None = None) -> bool:
    """With a `journal`, whether it is for that station."""
    return name.startswith(_LIVE_PREFIX if journal is None else _live_prefix(journal))


def _live_prefix(journal: str) -> str:
    return f"{_LIVE_PREFIX}{zlib.crc32(journal.encode()) % 10**8:08}"  # in place of a clip's date


def preview_name(clip: str) -> str:
    return f"{clip.removesuffix('.flac')}.mp3"


def clip_name(sound: str) -> str:
    """The clip that a sound is, or is the preview of."""
    return f"{sound.rpartition('.')[0]}.flac"


class Piece(BaseModel):
    """The header of one piece of a sound file."""

    kind: Literal["sound"] = "sound"
    name: SoundName
    state: Literal["here", "later", "gone"]
    """`later` is a sound that is still being recorded, or can't be read at the moment."""
    offset: Offset = 0
    size: Offset = 0
    """Of the whole file."""
    sha256: str | None = Field(None, pattern=r"^[0-9a-f]{64}$")
    """With a clip's last piece: its sum when the station wrote it."""
    protection: Protection | None = None
    """It confirms a request for this protection, and has no content."""


class SoundStore(Protocol):
    def piece(self, name: str, offset: int, length: int) -> tuple[Piece, bytes]:
        """At most `length` bytes of a clip or a preview."""


@runtime_checkable
class ClipProtector(Protocol):
    """A `SoundStore` may be one."""

    def protect(self, clip: str, protection: Protection) -> Piece:
        """Ask again later if the answer names no protection."""
