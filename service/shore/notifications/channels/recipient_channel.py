"""The channel of a recipient that was added on the page."""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import SecretStr

from ....errors import UsageError
from ...store.outbox import Notification
from ...store.recipients import Recipient
from ...translation import _
from ..texts.text_formatter import TextFormatter
from .apprise_allow_list import check_typed_url
from .apprise_channel import AppriseChannel
from .channel import NotSent


class RecipientChannel:
    """A stored URL that can't be used does not stop the shore. Its channel is shown as failing."""

    for_people = True

    def __init__(self, recipient: Recipient, formatter: TextFormatter) -> None:
        self.id, self._stations = recipient.channel_id, recipient.stations
        self._apprise: AppriseChannel | None = None
        with suppress(UsageError):
            self._apprise = open_typed_url(recipient.url, formatter)
        self.name = f"{recipient.name} ({self._apprise.service_name if self._apprise else '?'})"

    def accepts(self, notification: Notification) -> bool:
        station = notification.station_id
        return station is None or not self._stations or station in self._stations

    def send(self, batch: Sequence[Notification]) -> None:
        if self._apprise is None:
            raise NotSent("its stored URL can't be used: remove this recipient, and add it again")
        self._apprise.send(batch)


def open_typed_url(url: SecretStr, formatter: TextFormatter) -> AppriseChannel:
    """Raises UsageError. The allow-list comes first, as Apprise opens some files while it loads."""
    check_typed_url(url.get_secret_value())
    try:
        return AppriseChannel(url, 0, b"", formatter)
    except UsageError:
        raise UsageError(
            _("That URL can't be used. Give one URL, with its address, number or topic.")
        ) from None
