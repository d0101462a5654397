"""The shore's configuration. docs/shore-settings.md describes every key."""

import os
import re
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr
from pydantic_settings import SettingsConfigDict

from hydroseg.protocols import DEFAULT_ENDPOINT, check_dialled, check_endpoint, is_loopback

from ..errors import UsageError
from ..system.state_folder import default_state_dir
from .ais_settings import AisSettings, MapSettings
from .base import Address, Settings
from .loading import SHORE_PREFIX, load
from .time_zones import parse_zone

PASSWORD_HASH = re.compile(r"scrypt:1:([0-9a-f]{32}):([0-9a-f]{64})")
TOKEN_HASH = re.compile(r"sha256:[0-9a-f]{64}")


def _check_zone(text: str) -> str:
    try:
        parse_zone(text)
    except UsageError as error:
        raise ValueError(str(error)) from None
    return text


def _check_public_url(url: str) -> str:
    if not re.fullmatch(r"https?://(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:\d{1,5})?/?", url, re.ASCII):
        raise ValueError("write it as https://shore.example.org, with no path")
    return url.rstrip("/")


def _check_broker(url: SecretStr) -> SecretStr:
    try:
        parts = urlsplit(url.get_secret_value())
        usable = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
    except ValueError:  # whose text would show a part of the URL
        usable = False
    if not usable:
        raise ValueError("write it as mqtt://USER:PASSWORD@HOST:PORT, or mqtts:// for TLS")
    return url


def _check_station_endpoint(text: str) -> str:
    """After `--notify URL URL` the second URL arrives here, and the usual error would show it."""
    if "://" in text and not text.startswith(("tcp://", "ipc://", "inproc://")):
        raise ValueError(
            "write an endpoint as tcp://HOST:PORT. If this is a URL for notifications, "
            "give it its own --notify"
        )
    return check_endpoint(text)


def _made_by(pattern: re.Pattern[str], command: str) -> AfterValidator:
    def check(value: SecretStr) -> SecretStr:
        if not pattern.fullmatch(value.get_secret_value()):
            raise ValueError(f"must be the hash that `{command}` prints, and not the secret itself")
        return value

    return AfterValidator(check)


def _default_state_dir() -> Path:
    """Separate from a station's state folder, since each process locks its own."""
    folder = default_state_dir()
    return folder if os.environ.get("STATE_DIRECTORY") else folder.with_name("hydroseg-shore")


Endpoint = Annotated[str, AfterValidator(_check_station_endpoint)]
Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$", max_length=100)]
Seconds = Annotated[float, Field(ge=0, le=86_400)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class AccessSettings(_Section):
    password_hash: Annotated[SecretStr, _made_by(PASSWORD_HASH, "hydroseg password")] | None = None
    token_hashes: list[Annotated[SecretStr, _made_by(TOKEN_HASH, "hydroseg token")]] = []
    hosts: list[str] = []
    session_days: float = Field(30.0, gt=0, le=400)


class KeySettings(_Section):
    secret_key: Path | None = None
    allowed_stations: list[Path] = []
    station_keys: list[Path] = []


class NotificationSettings(_Section):
    cooldown_s: Seconds = 120.0
    backlog_s: Seconds = 15.0
    trouble_after_s: Seconds = 60.0
    back_after_s: Seconds = 30.0
    outage_summary_s: Seconds = 21_600.0
    skip_like_rejected: bool = False
    stayed_after_s: Seconds = 600.0
    notify_left: bool = False


class MqttSettings(_Section):
    url: Annotated[SecretStr, AfterValidator(_check_broker)] | None = None
    ca_file: Path | None = None
    topic: Topic = "hydroseg"
    discovery: bool = True
    discovery_prefix: Topic = "homeassistant"


class RetentionSettings(_Section):
    segments_days: float = Field(90.0, gt=0)
    alerts_days: float = Field(1825.0, gt=0, le=36_500)
    sounds_mb: float = Field(2000.0, gt=0)
    evidence_mb: float = Field(5000.0, gt=0)


class ShoreConfig(Settings):
    """Every setting of the shore. `load_shore_config` gathers the values."""

    model_config = SettingsConfigDict(env_prefix=SHORE_PREFIX, hide_input_in_errors=True)

    stations: list[Endpoint] = Field(default_factory=list)
    accept: Endpoint | None = None
    public_accept: Annotated[str, AfterValidator(check_dialled)] | None = None
    catchup: list[Endpoint] = Field(default_factory=list)
    insecure: bool = False
    web: Address = "127.0.0.1:8570"
    public_url: Annotated[str, AfterValidator(_check_public_url)] | None = None
    state_dir: Path = Field(default_factory=_default_state_dir)
    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    silent_after_s: float = Field(20.0, ge=1, le=86_400)
    notify: list[SecretStr] = Field(default_factory=list)
    notify_replays: bool = False
    language: str = "en"

    access: AccessSettings = AccessSettings()
    security: KeySettings = KeySettings()
    paging: NotificationSettings = NotificationSettings()
    mqtt: MqttSettings = MqttSettings()
    retention: RetentionSettings = RetentionSettings()
    ais: AisSettings = AisSettings()
    map: MapSettings = MapSettings()

    @property
    def public_host(self) -> str | None:
        return urlsplit(self.public_url).hostname if self.public_url else None


def load_shore_config(path: Path | None = None, **flags: Any) -> ShoreConfig:
    """The validated configuration. Raises UsageError."""
    if path is None and (named := os.environ.get(f"{SHORE_PREFIX}CONFIG")):
        path = Path(named)
    config = load(ShoreConfig, path, **flags)
    if len(config.security.station_keys) not in (0, 1, len(config.stations)):
        raise UsageError("give one station key for all the stations that we dial, or one for each")
    if len(config.catchup) not in (0, len(config.stations)):
        raise UsageError("give one catchup endpoint for each of the stations that we dial, or none")
    if not config.stations and config.accept is None:
        return config.model_copy(update={"stations": [DEFAULT_ENDPOINT]})
    return config


def login_reason(config: ShoreConfig) -> str | None:
    """Why the shore may not run with neither a password nor an account."""
    if not is_loopback(config.web):
        return f"web = {config.web!r} would show anyone on the network when a boat is heard"
    if config.public_host not in (None, "localhost", "127.0.0.1", "::1") or config.access.hosts:
        return "public_url or access.hosts says that others can reach the shore"
    return "tokens protect nothing without a password" if config.access.token_hashes else None
