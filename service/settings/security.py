"""Who may listen. Nothing leaves this machine unless the configuration says how."""

from hydroseg.protocols import ServerKeys, is_loopback, load_key_pair, load_public_key

from ..errors import UsageError
from .config import Config


def server_keys(config: Config) -> ServerKeys | None:
    """The keys to serve with, if any. Raises UsageError where strangers could listen."""
    security = config.security
    if not (is_loopback(config.metrics) or config.expose_metrics or config.insecure):
        raise UsageError(
            f"metrics = {config.metrics!r} would show anyone on the network when a boat is heard. "
            "Keep it on 127.0.0.1, or set expose_metrics = true behind a VPN or a firewall"
        )
    if security.secret_key is None and not security.allowed_clients:
        for key, endpoint in (("publish", config.publish), ("catchup", config.catchup)):
            if endpoint and not is_loopback(endpoint) and not config.insecure:
                raise UsageError(
                    f"{key} = {endpoint!r} is open to the network. Make CURVE keys with `hydroseg "
                    "keygen` and set security.secret_key and security.allowed_clients, or set "
                    "insecure = true to let anyone listen"
                )
        return None
    if security.secret_key is None or not security.allowed_clients:
        raise UsageError("set both security.secret_key and security.allowed_clients, or neither")
    try:
        allowed = {load_public_key(path) for path in security.allowed_clients}
        return ServerKeys(load_key_pair(security.secret_key), allowed)
    except ValueError as error:
        raise UsageError(f"security: {error}") from None
