"""The commands `install shore`, `install station` and `uninstall`."""

import getpass
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ..errors import Failure, UsageError
from .shore_commands import ask_password, require_extra

if TYPE_CHECKING:
    from ..install.machine import Machine

install = typer.Typer(
    help="Install or upgrade a shore or a station, as a systemd service.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Root = Annotated[
    Path | None, Option(metavar="DIR", help="Write under this folder only, and start nothing.")
]
Yes = Annotated[bool, Option("--yes", "-y", help="Ask nothing, as when the input is no terminal.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only show what would be done.")]


class RoleName(StrEnum):
    shore = "shore"
    station = "station"


@install.command()
def shore(
    public_name: Annotated[
        str | None, Option(metavar="HOST", help="Serve https://HOST, with TLS from Caddy.")
    ] = None,
    internal_tls: Annotated[
        bool, Option("--internal-tls", help="Let Caddy sign the certificate, for a private name.")
    ] = False,
    address: Annotated[
        str | None,
        Option(metavar="HOST", help="What stations dial.  [default: the public name, or our IP]"),
    ] = None,
    password: Annotated[
        str | None,
        Option(metavar="TEXT", help="With -, it is read from the input.  [default: a random one]"),
    ] = None,
    notify: Annotated[
        list[str] | None,
        Option(metavar="URL", help="Send notifications to this Apprise URL. May be repeated."),
    ] = None,
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="The time zone, such as Europe/Lisbon.  [default: local]"),
    ] = None,
    language: Annotated[
        str | None, Option(metavar="CODE", help="The language of notifications.  [default: en]")
    ] = None,
    root: Root = None,
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Install or upgrade the shore. Settings that are not given stay as they are."""
    machine = _machine(root)
    require_extra()
    from ..install.config_file import ConfigFile
    from ..install.roles import SHORE
    from ..install.shore_installation import ShoreChoices, ShoreInstallation, has_login

    config = ConfigFile(machine, SHORE)
    if password == "-":
        password = ask_password("The password for the web pages: ")
    if _may_ask(yes or dry_run):
        if public_name is None and config.is_new:
            public_name = input(
                "The shore's public name, as in shore.example.org (or none): "
            ).strip()
        if password is None and not has_login(config):
            password = (
                getpass.getpass("A password for the web pages (or none, to get one): ") or None
            )
            if password and getpass.getpass("Once more: ") != password:
                raise UsageError("the two passwords differ: try again")
    choices = ShoreChoices(password, public_name, internal_tls, address, notify, timezone, language)
    installation = ShoreInstallation(machine, choices)
    _confirm(installation.plan(), yes, dry_run)
    installation.run()
    invite = f"hydroseg invite NAME --config {shlex.quote(str(config.path))}"
    if not (config.is_new or config.get("state_dir")):  # only the unit says where the store is
        invite += f" --state-dir {shlex.quote(str(machine.path(SHORE.state_folder)))}"
    print("The shore is installed.", *installation.advice(), sep="\n")
    print(f'For a station\'s code, press "Add a station" on the page, or run as root: {invite}')


@install.command()
def station(
    code: Annotated[
        str | None, Argument(help='From "Add a station" on the shore, or `hydroseg invite`.')
    ] = None,
    device: Annotated[
        str | None,
        Option(
            metavar="NAME", help="The sound card, or a part of its name.  [default: the only one]"
        ),
    ] = None,
    position: Annotated[
        str | None, Option(metavar="LAT,LON", help="The hydrophone's position, in degrees.")
    ] = None,
    thrifty: Annotated[
        bool | None, Option("--thrifty/--no-thrifty", help="For a link that is paid by the byte.")
    ] = None,
    no_compile: Annotated[
        bool, Option("--no-compile", help="With --root, leave the kernels to the first start.")
    ] = False,
    root: Root = None,
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Install or upgrade a station. Settings that are not given stay as they are."""
    if no_compile and root is None:
        raise UsageError("--no-compile needs --root: a station would be deaf while it compiles")
    machine = _machine(root)
    from ..install.roles import STATION
    from ..install.station_installation import StationChoices, StationInstallation

    if not machine.path(STATION.config_file).exists():
        may_ask = _may_ask(yes or dry_run)
        if device is None and machine.is_live:
            device = _choose_device(may_ask)
        if position is None and may_ask:
            position = input("The hydrophone's position, as in -24.3,-46.2 (or none): ").strip()
    choices = StationChoices(code, device, position, thrifty, not no_compile)
    installation = StationInstallation(machine, choices)
    _confirm(installation.plan(), yes, dry_run)
    installation.run()
    print("The station is installed.", *installation.advice(), sep="\n")


def uninstall(
    role: Annotated[RoleName, Argument(help="What to uninstall.")],
    root: Root = None,
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Remove the service and the program. The configuration, keys and data are kept."""
    machine = _machine(root)
    from ..install import caddy, installer
    from ..install.roles import ROLES

    _confirm(installer.uninstall_plan(machine, ROLES[role]), yes, dry_run)
    if role is RoleName.shore:
        caddy.remove_site(machine)
    installer.uninstall(machine, ROLES[role])
    print(f"The {role} is uninstalled.")


def _machine(root: Path | None) -> "Machine":
    if sys.platform != "linux":
        raise Failure("a service can be installed only on Linux with systemd")
    from ..install.installer import require_systemd
    from ..install.machine import Machine

    require_systemd(machine := Machine(root))
    return machine


def _may_ask(is_declined: bool) -> bool:
    return not is_declined and sys.stdin is not None and sys.stdin.isatty()


def _confirm(plan: list[str], yes: bool, dry_run: bool) -> None:
    print("This will:", *(f"  - {step}" for step in plan), sep="\n", flush=True)
    if dry_run:
        raise typer.Exit
    if _may_ask(yes):
        typer.confirm("Go on?", default=True, abort=True)


def _choose_device(may_ask: bool) -> str | None:
    """None is the default input. A card may also be plugged in later."""
    from ..capture.portaudio_devices import list_inputs

    cards = [device.label for device in list_inputs() if "(hw:" in device.name]
    if len(cards) > 1 and not may_ask:
        raise UsageError(f"choose the sound card with --device: {', '.join(map(repr, cards))}")
    if len(cards) > 1:
        numbered = {str(number): card for number, card in enumerate(cards, 1)}
        print(*(f"{number}. {card}" for number, card in numbered.items()), sep="\n")
        while (answer := input("The number of the hydrophone's card: ").strip()) not in numbered:
            print(f"Type a number from 1 to {len(cards)}.")
        return numbered[answer]
    print(f"The sound card is {cards[0]}." if cards else "No sound card is plugged in yet.")
    return cards[0] if cards else None
