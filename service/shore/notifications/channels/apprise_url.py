"""Check an Apprise URL, and work out who receives what is sent to it."""

import re
from typing import Any

import apprise

from ....errors import UsageError
from .apprise_outcome import capture_logs, observed

# Apprise has no common attribute for a service's recipients.
_RECIPIENT_LISTS = ("targets", "topics", "phone", "channels", "rooms", "users", "devices", "groups")
_LINK_IN_OPTION = re.compile(r"=[\w+.-]+://|%20https?://")
_NTFY_ACTIONS = re.compile(r"[?&]actions=[^&]*")
_PERSONAL_ADDRESS = re.compile(r"[^@\s]+@[^@\s]+\.\w+|\+?\d{10,15}")
_PASSWORD = re.compile(r"^(\w+://[^:/?@]+):[^/?@]*@")
_DELIVERY_OPTIONS = {"cto", "rto", "verify", "redirect", "format", "overflow", "priority", "pass"}


def load_service(url: str, number: int, asset: apprise.AppriseAsset) -> apprise.NotifyBase:
    """Raises UsageError, which identifies the URL only by its number."""

    def refusal(what: str) -> UsageError:
        return UsageError(
            f"notify URL number {number} {what}. It is not shown here, as it may hold a secret. "
            "docs/notifications.md has examples"
        )

    # Apprise would send the second URL, with its secret, to the first one's server.
    rest = _NTFY_ACTIONS.sub(lambda found: re.sub("https?://", "", found[0]), url)
    if _LINK_IN_OPTION.sub("", rest).count("://") > 1:
        raise refusal(
            "holds more than one URL: give each its own --notify, or its own list item. "
            "In a link that is part of the URL, write :// as %3A//"
        )
    capture_logs()
    with observed() as seen:
        try:
            service = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:  # each service has a parser of its own, and its error may quote the URL
            service = None
    if service is None:
        raise refusal("is not valid for Apprise")
    tokens: Any = service.template_tokens
    needs_one = seen.warned or tokens.get("targets", {}).get("required")
    if needs_one and (lists := _recipient_lists(service)) and not any(lists):
        raise refusal("has no usable recipient: check its address, number or topic")
    return service


def recipient(url: str, service: apprise.NotifyBase) -> str:
    """A text that is equal for two URLs only if they reach the same people.

    An e-mail address or a phone number is the same person through any server. Otherwise any
    part of the URL may select the person, except a login and the options for delivery.
    """
    listed = [each for group in _recipient_lists(service) for each in group or ()]
    copies = [each for name in ("cc", "bcc") for each in getattr(service, name, None) or ()]
    addresses = [str(each[-1] if isinstance(each, tuple) else each) for each in listed + copies]
    if addresses and all(map(_PERSONAL_ADDRESS.fullmatch, addresses)):
        return repr((type(service).__name__, sorted(addresses)))
    place, _, query = url.strip().partition("?")
    # Without a server and a recipient on it, the token itself may select the person.
    ignored = _DELIVERY_OPTIONS | ({"token", "auth"} if listed and service.host else set())
    options = [each for each in query.split("&") if each and each.split("=")[0] not in ignored]
    return repr((_PASSWORD.sub(r"\1@", place).rstrip("/"), sorted(options)))


def _recipient_lists(service: apprise.NotifyBase) -> list[Any]:
    return [getattr(service, name) for name in _RECIPIENT_LISTS if hasattr(service, name)]
