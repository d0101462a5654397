"""The running senders: those of the configuration, and those of the stored recipients."""

import threading
from collections.abc import Collection, Iterator, Sequence
from typing import Any, TypeVar

from pydantic import SecretStr

from ...errors import UsageError
from ...settings.shore_config import ShoreConfig
from ..shore_metrics import ShoreMetrics
from ..store import outbox, recipients
from ..store.recipients import Recipient
from ..store.shore_database import ShoreDatabase
from ..translation import LANGUAGES, _
from .channel_sender import ChannelSender, close_all
from .channels.channel import Channel
from .channels.recipient_channel import RecipientChannel, open_typed_url
from .texts.text_formatter import TextFormatter

_Item = TypeVar("_Item")


class _LiveSequence(Sequence[_Item]):
    """Its items are replaced all at once, so a loop in another thread skips none."""

    items: tuple[_Item, ...] = ()

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[_Item]:
        return iter(self.items)


class SenderPool(_LiveSequence[ChannelSender]):
    """Any thread may use it. The pool and its `channels` follow each change of the recipients."""

    def __init__(
        self,
        config: ShoreConfig,
        configured: Sequence[Channel],
        database: ShoreDatabase,
        metrics: ShoreMetrics,
        formatter: TextFormatter,
    ) -> None:
        if config.language not in LANGUAGES:
            raise UsageError(f"language = {config.language!r}: choose from {', '.join(LANGUAGES)}")
        self._database, self._metrics, self._formatter = database, metrics, formatter
        self._configured_urls = config.notify
        self._configured = [
            ChannelSender(each, database, metrics, config.language) for each in configured
        ]
        self._lock, self._is_started = threading.RLock(), False
        self.channels = _LiveSequence[Channel]()
        self._publish({})

    def start(self) -> None:
        with self._lock:
            self._is_started = True
            for sender in self:
                sender.start()

    def close(self) -> None:
        with self._lock:
            self._is_started = False
            close_all(self)

    def reload(self) -> None:
        """Start and stop senders to match the stored recipients. Raises sqlite3.Error."""
        with self._lock:
            with self._database.reading() as db:
                stored = recipients.get_all(db)
            before = self.added
            self._publish({each: before.get(each) or self._sender(each) for each in stored})
            for gone in before.keys() - stored:
                before[gone].stop()

    def add(self, name: str, url: SecretStr, language: str, stations: Collection[int]) -> None:
        """Raises UsageError or WriteFailed."""
        if language not in LANGUAGES:
            raise UsageError(_("Choose a language from the list."))
        open_typed_url(url, self._formatter)
        with self._lock:
            if url in (*self._configured_urls, *(each.url for each in self.added)):
                raise UsageError(_("That URL is a recipient already."))
            with self._database.writing() as db:
                recipients.add(db, name, url.get_secret_value(), language, stations)
                stored = [each.channel_id for each in recipients.get_all(db)]
                outbox.register(db, [*(each.channel.id for each in self._configured), *stored])
            self.reload()

    def remove(self, recipient: Recipient) -> None:
        """Raises WriteFailed."""
        with self._lock:
            with self._database.writing() as db:
                recipients.remove(db, recipient)
            self.reload()

    def _sender(self, recipient: Recipient) -> ChannelSender:
        channel = RecipientChannel(recipient, self._formatter)
        sender = ChannelSender(channel, self._database, self._metrics, recipient.language)
        if self._is_started:
            sender.start()
        return sender

    def _publish(self, added: dict[Recipient, ChannelSender]) -> None:
        self.added = added
        self.items = (*self._configured, *added.values())
        self.channels.items = tuple(sender.channel for sender in self.items)
