"""The settings of a station that dials the shore."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from hydroseg.dsp import Section
from hydroseg.protocols import check_dialled


def shore_list(shores: str | list[str]) -> list[str]:
    """The `shore` setting as a list, with each shore once."""
    return list(dict.fromkeys([shores] if isinstance(shores, str) else shores))


def _check_shores(shores: str | list[str]) -> list[str]:
    return list(map(check_dialled, shore_list(shores)))


Shores = Annotated[str | list[str], AfterValidator(_check_shores)]


class UplinkSettings(Section):
    thrifty: bool = False
    shore_keys: list[Path] = Field(default_factory=list)
    remote_settings: list[str] = Field(default_factory=list)


class PositionSettings(Section):
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)

    def model_post_init(self, context: object, /) -> None:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
