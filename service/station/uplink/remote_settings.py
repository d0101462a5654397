"""The settings that a shore has changed: check them, save them and put them in force."""

import hashlib
import logging
import queue
import threading
import zlib
from collections.abc import Callable
from typing import Literal

from pydantic import BaseModel, ValidationError

from hydroseg.common.atomic_write import atomic_write_bytes
from hydroseg.dsp import DetectorSettings, Recogniser
from hydroseg.protocols import (
    MAX_FILE_BYTES,
    REMOTE_SETTINGS,
    SENSITIVITY,
    SITE,
    ChangeAnswer,
    SettingChange,
    SettingValue,
    printable,
)

from ...errors import cause
from ...settings.station_config import StationConfig
from ..site_sounds import SiteSounds
from ..status_report import StatusReport
from ..storage.disk_thread import DiskThread

_log = logging.getLogger(__name__)
FILE_NAME = "remote-settings.json"
_MAX_ANSWERS = 8


class _StoredSettings(BaseModel):
    v: Literal[1] = 1
    sensitivity: float | None = None
    site: str | None = None
    """The whole site file, so that one atomic write changes it together with its answer."""
    answers: dict[str, ChangeAnswer] = {}


class RemoteSettings:
    """A `ChangeHandler` and a `StatusReporter`.

    A change is checked and saved on a thread of its own, which then calls `wake`. The worker's
    `poll` puts it in force between two blocks of audio.
    """

    def __init__(self, config: StationConfig, disk: DiskThread, wake: Callable[[], None]) -> None:
        self._config, self._wake, self._path = config, wake, config.state_dir / FILE_NAME
        self._allowed = [name for name in REMOTE_SETTINGS if name in config.uplink.remote_settings]
        for name in set(config.uplink.remote_settings).difference(REMOTE_SETTINGS):
            _log.warning("uplink.remote_settings lists %r, which no shore may ever change", name)
        self._own_site = SiteSounds(config.site)
        self._stored, self._site = _StoredSettings(), self._own_site.recognise
        self._digest: str | None = None
        self._submitted: dict[str, str] = {}
        self._jobs: queue.SimpleQueue[tuple[SettingChange, bytes]] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[tuple[_StoredSettings, Recogniser | None]]
        self._results = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        if self._allowed and (content := disk.complete(self._read)):
            self._restore(content)

    @property
    def sensitivity(self) -> float:
        stored = self._stored.sensitivity
        return self._config.detector.sensitivity if stored is None else stored

    @property
    def recognise(self) -> Recogniser | None:
        """For the pipeline. It follows the site file that is in force."""
        if SITE not in self._allowed:
            return self._site
        return lambda fingerprint: self._site(fingerprint) if self._site else None

    def describe_changes(self) -> str:
        """What is in force in place of the configuration. Empty if nothing is."""
        values = {SENSITIVITY: self._stored.sensitivity, SITE: self._digest and self._digest[:8]}
        return ", ".join(f"{name} = {each}" for name, each in values.items() if each is not None)

    def is_new(self, change: SettingChange) -> bool:
        answer = self._stored.answers.get(change.name)
        is_answered = answer is not None and answer.id == change.id
        return not is_answered and self._submitted.get(change.name) != change.id

    def needs_file(self, change: SettingChange) -> bool:
        is_in_force = change.value == self._digest and not self._submitted
        return change.name == SITE and SITE in self._allowed and not is_in_force

    def submit(self, change: SettingChange, file: bytes) -> None:
        if (
            self._jobs.qsize() >= _MAX_ANSWERS
        ):  # the disk hangs. The next connection offers it again
            return
        self._submitted[change.name] = change.id
        self._jobs.put((change, file))
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="settings", daemon=True)
            self._thread.start()

    def poll(self) -> bool:
        """Returns whether a change has been answered, so that `sensitivity` may be another."""
        if self._results.empty():
            return False
        self._stored, self._site = self._results.get()
        self._digest = _digest(self._stored.site)
        self._submitted = {
            name: sent
            for name, sent in self._submitted.items()
            if name in self._allowed and getattr(self._stored.answers.get(name), "id", "") != sent
        }
        return True

    def report(self, report: StatusReport) -> None:
        if self._digest is None:
            self._own_site.report(report)
        if self._config.shore and self._config.security.secret_key:
            site = self._digest or ("local" if self._site else None)
            values: dict[str, SettingValue] = {SENSITIVITY: self.sensitivity, SITE: site}
            report.status["settings"] = {name: values[name] for name in self._allowed}
            report.status["changes"] = self._stored.answers or None

    def _read(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                _log.warning("can't read %s: %s", self._path, cause(error))
            return None

    def _restore(self, content: bytes) -> None:
        """What can't be used is left unanswered, and so the shore sends it again."""
        try:
            stored = _StoredSettings.model_validate_json(content)
            stored = _StoredSettings(
                sensitivity=_check_sensitivity(
                    stored.sensitivity if SENSITIVITY in self._allowed else None
                ),
                site=stored.site if SITE in self._allowed else None,
                answers={k: answer for k, answer in stored.answers.items() if k in self._allowed},
            )
            self._site = self._load_site(stored.site)
        except ValueError:
            _log.warning("%s is damaged or of a later release, and is ignored", self._path)
            return
        self._stored, self._digest = stored, _digest(stored.site)

    def _work(self) -> None:
        stored, site = self._stored, self._site
        while True:
            change, file = self._jobs.get()
            try:
                changed = _answered(self._apply(stored, change, file), change, None)
                loaded = self._load_site(changed.site) if change.name == SITE else site
                atomic_write_bytes(self._path, changed.model_dump_json().encode())
                stored, site = changed, loaded
                value = "its own" if change.value is None else printable(str(change.value))
                _log.info("the shore has set %s to %s", change.name, value)
            except (ValueError, OSError) as error:
                why = (
                    f"the station can't save it: {cause(error)}"
                    if isinstance(error, OSError)
                    else str(error)
                )
                stored = _answered(stored, change, why)
                _log.warning("refused a change of %s: %s", printable(change.name), printable(why))
            self._results.put((stored, site))
            self._wake()

    def _apply(
        self, stored: _StoredSettings, change: SettingChange, file: bytes
    ) -> _StoredSettings:
        """Raises ValueError, with the reason to refuse it."""
        if change.name not in self._allowed:
            raise ValueError("the station does not let the shore change this setting")
        if change.name == SENSITIVITY:
            return stored.model_copy(update={"sensitivity": _check_sensitivity(change.value)})
        site = None if change.value is None else _decompress(file) if file else stored.site
        if _digest(site) != change.value:
            raise ValueError("the file did not arrive whole: send it again")
        return stored.model_copy(update={"site": site})

    def _load_site(self, text: str | None) -> Recogniser | None:
        if text is None:
            return self._own_site.recognise
        from ...site.site_file import parse_site  # most stations have none

        return parse_site(text.encode()).recognise


def _answered(stored: _StoredSettings, change: SettingChange, why: str | None) -> _StoredSettings:
    answers = {name: each for name, each in stored.answers.items() if name in REMOTE_SETTINGS}
    answers[change.name] = ChangeAnswer(id=change.id, refusal=why)
    return stored.model_copy(update={"answers": answers})


def _check_sensitivity(value: SettingValue) -> float | None:
    if value is None:
        return None
    try:
        return DetectorSettings.model_validate({"sensitivity": value}, strict=True).sensitivity
    except ValidationError:
        raise ValueError("the sensitivity must be a number from 0 to 1") from None


def _decompress(file: bytes) -> str:
    try:
        return zlib.decompressobj().decompress(file, MAX_FILE_BYTES).decode()
    except (zlib.error, UnicodeDecodeError):
        raise ValueError("the file is damaged: send it again") from None


def _digest(text: str | None) -> str | None:
    return None if text is None else hashlib.sha256(text.encode()).hexdigest()[:16]
