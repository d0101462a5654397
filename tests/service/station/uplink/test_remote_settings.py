import hashlib
import itertools
import zlib

import pytest

from hydroseg.protocols import SENSITIVITY, SITE, SettingChange
from hydroseg.service.settings.station_config import StationConfig
from hydroseg.service.station.status_report import StatusReport
from hydroseg.service.station.storage.disk_thread import DiskThread
from hydroseg.service.station.uplink.remote_settings import FILE_NAME, RemoteSettings
from support.processes import standin
from support.sites import PUMP, fingerprints, pump_site
from support.waiting import until

_ids = itertools.count()


def start(folder, allowed=(SENSITIVITY, SITE)):
    link = {"shore": "tcp://127.0.0.1:1", "security": {"secret_key": "a.key_secret"}}
    config = StationConfig(state_dir=folder, uplink={"remote_settings": allowed}, **link)
    return RemoteSettings(config, DiskThread(), lambda: None)


def status(remote):
    remote.report(report := StatusReport())
    return report.status


def change(remote, name, value=None, content=b""):
    """Returns the refusal."""
    value = value or (hashlib.sha256(content).hexdigest()[:16] if content else None)
    sent = SettingChange(id=str(next(_ids)), name=name, value=value)
    remote.submit(sent, content and zlib.compress(content))
    until(remote.poll)
    assert not remote.is_new(sent)
    return status(remote)["changes"][name].refusal


@pytest.mark.slow
def test_changes_survive_a_restart_for_as_long_as_they_are_allowed(tmp_path):
    remote, pump = start(tmp_path), fingerprints(PUMP)[0]
    recognise = remote.recognise
    assert recognise(pump) is None
    assert change(remote, SENSITIVITY, 0.75) is None
    assert change(remote, SITE, content=pump_site().to_bytes()) is None
    assert recognise(pump)
    again = start(tmp_path)
    assert (again.sensitivity, status(again)) == (0.75, status(remote))
    assert again.recognise(pump)
    closed = start(tmp_path, allowed=[])
    assert (closed.sensitivity, closed.recognise, status(closed)["settings"]) == (0.5, None, {})
    assert change(again, SITE) is None
    assert again.recognise(pump) is None


@pytest.mark.parametrize(
    ("name", "value", "content", "words"),
    [
        (SENSITIVITY, 1.5, b"", "from 0 to 1"),
        (SENSITIVITY, "0.7", b"", "from 0 to 1"),
        (SENSITIVITY, True, b"", "from 0 to 1"),
        (SITE, "/etc/site.json", b"", "did not arrive"),
        (SITE, None, b'{"format": "hydroseg site", "v": 2}', "newer version"),
        (SITE, None, b" " * 2_000_000, "did not arrive"),
        ("capture.command", "true", b"", "does not let"),
        ("shore", "tcp://127.0.0.1:2", b"", "does not let"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_change_is_refused_even_if_it_is_listed(tmp_path, name, value, content, words):
    remote = start(tmp_path, [SENSITIVITY, SITE, name])
    change(remote, SENSITIVITY, 0.6)
    assert words in change(remote, name, value, content)
    assert status(remote)["settings"] == {SENSITIVITY: 0.6, SITE: None}


def test_a_change_that_cannot_be_saved_is_not_put_in_force(tmp_path):
    remote = start(tmp_path / "missing")
    assert "can't save" in change(remote, SENSITIVITY, 0.9)
    assert remote.sensitivity == 0.5


@pytest.mark.parametrize("text", ["{", '{"v": 2}', '{"sensitivity": 7}', '{"site": "{}"}'])
def test_a_damaged_file_gives_the_stations_own_settings(tmp_path, caplog, text):
    (tmp_path / FILE_NAME).write_text(text)
    assert status(start(tmp_path))["settings"] == {SENSITIVITY: 0.5, SITE: None}
    assert "is ignored" in caplog.text


@pytest.mark.slow
def test_check_shows_what_the_shore_has_set(hydroseg, tmp_path):
    change(start(tmp_path), SENSITIVITY, 0.75)
    env = standin() | {"HYDROSEG_UPLINK__REMOTE_SETTINGS": f'["{SENSITIVITY}"]'}
    report = hydroseg("check", "--state-dir", tmp_path, "--seconds", 2, env=env)
    assert "set from shore detector.sensitivity = 0.75\n" in report.out
