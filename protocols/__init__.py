"""What another program needs to talk to hydroseg. Importing it loads neither NumPy nor Numba."""

from .catchup import CatchUpServer
from .endpoints import (
    DEFAULT_ENDPOINT,
    catchup_endpoint,
    check_endpoint,
    is_loopback,
    port_of,
    split_address,
)
from .keys import generate_keys, load_key_pair, load_public_key
from .link import Notice
from .messages import (
    KINDS,
    Alert,
    Event,
    Gap,
    MalformedMessage,
    Message,
    Segment,
    Status,
    decode,
    encode,
    json_schema,
    parse,
    printable,
    topic,
)
from .publisher import Publisher
from .sockets import Server, ServerKeys
from .subscriber import Subscriber

__all__ = [
    "DEFAULT_ENDPOINT",
    "KINDS",
    "Alert",
    "CatchUpServer",
    "Event",
    "Gap",
    "MalformedMessage",
    "Message",
    "Notice",
    "Publisher",
    "Segment",
    "Server",
    "ServerKeys",
    "Status",
    "Subscriber",
    "catchup_endpoint",
    "check_endpoint",
    "decode",
    "encode",
    "generate_keys",
    "is_loopback",
    "json_schema",
    "load_key_pair",
    "load_public_key",
    "parse",
    "port_of",
    "printable",
    "split_address",
    "topic",
]
