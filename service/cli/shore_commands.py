"""The shore's commands: `shore`, `account`, `password` and `token`."""

import getpass
import logging
import sys
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import UsageError
from ..system.shutdown import StopFlag
from . import options as opt

_EXTRA = ("fastapi", "uvicorn", "jinja2", "apprise", "paho", "babel", "pyais")
_log = logging.getLogger(__name__)


class AccountAction(StrEnum):
    LIST = "list"
    ADD = "add"
    PASSWORD = "password"
    ROLE = "role"
    REMOVE = "remove"


class Role(StrEnum):
    RANGER = "ranger"
    MANAGER = "manager"


def shore(
    endpoints: Annotated[
        list[str] | None,
        Argument(
            metavar="ENDPOINT",
            help="Stations to connect to.  [default, without --accept: tcp://127.0.0.1:5570]",
        ),
    ] = None,
    accept: Annotated[
        str | None, Option(metavar="ENDPOINT", help="Accept stations at this tcp://HOST:PORT.")
    ] = None,
    web: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="The web server's address.  [default: 127.0.0.1:8570]"),
    ] = None,
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of the shore's store.")
    ] = None,
    notify: Annotated[
        list[str] | None,
        Option(metavar="URL", help="Send notifications to this Apprise URL. May be repeated."),
    ] = None,
    notify_replays: Annotated[
        bool, Option("--notify-replays", help="Send notifications for replays too.")
    ] = False,
    config: opt.ConfigFile = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="The shore's .key_secret.")] = None,
    allow: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The .key file of a station to accept. May be repeated."),
    ] = None,
    station_keys: Annotated[
        list[Path] | None,
        Option("--station-key", metavar="FILE", help="The .key file of each ENDPOINT, or of all."),
    ] = None,
    insecure: Annotated[
        bool, Option("--insecure", help="With --accept, accept any station, without keys.")
    ] = False,
    public_url: Annotated[
        str | None, Option(metavar="URL", help="The base URL for links in notifications.")
    ] = None,
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="The time zone, such as Europe/Lisbon.  [default: local]"),
    ] = None,
    ais: Annotated[
        str | None,
        Option(metavar="URL", help="Listen for AIS on udp://HOST:PORT, or dial tcp://HOST:PORT."),
    ] = None,
    boundary: Annotated[
        Path | None, Option(metavar="FILE", help="The reserve's boundary for the map, as GeoJSON.")
    ] = None,
    land: Annotated[
        Path | None, Option(metavar="FILE", help="The land for the map, as GeoJSON.")
    ] = None,
) -> None:
    """Store the stations' alerts, show them on web pages, and notify the rangers."""
    stop = StopFlag().on_signals()
    require_extra()
    from ..settings.shore_config import load_shore_config

    settings = load_shore_config(
        config,
        stations=endpoints or None,
        accept=accept,
        insecure=insecure or None,
        web=web,
        state_dir=state_dir,
        notify=notify or None,
        notify_replays=notify_replays or None,
        public_url=public_url,
        timezone=timezone,
        ais={"url": ais},
        map={"boundary": boundary, "land": land},
        security={
            "secret_key": key,
            "allowed_stations": allow or None,
            "station_keys": station_keys or None,
        },
    )
    from ..shore.shore_service import ShoreService

    with ShoreService(settings) as running:
        running.run(stop)


def account(
    action: Annotated[AccountAction, Argument(help="What to do.")],
    name: Annotated[str | None, Argument(metavar="NAME", help="The account's name.")] = None,
    role: Annotated[
        Role | None, Option(help="For `add` and `role`.  [default, for add: ranger]")
    ] = None,
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of the shore's store.")
    ] = None,
    config: opt.ConfigFile = None,
) -> None:
    """List, add, change or remove the shore's accounts. The shore may be running.

    `add` and `password` ask for the password, or read it from standard input.
    """
    if (name is None) != (action == "list"):
        raise UsageError(f"`account {action}` takes {'no' if name else 'a'} NAME")
    if action != "add" and (role is None) == (action == "role"):
        raise UsageError(f"`account {action}` {'takes no' if role else 'needs'} --role")
    require_extra()
    from ..settings.shore_config import load_shore_config
    from ..shore.store import accounts
    from ..shore.store.account_editing import add_account, editing

    settings = load_shore_config(config, state_dir=state_dir)
    folder, shared = settings.state_dir, settings.access.password_hash is not None
    if name is None:
        with editing(folder) as db:
            every = accounts.get_all(db)
        for each in every:
            print(f"{each.role:7}  {each.name}")
        return
    if action == "add":
        chosen = ask_password(f"The password for {name}: ")
        add_account(folder, name, chosen, role or Role.RANGER, shared_password=shared)
    elif action == "password":
        password_hash = accounts.hash_new_password(ask_password(f"The new password for {name}: "))
        with editing(folder) as db:
            accounts.set_password(db, name, password_hash)
    else:
        with editing(folder) as db:
            if role:
                accounts.set_role(db, name, role, shared_password=shared)
            else:
                accounts.remove(db, name, shared_password=shared)
    _log.info("the accounts in %s have been changed", folder)


def ask_password(prompt: str) -> str:
    if not sys.stdin.isatty():
        try:  # Windows editors begin a file with a byte order mark
            return sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise UsageError("the password is not UTF-8 text: save it as UTF-8") from None
    chosen = getpass.getpass(prompt)
    if getpass.getpass("Once more: ") != chosen:
        raise UsageError("the two passwords differ: try again")
    return chosen


def password() -> None:
    """Ask for the shore's password, or read it from standard input, and print its hash."""
    from ..shore.credentials import SHORTEST_PASSWORD, hash_password

    chosen = ask_password("The password for the web pages: ")
    if len(chosen) < SHORTEST_PASSWORD:
        raise UsageError(f"choose a password of {SHORTEST_PASSWORD} characters or more")
    print("Put this under [access] in the shore's configuration file:", file=sys.stderr)
    print(f'password_hash = "{hash_password(chosen)}"')


def token() -> None:
    """Make a token with which a program may use the shore's API."""
    from ..shore.credentials import hash_token, new_token

    made = new_token()
    print("Put the second line under [access] in the shore's configuration file.", file=sys.stderr)
    print("The program sends the first as a header. It can't be shown again.", file=sys.stderr)
    print(f'Authorization: Bearer {made}\ntoken_hashes = ["{hash_token(made)}"]')


def require_extra() -> None:
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise UsageError(
            f"the shore needs the `shore` extra, and {missing[0]} is not installed. "
            "In hydroseg's folder, run: pip install '.[shore]'"
        )
