"""A shore's changes to a station's settings, and the station's answers."""

from typing import Annotated, Protocol

from pydantic import BaseModel, ConfigDict, Field

SENSITIVITY, SITE = "detector.sensitivity", "site"
REMOTE_SETTINGS = (SENSITIVITY, SITE)
"""All that a station can allow a shore to change."""
MAX_CHANGES = 8
MAX_FILE_BYTES = 1 << 20

ChangeId = Annotated[str, Field(min_length=1, max_length=64)]
SettingValue = bool | float | Annotated[str, Field(max_length=200)] | None


class SettingChange(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    id: ChangeId
    name: str = Field(max_length=100)
    value: SettingValue = None
    """For a file, its digest. None goes back to the station's own configuration."""
    file_bytes: int = Field(0, ge=0, le=MAX_FILE_BYTES)
    """The size of its file, compressed with zlib, if it has one."""


class ChangeAnswer(BaseModel):
    """What a station did with the last change of a setting."""

    id: ChangeId
    refusal: str | None = None


class ChangeHandler(Protocol):
    """The station's side. No method may block."""

    def is_new(self, change: SettingChange) -> bool: ...

    def needs_file(self, change: SettingChange) -> bool: ...

    def submit(self, change: SettingChange, file: bytes) -> None:
        """Check and apply it. A later status has the answer."""
