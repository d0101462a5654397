"""Join a shore with a code, and write the link's settings into the station's configuration."""

import logging
import os
from pathlib import Path
from typing import Any

from hydroseg.protocols import (
    REMOTE_SETTINGS,
    JoinCode,
    JoinFailed,
    generate_keys,
    join_shore,
    load_key_pair,
    printable,
    save_public_key,
)

from ..errors import Failure, UsageError, cause
from .toml_document import TomlDocument

_log = logging.getLogger(__name__)
_NEW_CODE = "Ask the shore's manager for a new one"
_REFUSALS = {
    "wrong": f"the code is wrong: the shore does not know it. {_NEW_CODE}",
    "used": f"the code has already been used. {_NEW_CODE}",
    "expired": f"the code has expired. {_NEW_CODE}",
    "withdrawn": f"the code has been withdrawn. {_NEW_CODE}",
    "name_taken": f"the shore already has a station with the code's name. {_NEW_CODE}",
    "key_taken": "the shore knows this key under another name. To join as a new station, "
    "move its key files away and run this again",
    "shut_out": "this station has been shut out. The shore's manager can let it in again",
    "store_failed": "the shore can't write to its store. Run this again later",
}


def join(code: str, config: Path, own: Path | None = None) -> None:
    """The keys go beside `config`, which may be new. Raises Failure, and then leaves it as it was.

    If the shore may have the station's key, that is kept, so the same call can be repeated.
    `own` is where we find that key, if `config` is another machine's and names it.
    """
    try:
        parsed = JoinCode.decode(code)
    except ValueError as error:
        raise UsageError(str(error)) from None
    document = TomlDocument(config)
    own_name = document.get("security.secret_key") or f"{config.stem}.key_secret"
    own = own or config.parent / os.path.expanduser(str(own_name))  # noqa: PTH111
    shore = shore_key_file(config)
    changes: dict[str, Any] = {
        "station": "",
        "shore": parsed.endpoint,
        "security.secret_key": own_name,
        "uplink.shore_keys": [shore.name],
    }
    if document.get("uplink.remote_settings") is None:
        changes["uplink.remote_settings"] = list(REMOTE_SETTINGS)
    document.with_values(changes)  # whatever can fail must fail before the code is spent
    changes["station"] = _register(parsed, own, config.parent)
    try:
        save_public_key(shore, parsed.shore_key)
        document.save(changes)
    except OSError as error:
        advice = "Mend that, and run this again with the same code"
        raise Failure(f"can't write {error.filename}: {cause(error)}. {advice}") from None
    if (before := document.get("shore")) not in (None, [], parsed.endpoint, [parsed.endpoint]):
        _log.warning("this shore replaces shore = %r", before)
    _log.info("joined the shore at %s as %s", parsed.endpoint, printable(changes["station"]))


def shore_key_file(config: Path) -> Path:
    return config.with_name(f"{config.stem}-shore.key")


def _register(code: JoinCode, own: Path, folder: Path) -> str:
    """Give the shore the key in `own`, which is made if it is missing. Returns our name."""
    made: tuple[Path, ...] = ()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise Failure(f"can't write in {folder}: run this as its owner, or choose another file")
        if not own.exists() and own.suffix == ".key_secret":
            made = generate_keys(own.with_suffix(""))
        key = load_key_pair(own).public
    except OSError as error:
        raise Failure(f"can't make the station's key: {error.filename}: {cause(error)}") from None
    except ValueError as error:
        raise UsageError(str(error)) from None
    try:
        answer = join_shore(code, key)
        if answer.station is not None:
            return answer.station
        refusal = answer.refusal or ""
        problem = _REFUSALS.get(refusal, f"the shore refuses the code: {printable(refusal)}")
    except JoinFailed as error:
        made = () if error.was_sent else made
        problem = (
            f"no answer from the shore at {printable(code.endpoint)}: {error}. Run this again with "
            "the same code. If that is not the shore's address, set `public_accept` there"
        )
    for path in made:
        path.unlink()
    raise Failure(problem)
