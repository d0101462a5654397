"""The commands `invite` and `join`."""

import logging
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import Failure
from . import options as opt
from .backup_commands import ShoreFolder
from .shore_commands import require_extra


def invite(
    name: Annotated[str, Argument(metavar="NAME", help="The new station's name.")],
    config: opt.ConfigFile = None,
    state_dir: ShoreFolder = None,
    hours: Annotated[float, Option(metavar="N", help="How long the code works.")] = 72.0,
) -> None:
    """Print a code with which one station can join this shore. The shore may be running."""
    require_extra()
    import sqlite3

    from ..settings.shore_config import load_shore_config
    from ..shore.store.control import invitations

    folder = load_shore_config(config, state_dir=state_dir).state_dir
    try:
        code = invitations.create_in_folder(folder, name, hours, time.time())
    except sqlite3.Error as error:
        advice = "run this as the shore's user, and check the disk"
        raise Failure(f"can't write to the store in {folder}: {error}; {advice}") from None
    logging.getLogger(__name__).info(
        "this code works once, for %g hours, and makes the station dial %s", hours, code.endpoint
    )
    print(code.encode())


def join(
    code: Annotated[str, Argument(metavar="CODE", help="From the shore's page, or from `invite`.")],
    config: Annotated[
        Path,
        Option(
            "--config", "-c", metavar="FILE", help="The station's configuration. It may be new."
        ),
    ],
) -> None:
    """Make this station's key, give it to the shore, and write the link's settings into FILE."""
    from ..install.join import join as join_with_code

    join_with_code(code, config)
