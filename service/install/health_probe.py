"""Ask a running service, of any version, whether it does its job."""

import json
import re
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from hydroseg.protocols import split_address

from .roles import STATION, Role

NO_ANSWER = "no_answer"
_WILDCARDS = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def current_problems(role: Role, address: str) -> dict[str, str]:
    """The text of each problem, by its name."""
    try:
        problems = dict(json.loads(_get(address, "/healthz"))["problems"])
        # A station reports nothing while it first waits for audio.
        if role is STATION and not re.search(
            r"^hydroseg_samples_captured_total\S* [1-9]", _get(address, "/metrics"), re.MULTILINE
        ):
            problems.setdefault("no_audio", "no audio has come")
    except (OSError, HTTPException, ValueError, KeyError, TypeError):
        return {NO_ANSWER: f"http://{address}/healthz does not answer"}
    return problems


def _get(address: str, path: str) -> str:
    host, port = split_address(address)
    host = _WILDCARDS.get(host, host).strip("[]")
    with closing(HTTPConnection(host, port, timeout=10)) as connection:
        connection.request("GET", path)
        return connection.getresponse().read().decode()
