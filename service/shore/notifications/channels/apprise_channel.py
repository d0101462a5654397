"""Phones, e-mail and webhooks, through Apprise."""

import hmac
import logging
import time
from collections.abc import Sequence

import apprise
from pydantic import SecretStr

from ...store.outbox import Notification, channel_id
from ..texts.text_formatter import LONGEST_TEXT, SMS_LENGTH, NotificationText, TextFormatter
from .apprise_outcome import observed
from .apprise_url import load_service, recipient
from .channel import Refused

_log = logging.getLogger(__name__)
_TYPES = {
    "boat": apprise.NotifyType.WARNING,
    "trouble": apprise.NotifyType.FAILURE,
    "back": apprise.NotifyType.SUCCESS,
}
_ANSWER_S = 30.0


class AppriseChannel:
    for_people = True

    def __init__(self, url: SecretStr, number: int, key: bytes, formatter: TextFormatter) -> None:
        """Raises UsageError, which identifies the URL only by its number, or 0 for none."""
        asset = apprise.AppriseAsset(
            app_id="hydroseg",
            app_desc="hydroseg shore",
            async_mode=False,
            http_redirects=False,  # so that `service.redirects` shows whether the URL asks for it
            service_timeout=0,  # or all channels share one pool of threads, which dead ones fill
        )
        text = url.get_secret_value()
        self._service = service = load_service(text, number, asset)
        for timeout in ("socket_connect_timeout", "socket_read_timeout"):
            vars(service).setdefault(timeout, _ANSWER_S)  # unless the URL sets it
        self._follows_any_redirect, service.redirects = service.redirects, True
        service.optional = False  # or Apprise reports a failure as a success
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            service.overflow_mode = apprise.OverflowMode.TRUNCATE  # escaping makes a text longer
        self._apprise, self._formatter = apprise.Apprise(service, asset=asset), formatter
        parts = (each.encode(errors="replace") for each in (recipient(text, service), text))
        self.id = channel_id(*(hmac.digest(key, part, "sha256").hex() for part in parts))
        self.service_name = str(service.service_name)
        self.name = f"{self.service_name} {number}" if number else self.service_name
        if len(service) > 1:
            _log.warning(
                "%s has several recipients. While one of them fails, each retry goes to the "
                "others too: give each a URL of its own",
                self.name,
            )

    def accepts(self, notification: Notification) -> bool:
        return True

    def send(self, batch: Sequence[Notification]) -> None:
        about = "boat" if any(each.kind == "boat" for each in batch) else batch[-1].kind
        kind = _TYPES.get(about, apprise.NotifyType.INFO)
        usual, short = (self._text(batch, limit) for limit in (LONGEST_TEXT, SMS_LENGTH))
        try:
            self._notify(usual, kind)
        except Refused:  # a gateway may have a lower limit than Apprise knows of
            if short == usual:
                raise
            self._notify(short, kind)

    def _text(self, batch: Sequence[Notification], limit: int) -> NotificationText:
        service, now = self._service, time.time()
        limit = min(limit, service.body_maxlen)
        title, body = self._formatter(batch, now, limit)
        # The body repeats the title, so a title that would take space from it is left out.
        shares_limit = service.overflow_amalgamate_title and len(title + body) + 20 > limit
        return NotificationText("" if service.title_maxlen <= 0 or shares_limit else title, body)

    def _notify(self, text: NotificationText, kind: apprise.NotifyType) -> None:
        with observed(self._follows_any_redirect) as seen:
            # Declared as plain text, so that it is escaped for services that take HTML or Markdown.
            result = self._apprise.notify(text.body, text.title, kind, apprise.NotifyFormat.TEXT)
        if failure := seen.failure(bool(result), len(self._service)):
            raise failure
