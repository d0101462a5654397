"""`install` and `uninstall` as a user runs them, under --root."""

import re
import stat
import subprocess
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import zmq
from typer.testing import CliRunner

from hydroseg.protocols import JoinCode, KeyPair, load_key_pair
from hydroseg.service.cli import app
from hydroseg.service.errors import Failure, UsageError
from hydroseg.service.settings.loading import load_config
from hydroseg.service.settings.shore_config import load_shore_config
from hydroseg.service.shore.credentials import hash_password, verify_password
from support.kernels import copy_kernels
from support.tools import tool

UNITS = Path(__file__).parents[3] / "systemd"
OTHER_SITE = "other.example.org {\n\troot * /srv/other\n\tfile_server\n}\n"
OLD_STATION = '# Our reef\nstation = "north-reef"\ndevice = "Scarlett"  # the red one\n'


@pytest.fixture
def root(tmp_path):
    return tmp_path / "root"


@pytest.fixture
def run(root):
    def run(*arguments, text=None):
        result = CliRunner().invoke(
            app, [*arguments, "--root", str(root)], input=text, catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result.output

    return run


@pytest.fixture
def new_code(monkeypatch):
    """Codes of shores that accept every station. The configuration is not checked."""
    answer = SimpleNamespace(station="north-reef")
    monkeypatch.setattr("hydroseg.service.install.join.join_shore", lambda *_: answer)
    monkeypatch.setattr("hydroseg.service.install.machine.Machine.run", lambda *_: "")
    keys = KeyPair(*zmq.curve_keypair())
    return lambda: JoinCode("tcp://127.0.0.1:1", zmq.curve_keypair()[0], keys).encode()


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def contents(root):
    return {p: p.read_bytes() for p in root.rglob("*") if p.is_file() and not p.is_symlink()}


def shore_config(root):
    return load_shore_config(root / "etc/hydroseg/shore.toml")


def has_password(root, password):
    return verify_password(password, shore_config(root).access.password_hash.get_secret_value())


@pytest.mark.slow
def test_a_shore_gets_a_password_keys_and_a_valid_unit_with_no_question(run, root):
    out = run("install", "shore", "--address", "192.168.1.9")
    config = shore_config(root)
    assert has_password(root, re.search(r"The password is (\S+)", out)[1])
    assert load_key_pair(config.security.secret_key)
    assert stat.S_IMODE(config.security.secret_key.stat().st_mode) == 0o600
    assert stat.S_IMODE((root / "etc/hydroseg/shore.toml").stat().st_mode) == 0o640
    assert config.state_dir.resolve() == root / "var/lib/hydroseg-shore"
    assert (config.web, config.public_accept) == ("0.0.0.0:8570", "tcp://192.168.1.9:5580")
    assert "Open http://192.168.1.9:8570 on a phone" in out and "hydroseg invite" in out
    unit = root / "etc/systemd/system/multi-user.target.wants/hydroseg-shore.service"
    assert tool("systemd-analyze", "verify", "--recursive-errors=no", unit.resolve()) == ""


def test_a_shore_on_the_internet_with_no_name_is_not_opened_unencrypted(run, root):
    assert "No phone can reach the page" in run(
        "install", "shore", "--address", "shore.example.org"
    )
    assert shore_config(root).web == "127.0.0.1:8570"


@pytest.mark.slow
def test_running_it_again_changes_only_what_is_given(run, root):
    arguments = ("install", "shore", "--public-name", "a.example.org", "--password", "-")
    run(*arguments, "--address", "router.example.org", text="eight or more\n")
    before = contents(root)
    run(*arguments, text="\ufeffeight or more\r\n")
    run("install", "shore")
    assert contents(root) == before
    url = 'json://localhost/a?-x="1"\\'
    run("install", "shore", "--notify", url)
    assert [each.get_secret_value() for each in shore_config(root).notify] == [url]
    assert has_password(root, "eight or more")


def test_a_shore_with_accounts_gets_no_shared_password_back(run, root):
    put(root / "etc/hydroseg/shore.toml", 'accept = "tcp://127.0.0.1:5580"\n')
    put(root / "var/lib/hydroseg-shore/login-required", "")
    run("install", "shore")
    assert shore_config(root).access.password_hash is None


def test_the_plan_alone_writes_nothing(run, root):
    out = run("install", "shore", "--public-name", "a.example.org", "--dry-run")
    assert "make the shore's keys" in out and "https://a.example.org" in out
    assert "join the shore" in run("install", "station", "CODE", "--dry-run")
    assert not root.exists()


def test_caddy_keeps_its_other_sites_through_install_and_uninstall(run, root):
    caddyfile = put(root / "etc/caddy/Caddyfile", OTHER_SITE)
    run("install", "shore", "--public-name", "Baía.example.org", "--internal-tls")
    assert caddyfile.read_text() == f"{OTHER_SITE}\nimport hydroseg.caddy\n"
    site = "xn--baa-sma.example.org {\n\ttls internal\n\treverse_proxy 127.0.0.1:8570\n}\n"
    assert (root / "etc/caddy/hydroseg.caddy").read_text().endswith(site)
    run("uninstall", "shore")
    assert contents(root / "etc/caddy") == {caddyfile: OTHER_SITE.encode()}


def test_a_site_of_that_name_in_the_caddyfile_is_not_defined_twice(run, root):
    caddyfile = put(root / "etc/caddy/Caddyfile", OTHER_SITE)
    run("install", "shore", "--public-name", "other.example.org")
    assert contents(root / "etc/caddy") == {caddyfile: OTHER_SITE.encode()}


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("shore", "--public-name", "a.org {\n}\nb.org"), "no host name"),
        (("shore", "--public-name", "https://a.org"), "no host name"),
        (("shore", "--password", "short"), "8 characters"),
        (("shore", "--notify", "nonsense"), "notify URL number 1"),
        (("shore", "--timezone", "Mars/Olympus"), "timezone"),
        (("shore", "--language", "xx"), "--language takes"),
        (("shore", "--internal-tls"), "needs --public-name"),
        (("station", "--position", "91,0"), "no position"),
        (("station", "--position", "nan,0"), "no position"),
        (("station", "--device", "a\nb"), "--device takes"),
    ],
)
def test_a_bad_flag_is_refused_before_anything_is_written(run, root, arguments, error):
    with pytest.raises(UsageError, match=error):
        run("install", *arguments)
    assert not root.exists()


