"""ZeroMQ addresses."""

import ipaddress
import re

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5570"

_HOST_PORT = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.*-]+):(\d{1,5}|\*)", re.ASCII)


def split_address(address: str) -> tuple[str, int]:
    """`HOST:PORT` as its parts. The port `*` is 0, which asks for a free one."""
    match = _HOST_PORT.fullmatch(address)
    port = int(match[2].replace("*", "0")) if match else -1
    if not match or port > 65_535:
        raise ValueError(f"{address!r} is not HOST:PORT with a port up to 65535")
    return match[1], port


def check_endpoint(endpoint: str) -> str:
    """Return `endpoint` if it is tcp://HOST:PORT or ipc://PATH, else raise ValueError."""
    if endpoint.startswith("tcp://"):
        split_address(endpoint.removeprefix("tcp://"))
    elif not re.fullmatch(r"ipc://[^\0]+", endpoint):
        raise ValueError(f"no endpoint found in {endpoint!r}: write it like {DEFAULT_ENDPOINT}")
    return endpoint


def check_dialled(endpoint: str) -> str:
    """As `check_endpoint`, for one that a station dials: it can't have a wildcard."""
    if check_endpoint(endpoint).startswith("tcp://"):
        host, port = split_address(endpoint.removeprefix("tcp://"))
        if "*" in host or not port:
            raise ValueError(f"{endpoint!r} can't be dialled: give the shore's host and port")
    return endpoint


def is_loopback(address: str) -> bool:
    """Whether an endpoint or a `HOST:PORT` can be reached from this machine only."""
    if address.startswith("ipc://"):
        return True
    host = split_address(address.removeprefix("tcp://"))[0]
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def port_of(endpoint: str) -> int | None:
    """The port of a TCP endpoint."""
    return int(endpoint.rpartition(":")[2]) if endpoint.startswith("tcp://") else None


def catchup_endpoint(endpoint: str, port: int | None = None) -> str:
    """Where the station that publishes on `endpoint` serves its journal: by default one port up."""
    published = port_of(endpoint)
    if published is None:
        return f"{endpoint}.catchup"
    return f"{endpoint.rpartition(':')[0]}:{(published + 1) % 65_536 if port is None else port}"
