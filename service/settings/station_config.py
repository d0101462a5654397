"""The one configuration model. docs/configuration.md describes every key."""

import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field
from pydantic_settings import SettingsConfigDict

from hydroseg.dsp import Band, DetectorSettings, Hydrophone, Section, SegmenterSettings
from hydroseg.protocols import DEFAULT_ENDPOINT, check_endpoint

from ..errors import UsageError
from ..system.state_folder import default_state_dir
from .base import Address, Settings
from .capture_settings import CaptureSettings
from .continuous_recording_settings import ContinuousRecordingSettings
from .uplink_settings import PositionSettings, Shores, UplinkSettings


def _check_printable(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise ValueError("must be text with no control characters, and not blank")
    return text


Endpoint = Annotated[str, AfterValidator(check_endpoint)]
Name = Annotated[str, AfterValidator(_check_printable), Field(max_length=200)]


class JournalSettings(Section):
    max_age_days: float = Field(400.0, gt=0)
    max_size_mb: float = Field(500.0, ge=0.1)


class ClipSettings(Section):
    enabled: bool = True
    before_s: float = Field(10.0, ge=0, le=600)
    length_s: float = Field(90.0, ge=1, le=600)
    quota_mb: float = Field(1000.0, gt=0)
    protected_mb: float = Field(500.0, ge=0)


class SecuritySettings(Section):
    secret_key: Path | None = None
    allowed_clients: list[Path] = Field(default_factory=list)


class StationConfig(Settings):
    """Every setting. `loading.load_config` gathers the values."""

    model_config = SettingsConfigDict(env_prefix="HYDROSEG_")

    station: Name = "hydrophone"
    device: Name | None = None
    channel: int = Field(1, ge=1, le=1024)
    buffer_s: float = Field(180.0, ge=5, le=3600)
    state_dir: Path = Field(default_factory=default_state_dir)
    site: Path | None = None
    publish: Endpoint = DEFAULT_ENDPOINT
    catchup: Endpoint | None = None
    shore: Shores = Field(default_factory=list)
    metrics: Address = "127.0.0.1:9570"
    expose_metrics: bool = False
    insecure: bool = False

    capture: CaptureSettings = CaptureSettings()
    recorder: ContinuousRecordingSettings = ContinuousRecordingSettings()
    band: Band = Band()
    segmenter: SegmenterSettings = SegmenterSettings()
    detector: DetectorSettings = DetectorSettings()
    hydrophone: Hydrophone = Hydrophone()
    clips: ClipSettings = ClipSettings()
    journal: JournalSettings = JournalSettings()
    security: SecuritySettings = SecuritySettings()
    uplink: UplinkSettings = UplinkSettings()
    position: PositionSettings = PositionSettings()

    def check_input(self) -> None:
        """Raises UsageError if the live input is ambiguous. Only capture needs to ask."""
        try:
            self.capture.check_input(self.device, self.channel)
        except ValueError as error:
            raise UsageError(f"bad configuration:\n  {error}") from None


def replay_config(
    config: StationConfig,
    state_dir: Path,
    publish: str | None = None,
    metrics: str | None = None,
    shores: list[str] | None = None,
) -> StationConfig:
    """The configuration for a replay, which must never notify a ranger or use the daemon's state.

    On a free loopback port it needs no keys, so the station's secret need not be readable.
    """
    addresses = {"publish": publish or "tcp://127.0.0.1:0", "metrics": metrics or "127.0.0.1:0"}
    security = config.security if publish or shores else SecuritySettings()
    others = {"state_dir": state_dir, "catchup": None, "shore": shores or [], "security": security}
    return config.model_copy(update=addresses | others)
