"""Who may listen. Nothing leaves this machine unless the configuration allows it."""

from hydroseg.protocols import ClientKeys, ServerKeys, is_loopback, load_key_pair, load_public_key

from ..errors import UsageError
from .station_config import StationConfig
from .uplink_settings import shore_list


def server_keys(config: StationConfig) -> ServerKeys | None:
    """The keys to serve with, if any. Raises UsageError where strangers could listen."""
    security = config.security
    if not (is_loopback(config.metrics) or config.expose_metrics or config.insecure):
        raise UsageError(
            f"metrics = {config.metrics!r} would show anyone on the network when a boat is heard. "
            "Keep it on 127.0.0.1, or set expose_metrics = true behind a VPN or a firewall"
        )
    shores = shore_list(config.shore)
    listeners = [*security.allowed_clients, *(config.uplink.shore_keys if shores else ())]
    if (
        security.secret_key is not None and not listeners
    ):  # a joined station's replay, with no shore
        listeners = config.uplink.shore_keys
    if security.secret_key is None and not listeners:
        for shore in shores:
            if not (is_loopback(shore) or config.insecure):
                raise UsageError(
                    f"shore = {shore!r} is reached over the network. Make CURVE keys with "
                    "`hydroseg keygen`, and set security.secret_key and the shore's key in "
                    "security.allowed_clients, or set insecure = true to send without encryption"
                )
        for key, endpoint in (("publish", config.publish), ("catchup", config.catchup)):
            if endpoint and not is_loopback(endpoint) and not config.insecure:
                raise UsageError(
                    f"{key} = {endpoint!r} is open to the network. Make CURVE keys with `hydroseg "
                    "keygen` and set security.secret_key and security.allowed_clients, or set "
                    "insecure = true to let anyone listen"
                )
        return None
    if security.secret_key is None or not listeners:
        raise UsageError("set both security.secret_key and security.allowed_clients, or neither")
    try:
        allowed = {load_public_key(path) for path in listeners}
        return ServerKeys(load_key_pair(security.secret_key), allowed)
    except ValueError as error:
        raise UsageError(f"security: {error}") from None


def shore_keys(config: StationConfig) -> dict[str, list[ClientKeys]]:
    """For each shore, the keys to dial it with. Unless its own is named, it is any listener's."""
    shores, named, keys = shore_list(config.shore), config.uplink.shore_keys, server_keys(config)
    if keys is None:
        return {shore: [] for shore in shores}
    if len(named) not in (0, 1, len(shores)):
        raise UsageError("uplink.shore_keys takes one key for all shores, or one for each in order")
    files = [[path] for path in named] or [config.security.allowed_clients]
    return {
        shore: [ClientKeys(keys.own, load_public_key(path)) for path in paths]
        for shore, paths in zip(shores, files * len(shores), strict=False)
    }
