"""The command line. Each command imports what it needs when it runs, so `--help` is quick."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from .. import version
from ..errors import Failure, cause
from ..system.safe_exit import safe_exit
from . import (
    archive_commands,
    backup_commands,
    evaluate_command,
    install_commands,
    join_commands,
    learn_command,
    message_commands,
    setup_commands,
    shore_commands,
    station_commands,
    types_command,
)
from .terminal import log_to_stderr

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    station_commands.run,
    station_commands.replay,
    station_commands.demo,
    message_commands.listen,
    message_commands.events,
    shore_commands.shore,
    archive_commands.segment,
    archive_commands.calibrate,
    evaluate_command.evaluate,
    learn_command.learn,
    types_command.types,
    setup_commands.devices,
    setup_commands.check,
    setup_commands.keygen,
    join_commands.invite,
    join_commands.join,
    shore_commands.account,
    install_commands.uninstall,
    shore_commands.password,
    shore_commands.token,
    backup_commands.backup,
    backup_commands.restore,
    message_commands.schema,
):
    app.command()(_command)
app.add_typer(install_commands.install, name="install")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hydroseg {version()}")
        raise typer.Exit


@app.callback()
def _top(
    show_version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Hydrophone monitoring: cuts sound where its power changes, and alerts on boats."""


@safe_exit()
def main() -> None:
    # Our matrices are tiny, and idle BLAS threads would only cost memory and battery.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if cache := os.environ.get("CACHE_DIRECTORY"):  # systemd sets it
        os.environ.setdefault("NUMBA_CACHE_DIR", cache.split(":")[0])
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Importing Numba makes half a million objects that live for ever. Collecting rarely, and not
    # at all at the exit, takes a fifth off a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    log_to_stderr()
    try:
        app(prog_name="hydroseg")
    except Failure as error:
        logging.getLogger(__name__).error("%s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        logging.getLogger(__name__).error("%s%s", where, cause(error))
        sys.exit(1)
