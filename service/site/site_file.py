"""The site file, which `learn` and the shore write. docs/learning.md has its format."""

import json
import zlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from hydroseg.protocols import distance, find_alike

from ..errors import cause

MAX_SOUNDS = 100
MAX_FINGERPRINTS = 600  # of the sounds together, and of the boats. It bounds a station's work
_FORMAT, _VERSION = "hydroseg site", 1
_MAX_BYTES = 1 << 20

_Text = Annotated[str, Field(max_length=1000)]


class SiteFileError(Exception):
    """The file can't be used. The text says why, and what is done without it."""


class FingerprintList(BaseModel):
    """Each list has its own checksum, so that a sound can be renamed or deleted by hand."""

    model_config = ConfigDict(strict=True, frozen=True)

    fingerprints: list[str] = Field(max_length=MAX_FINGERPRINTS)
    crc32: int

    @classmethod
    def create(cls, fingerprints: Sequence[str], **fields: Any) -> Self:
        return cls(fingerprints=list(fingerprints), crc32=_checksum(fingerprints), **fields)

    @model_validator(mode="after")
    def _is_intact(self) -> Self:
        if self.crc32 != _checksum(self.fingerprints):
            raise ValueError("the checksum does not match")
        if not all(map(is_fingerprint, self.fingerprints)):
            raise ValueError("a fingerprint is of an unknown version")
        return self


class SiteSound(FingerprintList):
    name: str = Field(pattern=r"^\w[\w .-]{0,39}$")
    times: int = Field(ge=1)
    description: _Text
    example: _Text
    """Where a person can listen to it."""


class SiteFile(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    source: _Text
    warnings: list[str] = []
    sounds: list[SiteSound] = Field(max_length=MAX_SOUNDS)
    boats: FingerprintList

    @model_validator(mode="after")
    def _is_small(self) -> Self:
        if len(self._names) > MAX_FINGERPRINTS:
            raise ValueError(f"the sounds have over {MAX_FINGERPRINTS} fingerprints")
        return self

    def recognise(self, fingerprint: str) -> str | None:
        """The name of the sound that it is like, unless it is as like one of the boats."""
        nearest = find_alike(fingerprint, self._names, self.boats.fingerprints)
        return None if nearest is None else self._names[nearest]

    def to_bytes(self) -> bytes:
        fields = {"format": _FORMAT, "v": _VERSION} | self.model_dump()
        # Each sound's name comes first, for a person who reads the file.
        fields["sounds"] = [
            dict.fromkeys(["name", "times", "description", "example"]) | sound.model_dump()
            for sound in self.sounds
        ]
        return json.dumps(fields, indent=1).encode() + b"\n"

    @cached_property
    def _names(self) -> dict[str, str]:
        return {each: sound.name for sound in self.sounds for each in sound.fingerprints}


def is_fingerprint(text: str | None) -> bool:
    """Whether this release can compare it."""
    return distance(text, text) is not None


def read_site_file(path: Path) -> SiteFile:
    """Raises SiteFileError."""
    try:
        if path.exists() and not path.is_file():  # opening a pipe would block
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            return parse_site(file.read(_MAX_BYTES + 1))
    except (OSError, ValueError) as error:
        raise SiteFileError(
            f"the site file {path} can't be used, so the general detector runs "
            f"and no sound is suppressed: {cause(error)}"
        ) from None


def parse_site(content: bytes) -> SiteFile:
    """Raises ValueError."""
    advice = "Copy it again, or make a new one with `hydroseg learn`"
    if len(content) > _MAX_BYTES:
        raise ValueError("it is over 1 MB, which no site file is")
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        raise ValueError(f"it is damaged, or not a site file. {advice}") from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise ValueError("it is not a site file. Make one with `hydroseg learn`")
    if (version := fields.get("v")) != _VERSION:
        if isinstance(version, int) and version > _VERSION:
            raise ValueError(f"it has the newer version {version}. Upgrade hydroseg")
        raise ValueError(f"it is damaged: it has no valid version. {advice}")
    try:
        return SiteFile.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "sounds"
        why = problem["msg"].removeprefix("Value error, ")
        raise ValueError(f"it is damaged at {where}: {why}. {advice}") from None


def _checksum(fingerprints: Sequence[str]) -> int:
    return zlib.crc32("".join(fingerprints).encode(errors="replace"))
