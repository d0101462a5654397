"""The interface of a notification channel."""

from collections.abc import Sequence
from typing import Protocol

from ...store.outbox import Notification


class NotSent(Exception):
    """Its text is shown and logged, so it must hold no secret."""


class Refused(NotSent):
    """The service refused this notification, and may accept another."""


class Unconfirmed(NotSent):
    """It may have arrived, so each repeat may disturb somebody."""


class Channel(Protocol):
    @property
    def id(self) -> str:
        """The same in every run. It must not reveal the URL."""

    @property
    def name(self) -> str:
        """For people, as in `ntfy 1`."""

    @property
    def for_people(self) -> bool:
        """Whether notifications may be delayed and summarised. Programs get each one at once."""

    def accepts(self, notification: Notification) -> bool:
        """Whether that notification is for this channel."""

    def send(self, batch: Sequence[Notification]) -> None:
        """Send one notification, or one summary of several. Raises NotSent or a subclass."""
