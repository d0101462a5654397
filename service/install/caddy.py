"""TLS for the shore's pages, from Debian's Caddy. Other sites in its Caddyfile are left alone."""

import logging
import re

from ..errors import Failure
from .installer import HEADER
from .machine import Machine

_log = logging.getLogger(__name__)
CADDYFILE, SITE_FILE = "/etc/caddy/Caddyfile", "/etc/caddy/hydroseg.caddy"
_IMPORT = "import hydroseg.caddy\n"


def install_caddy(machine: Machine) -> None:
    """It starts a web server, so it is installed only for a shore with a public name."""
    if machine.is_live and not machine.has_program("caddy"):
        _log.info("installing Caddy")
        keep_caddyfile = "--option=Dpkg::Options::=--force-confold"
        machine.run("apt-get", "update")
        machine.run("apt-get", "install", "-y", "--no-install-recommends", keep_caddyfile, "caddy")


def add_site(machine: Machine, name: str, upstream: str, internal_tls: bool) -> None:
    """`name` and `upstream` must have been validated, since they are written as they are."""
    caddyfile = machine.read(CADDYFILE)
    if re.search(rf"^[^#\n]*(?<![\w.-]){re.escape(name)}(?![\w.-])[^#\n]*{{", caddyfile, re.M):
        _log.warning(
            "%s has a site %s, which is kept. It must lead to %s", CADDYFILE, name, upstream
        )
        return
    tls = "\ttls internal\n" * internal_tls
    machine.write(SITE_FILE, f"{HEADER}{name} {{\n{tls}\treverse_proxy {upstream}\n}}\n")
    if _IMPORT not in caddyfile:
        machine.write(machine.follow(CADDYFILE), f"{caddyfile}\n{_IMPORT}")
    _reload(machine, "reload-or-restart")


def remove_site(machine: Machine) -> None:
    if machine.path(SITE_FILE).exists():
        machine.write(
            machine.follow(CADDYFILE), re.sub(rf"\n?{_IMPORT}", "", machine.read(CADDYFILE))
        )
        machine.remember(SITE_FILE).unlink()
        _reload(machine, "try-reload-or-restart")


def _reload(machine: Machine, verb: str) -> None:
    try:
        if machine.is_live and machine.has_program("caddy"):
            machine.run("systemctl", verb, "caddy", timeout_s=120)
    except Failure as error:
        machine.undo()
        raise Failure(
            "Caddy refused the change, so its files are as they were. The shore still notifies, "
            "but phones may not reach its page. Does another server use port 80 or 443? "
            f"See `journalctl -u caddy`. {error}"
        ) from None
    machine.commit()
