"""Install or upgrade a shore."""

import ipaddress
import re
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass

import apprise

from hydroseg.protocols import generate_keys, split_address

from ..errors import Failure, UsageError
from ..settings.loading import load
from ..settings.shore_config import ShoreConfig
from ..shore.credentials import SHORTEST_PASSWORD, hash_password, verify_password
from ..shore.notifications.channels.apprise_url import load_service
from ..shore.store.accounts import MARKER_NAME
from ..shore.translation import LANGUAGES
from . import caddy
from .config_file import ConfigFile
from .installer import Installer
from .machine import Machine
from .roles import CONFIG_FOLDER, SHORE

_STATION_PORT = 5580
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"


@dataclass
class ShoreChoices:
    """What is None or empty stays as it is configured."""

    password: str | None = None
    public_name: str | None = None
    internal_tls: bool = False
    address: str | None = None
    notify: list[str] | None = None
    timezone: str | None = None
    language: str | None = None


class ShoreInstallation:
    """Making one checks the choices, and changes nothing."""

    def __init__(self, machine: Machine, choices: ShoreChoices) -> None:
        self._machine, self._installer = machine, Installer(machine, SHORE)
        self._file = file = ConfigFile(machine, SHORE)
        self._name = _host_name(choices.public_name) if choices.public_name else None
        self._internal_tls = choices.internal_tls
        if choices.internal_tls and not self._name:
            raise UsageError("--internal-tls needs --public-name")
        self._validated()
        self.made_password: str | None = None
        self._set_password(choices.password)
        self._adds_secret = bool(choices.password or self.made_password or choices.notify)
        was_accepting = file.get("accept")
        self._set_addresses(_host_name(choices.address) if choices.address else None)
        file.set("timezone", choices.timezone)
        if choices.language not in (None, *LANGUAGES):
            raise UsageError(f"--language takes one of {', '.join(LANGUAGES)}")
        file.set("language", choices.language)
        file.set("notify", choices.notify or None)
        # Keys would shut out the stations of a shore that accepts them without any.
        is_secured = file.get("security.secret_key") or file.get("insecure")
        self._needs_key = bool(file.get("accept") and not (was_accepting or is_secured))
        if self._needs_key:
            file.set("security.secret_key", "shore.key_secret")
        self.config = self._validated()
        for number, url in enumerate(self.config.notify, 1):
            load_service(url.get_secret_value(), number, apprise.AppriseAsset())

    def plan(self) -> list[str]:
        steps = ["make the shore's keys"] * self._needs_key
        steps += ["make a password, and show it"] * bool(self.made_password)
        if self._name:
            steps += [f"serve https://{self._name} with Caddy, from {caddy.SITE_FILE}"]
        return self._installer.plan(steps)

    def run(self) -> None:
        machine = self._machine
        if self._name:
            caddy.install_caddy(machine)
        with self._installer.installing():
            if self._needs_key and not machine.path(f"{CONFIG_FOLDER}/shore.key_secret").exists():
                generate_keys(machine.path(f"{CONFIG_FOLDER}/shore"))
            if self._adds_secret and not self._file.is_new:
                config = machine.remember(machine.follow(SHORE.config_file))
                config.chmod(config.stat().st_mode & 0o770)
            self._file.save()
            if self.made_password:  # at once, since it stays if a later step fails
                print(f"The password is {self.made_password} (it can't be shown again)", flush=True)
        if self._name:
            caddy.add_site(machine, self._name, self.config.web, self._internal_tls)

    def advice(self) -> list[str]:
        """How a phone and a station reach this shore."""
        config, lines = self.config, []
        url = config.public_url or f"http://{config.web}"
        if url.startswith("https://"):
            lines.append(f"Open {url} on the phone. Ports 80 and 443 must lead to this machine.")
            if self._internal_tls:
                lines.append("The phone will warn of the certificate, which Caddy signs itself.")
        elif config.web.startswith("127."):
            lines.append(
                f"No phone can reach the page: it is served only on this machine, at {url}. "
                "Run this again with --public-name NAME, for a name that leads to this machine."
            )
        else:
            lines.append(
                f"Open {url} on a phone that is on the same network. That is not encrypted. From "
                "elsewhere a phone needs a VPN, or run this again with --public-name NAME."
            )
        if not config.notify and config.mqtt.url is None:
            lines.append("Nobody is notified of boats yet: run this again with --notify URL.")
        if dialled := self._file.get("public_accept"):
            lines.append(f"Stations dial {dialled}. If they can't reach that, give --address HOST.")
        return lines

    def _set_password(self, password: str | None) -> None:
        known = self._file.get("access.password_hash")
        if password is None and not has_login(self._file):
            groups = (
                "".join(secrets.choice("acdefhjkmnprtwxy34679") for _ in "1234") for _ in "1234"
            )
            password = self.made_password = "-".join(groups)
        if password is None:
            return
        if len(password) < SHORTEST_PASSWORD:
            raise UsageError(f"choose a password of {SHORTEST_PASSWORD} characters or more")
        if not (known and verify_password(password, known)):  # a new hash logs everybody out
            self._file.set("access.password_hash", hash_password(password))

    def _set_addresses(self, address: str | None) -> None:
        file = self._file
        web_port = split_address(file.get("web") or SHORE.default_http)[1]
        is_first = not (file.get("accept") or file.get("stations") or self._installer.is_upgrade)
        if self._name:
            if file.get("public_url") != f"https://{self._name}" or not file.get("public_accept"):
                address = address or self._name  # otherwise an earlier --address stays
            file.set("public_url", f"https://{self._name}")
            file.set("web", f"127.0.0.1:{web_port}" if file.get("web") else None)
        elif is_first:
            address = address or self._own_address()
            if _is_private(address):  # on the internet, a password must not travel unencrypted
                file.set("web", f"0.0.0.0:{web_port}")
                file.set("public_url", f"http://{address}:{web_port}")
        if is_first or (address and not file.get("accept")):
            file.set("accept", f"tcp://0.0.0.0:{_STATION_PORT}")
        accept = file.get("accept") or ""
        if address and accept.startswith("tcp://"):
            file.set("public_accept", f"tcp://{address}:{accept.rpartition(':')[2]}")

    def _own_address(self) -> str:
        with suppress(Failure, OSError):
            for address in self._machine.run("hostname", "--all-ip-addresses").split():
                if "." in address:
                    return address
        return _host_name(socket.gethostname())

    def _validated(self) -> ShoreConfig:
        try:
            return load(ShoreConfig, None, **self._file.values())
        except UsageError as error:
            origin = f"{self._file.path}, or a flag"
            raise UsageError(str(error).replace("the command line", origin)) from None


def has_login(file: ConfigFile) -> bool:
    """A shore with accounts may have given up its shared password, and must not get it back."""
    return bool(file.get("access.password_hash")) or (file.state_folder() / MARKER_NAME).exists()


def _host_name(text: str) -> str:
    """In ASCII. Nothing else may reach the Caddyfile."""
    with suppress(UnicodeError):
        name = text.lower().removesuffix(".").encode("idna").decode()
        if len(name) <= 253 and re.fullmatch(rf"{_LABEL}(\.{_LABEL})*", name):
            return name
    raise UsageError(
        f"{text[:100]!r} is no host name: write it as shore.example.org, with no https:// or port"
    )


def _is_private(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.endswith((".local", ".lan", ".internal", ".home.arpa"))
    return not (address.is_global or address.is_loopback)
