"""What another program needs to talk to hydroseg. Importing it loads neither NumPy nor Numba."""

from hydroseg.common.moved import keep_old_names

from .publisher import Publisher
from .receiver import Arrival, Receiver
from .receiving.notice import Notice
from .receiving.protection_requests import ProtectionRequest
from .receiving.sound_transfers import Sound
from .subscriber import Subscriber
from .subscription.catchup_server import CATCHUP_VERSION, CatchUpServer
from .transport.endpoints import (
    DEFAULT_ENDPOINT,
    catchup_endpoint,
    check_dialled,
    check_endpoint,
    is_loopback,
    port_of,
    split_address,
)
from .transport.keys import (
    KeyPair,
    generate_keys,
    key_pair_of,
    load_key_pair,
    load_public_key,
    save_public_key,
)
from .transport.sockets import ClientKeys, Server, ServerKeys, Socket
from .uplink.joining import JoinAnswer, JoinCode, JoinFailed, StationRegistry, join_shore
from .uplink.probe import probe_shore
from .uplink.received_events import ReceivedEvents
from .uplink.uplink import Uplink
from .wire.fingerprint_comparison import distance, find_alike, sounds_like
from .wire.messages import (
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
from .wire.run_history import RunHistory, with_run
from .wire.setting_changes import (
    MAX_FILE_BYTES,
    REMOTE_SETTINGS,
    SENSITIVITY,
    SITE,
    ChangeAnswer,
    ChangeHandler,
    SettingChange,
    SettingValue,
)
from .wire.sound_pieces import (
    Piece,
    Protection,
    SoundStore,
    clip_name,
    is_clip_name,
    is_live_name,
    new_live_name,
    preview_name,
)

__all__ = [
    "CATCHUP_VERSION",
    "DEFAULT_ENDPOINT",
    "KINDS",
    "LATE_S",
    "MAX_FILE_BYTES",
    "REMOTE_SETTINGS",
    "SENSITIVITY",
    "SITE",
    "Alert",
    "Arrival",
    "CatchUpServer",
    "ChangeAnswer",
    "ChangeHandler",
    "ClientKeys",
    "Event",
    "Gap",
    "Holding",
    "JoinAnswer",
    "JoinCode",
    "JoinFailed",
    "KeyPair",
    "MalformedMessage",
    "Message",
    "Notice",
    "Piece",
    "Protection",
    "ProtectionRequest",
    "Publisher",
    "ReceivedEvents",
    "Receiver",
    "RunHistory",
    "Segment",
    "Server",
    "ServerKeys",
    "SettingChange",
    "SettingValue",
    "Socket",
    "Sound",
    "SoundStore",
    "StationRegistry",
    "Status",
    "Subscriber",
    "Uplink",
    "catchup_endpoint",
    "check_dialled",
    "check_endpoint",
    "clip_name",
    "decode",
    "distance",
    "encode",
    "find_alike",
    "generate_keys",
    "is_clip_name",
    "is_live_name",
    "is_loopback",
    "join_shore",
    "json_schema",
    "key_pair_of",
    "load_key_pair",
    "load_public_key",
    "new_live_name",
    "parse",
    "port_of",
    "preview_name",
    "printable",
    "probe_shore",
    "save_public_key",
    "sounds_like",
    "split_address",
    "topic",
    "with_run",
]

Holding = ReceivedEvents  # its released name

keep_old_names(__name__)