@pytest.mark.slow
def test_a_station_gets_its_settings_its_user_and_a_valid_unit(run, root):
    device = 'USB "Audio" \\ (hw:1,0)'
    run("install", "station", "--device", device, "--position", "-24.3, -46.2", "--no-compile")
    config = load_config(root / "etc/hydroseg/hydroseg.toml")
    assert (config.device, config.position.longitude) == (device, -46.2)
    unit = root / "etc/systemd/system/hydroseg.service"
    assert tool("systemd-analyze", "verify", "--recursive-errors=no", unit) == ""
    report = subprocess.run(
        ["systemd-sysusers", "--dry-run", f"--root={root}"], capture_output=True, text=True
    )
    assert "Creating user 'hydroseg'" in report.stderr


@pytest.mark.slow
def test_an_installation_by_hand_is_taken_over_and_its_data_outlive_uninstall(run, root):
    old_shore = (
        f'accept = "tcp://127.0.0.1:5580"\n[access]\npassword_hash = "{hash_password("x")}"\n'
    )
    put(root / "etc/hydroseg/hydroseg.toml", OLD_STATION)
    put(root / "etc/hydroseg/shore.toml", old_shore)
    put(root / "var/lib/hydroseg/journal.sqlite3", "events")
    put(root / "var/lib/hydroseg-shore/shore.sqlite3", "alerts")
    kept = contents(root)
    put(root / "opt/hydroseg/bin/hydroseg", "the old program")
    for name in ("hydroseg.service", "hydroseg-shore.service"):
        put(root / "etc/systemd/system" / name, (UNITS / name).read_text())
    run("install", "shore")
    run("install", "station", "--no-compile")
    assert kept.items() <= contents(root).items()
    assert "=/opt/hydroseg/bin/" not in (root / "etc/systemd/system/hydroseg.service").read_text()
    assert "=/opt/hydroseg/bin/" in (root / "etc/hydroseg/hydroseg.service.old").read_text()

    run("uninstall", "station")
    assert (root / "opt/hydroseg").exists()  # the shore may need it
    run("uninstall", "shore")
    assert kept.items() <= contents(root).items()
    assert not (root / "opt/hydroseg").exists()
    assert not list((root / "etc/systemd").rglob("*.service"))
    with pytest.raises(Failure, match="no shore is installed"):
        run("uninstall", "shore")


