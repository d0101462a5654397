"""What another program needs to talk to hydroseg. Importing it loads neither NumPy nor Numba."""

from .catchup import CATCHUP_VERSION, CatchUpServer
from .endpoints import (
    DEFAULT_ENDPOINT,
    catchup_endpoint,
    check_endpoint,
    is_loopback,
    port_of,
    split_address,
)
from .fingerprints import distance, sounds_like
from .keys import generate_keys, load_key_pair, load_public_key
from .messages import (
    KINDS,
    LATE_S,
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
from .notices import Notice
from .publisher import Publisher
from .receiver import Arrival, Receiver
from .sockets import ClientKeys, Server, ServerKeys, Socket
from .sounds import Piece, clip_name, is_clip_name, preview_name
from .subscriber import Subscriber
from .transfers import Sound
from .uplink.holding import Holding
from .uplink.probe import probe_shore
from .uplink.sender import Uplink

__all__ = [
    "CATCHUP_VERSION",
    "DEFAULT_ENDPOINT",
    "KINDS",
    "LATE_S",
    "Alert",
    "Arrival",
    "CatchUpServer",
    "ClientKeys",
    "Event",
    "Gap",
    "Holding",
    "MalformedMessage",
    "Message",
    "Notice",
    "Piece",
    "Publisher",
    "Receiver",
    "Segment",
    "Server",
    "ServerKeys",
    "Socket",
    "Sound",
    "Status",
    "Subscriber",
    "Uplink",
    "catchup_endpoint",
    "check_endpoint",
    "clip_name",
    "decode",
    "distance",
    "encode",
    "generate_keys",
    "is_clip_name",
    "is_loopback",
    "json_schema",
    "load_key_pair",
    "load_public_key",
    "parse",
    "port_of",
    "preview_name",
    "printable",
    "probe_shore",
    "sounds_like",
    "split_address",
    "topic",
]
