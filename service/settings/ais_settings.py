"""The shore's settings for AIS and the map. docs/ais.md describes them."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hydroseg.protocols import split_address


def split_receiver_url(url: str) -> tuple[str, str, int]:
    """The scheme, host and port."""
    scheme, _, address = url.partition("://")
    try:
        host, port = split_address(address)
    except ValueError:
        host, port = "", 0
    if not (scheme == "udp" and host) and not (scheme == "tcp" and port and host != "*"):
        raise ValueError(
            "write udp://HOST:PORT to listen there, as in udp://0.0.0.0:10110, "
            "or tcp://HOST:PORT to connect to a receiver"
        )
    return scheme, "0.0.0.0" if host == "*" else host.strip("[]"), port


def _check_url(url: str) -> str:
    split_receiver_url(url)
    return url


class AisSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    url: Annotated[str, AfterValidator(_check_url)] | None = None
    earshot_m: float = Field(5000.0, ge=100, le=100_000)
    silent_after_s: float = Field(300.0, ge=1, le=3600)
    keep_days: float = Field(7.0, ge=1, le=365)


class MapSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    boundary: Path | None = None
    land: Path | None = None