@pytest.mark.slow
def test_a_changed_setting_keeps_the_comments_and_a_bad_file_keeps_the_old_unit(run, root):
    config = put(root / "etc/hydroseg/hydroseg.toml", OLD_STATION)
    run("install", "station", "--thrifty", "--no-compile")
    assert config.read_text().startswith(OLD_STATION)
    assert tomllib.loads(config.read_text())["uplink"] == {"thrifty": True}
    config.write_text("chanel = 2\n")
    before = contents(root)
    with pytest.raises(Failure, match="did you mean channel"):
        run("install", "station", "--device", "USB", "--no-compile")
    assert contents(root) == before


@pytest.mark.slow
def test_kernels_that_an_earlier_version_compiled_are_not_compiled_again(run, root):
    earlier = root / "var/cache/hydroseg/earlier/dsp_0"
    copy_kernels(earlier)
    run("install", "station")
    unit = (root / "etc/systemd/system/hydroseg.service").read_text()
    (ours,) = (root / re.search(r"NUMBA_CACHE_DIR=/(\S+)", unit)[1]).iterdir()
    written = [{p.name: p.stat().st_mtime for p in f.glob("*.nbc")} for f in (ours, earlier)]
    assert written[0] and written[0] == written[1]


def test_a_failed_upgrade_with_a_code_keeps_the_earlier_shores_key(
    run, root, new_code, monkeypatch
):
    def fail(_):
        raise Failure("not healthy")

    run("install", "station", new_code(), "--no-compile")
    before = contents(root)
    monkeypatch.setattr("hydroseg.service.install.installer.Installer._activate", fail)
    with pytest.raises(Failure, match="not healthy"):
        run("install", "station", new_code(), "--no-compile")
    assert contents(root) == before


@pytest.mark.parametrize("link", ["etc", "etc/hydroseg/shore.toml", "etc/systemd", "var/lib"])
def test_a_link_that_leads_out_of_the_root_is_refused(run, root, tmp_path, link):
    outside = put(tmp_path / "outside/shore.toml", "")
    (root / link).parent.mkdir(parents=True)
    (root / link).symlink_to(outside if link.endswith(".toml") else outside.parent)
    with pytest.raises(UsageError, match="leads out of"):
        run("install", "shore")
    assert list(outside.parent.iterdir()) == [outside] and not outside.read_text()


def test_a_key_with_an_absolute_path_is_made_under_the_root(run, root, tmp_path, new_code):
    key = tmp_path / "reef.key_secret"
    put(root / "etc/hydroseg/hydroseg.toml", f'security.secret_key = "{key}"\n')
    (inside := root / key.relative_to("/")).parent.mkdir(parents=True)
    run("install", "station", new_code(), "--no-compile")
    assert load_key_pair(inside) and not key.exists()


def test_a_secret_is_not_written_into_a_file_that_everybody_can_read(run, root):
    (config := put(root / "etc/hydroseg/shore.toml", 'accept = "tcp://127.0.0.1:1"\n')).chmod(0o644)
    run("install", "shore", "--notify", "json://user:secret@localhost")
    assert stat.S_IMODE(config.stat().st_mode) == 0o640


def test_a_swap_file_that_a_power_cut_left_is_deleted_at_boot(run, root, new_code):
    run("install", "station", "--no-compile")
    swap = put(root / "var/cache/hydroseg-install.swap", "")
    for flags, stays in ((["--remove"], True), (["--remove", "--boot"], False)):
        subprocess.run(["systemd-tmpfiles", f"--root={root}", *flags], capture_output=True)
        assert swap.exists() == stays


def test_a_linked_configuration_is_the_services_and_a_failure_restores_its_mode(
    run, root, monkeypatch
):
    (config := put(root / "srv/shore.toml", 'accept = "tcp://127.0.0.1:1"\n')).chmod(0o644)
    put(root / "etc/systemd/system/hydroseg-shore.service", "[Service]\n")
    (root / "etc/hydroseg").mkdir()
    (root / "etc/hydroseg/shore.toml").symlink_to("../../srv/shore.toml")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("hydroseg.service.install.installer.Installer._activate", lambda _: 1 / 0)
        run("install", "shore")
    assert stat.S_IMODE(config.stat().st_mode) == 0o644
    run("install", "shore")
    assert 'z "/srv/shore.toml"' in (root / "etc/tmpfiles.d/hydroseg-shore.conf").read_text()
