"""The commands `backup` and `restore`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import Failure, cause
from . import options as opt

_log = logging.getLogger(__name__)
ShoreFolder = Annotated[Path | None, Option(metavar="DIR", help="The folder of the shore's store.")]


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The backup to write.")],
    state_dir: ShoreFolder = None,
    config: opt.ConfigFile = None,
) -> None:
    """Write all that a shore keeps into one verified file. The shore may be running."""
    from ..shore.store.maintenance import backup_file

    folder = _folder(config, state_dir)
    with _failing_as("back up to", file):
        backup_file.write(folder, file)
        size = backup_file.verify(file)
    _log.info("wrote and verified %s (%.1f MB)", file, size / 1e6)


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="The backup to restore.")],
    state_dir: ShoreFolder = None,
    config: opt.ConfigFile = None,
) -> None:
    """Replace a stopped shore's store with a backup. The replaced store is kept."""
    from ..shore.store.maintenance import backup_file

    folder = _folder(config, state_dir)
    with _failing_as("restore", file):
        kept = backup_file.restore(file, folder)
    if kept is not None:
        _log.info("the replaced store is kept as %s", kept)
    _log.info("restored into %s. Start the shore: the stations send what the backup lacks", folder)


def _folder(config: Path | None, state_dir: Path | None) -> Path:
    from ..settings.shore_config import load_shore_config

    return load_shore_config(config, state_dir=state_dir).state_dir


@contextmanager
def _failing_as(action: str, file: Path) -> Iterator[None]:
    import sqlite3

    try:
        yield
    except (Failure, OSError, sqlite3.Error) as error:
        culprit = getattr(error, "filename", None)
        where = f"{culprit}: " if culprit and Path(culprit) != file else ""
        raise Failure(f"can't {action} {file}: {where}{cause(error)}") from None
