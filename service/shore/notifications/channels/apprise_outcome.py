"""Find out what became of an Apprise call, of which Apprise itself reports only success or not.

Its log and the servers' replies may hold a secret in any encoding, so we show only fixed texts.
"""

import functools
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from requests import Response
from requests.adapters import HTTPAdapter

from .channel import NotSent, Refused, Unconfirmed

_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_CAUSES = {
    r"\(53[05],|authenticat": "it refused the login",
    r"\(55[24], ": "it refused the message",
    r"\b55[0-4], |recipients": "it refused the sender or the recipient",
    r"connection refused|actively refused": "the connection was refused",
    r"name or service|name resolution|nodename nor|getaddrinfo": "the host's name was not found",
    r"timed out|timeout": "it did not answer in time",
    r"certificate.verify": "its certificate is not trusted",
    r"\bssl": "the secure connection failed",
    r"unreachable|no route": "the network can't reach it",
    r"connection|socket": "the connection failed",
}
_HINTS = dict.fromkeys((401, 403), ": check the login or the token") | {
    404: ": check the URL",
    413: ": the text is too long",
    429: ": too many requests",
}
_NOT_ABOUT_THE_TEXT = (401, 402, 403, 404, 405, 407, 408, 410, 429)
_REDIRECTS_TO_GET = (301, 302, 303)  # the GET would succeed, without the notification
_GATEWAY_TIMEOUT = 504
_LOGIN_PAGE = re.compile(
    rb"type=.?password|http-equiv=.?refresh[^<>]{0,200}https?://"
    rb"|<(title|form|meta[^<>]{0,200}refresh)[^<]{0,200}\b(log|sign)[ _-]?[io]n(?-i:(?![a-z]))",
    re.I,
)
_LONGEST_PAGE_BYTES = 200_000
_MAIL_BEGUN = "sending email to"  # logged only for a failure after the greeting and the login
_MAIL_REFUSED = re.compile(r"\(5[5-9]\d, ")


@dataclass
class Observation:
    """The log and the last HTTP exchange of one call."""

    follows_any_redirect: bool = False
    log: list[str] = field(default_factory=list)
    warned: bool = False
    status: int = 0
    login_page: bool = False
    unanswered: bool = False

    def failure(self, succeeded: bool, recipients: int) -> NotSent | None:
        if self.login_page:
            return NotSent("it answered with a login page")
        if 300 <= self.status < 400:
            return NotSent(
                f"it answered with redirect {self.status}: check the URL and its login. "
                "If the notification does arrive, add redirect=yes to the URL"
            )
        if succeeded:
            return None
        log = "\n".join(self.log)
        if self.status >= 400:
            cause = f"it answered with HTTP error {self.status}{_HINTS.get(self.status, '')}"
        else:
            found = (words for pattern, words in _CAUSES.items() if re.search(pattern, log))
            cause = next(found, "it did not accept the notification")
        if recipients > 1 and any(line.startswith("sent ") for line in self.log):
            return Unconfirmed(f"only some of its recipients were reached: {cause}")
        mail_cut_off = _MAIL_BEGUN in log and "unexpectedly closed" in log
        if self.unanswered or mail_cut_off or self.status == _GATEWAY_TIMEOUT:
            return Unconfirmed(f"{cause}, so the notification may or may not have arrived")
        is_refusal = 400 <= self.status < 500 and self.status not in _NOT_ABOUT_THE_TEXT
        if is_refusal or (_MAIL_BEGUN in log and _MAIL_REFUSED.search(log)):
            return Refused(cause)
        return NotSent(cause)


_current: ContextVar[Observation | None] = ContextVar("observation", default=None)


@contextmanager
def observed(follows_any_redirect: bool = False) -> Iterator[Observation]:
    """Observe what Apprise does on this thread."""
    _observe_http()
    token = _current.set(seen := Observation(follows_any_redirect))
    try:
        yield seen
    finally:
        _current.reset(token)


class _LogCapture(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        seen = _current.get()
        if seen and record.name == "apprise" and "payload" not in str(record.msg).lower():
            seen.warned |= record.levelno >= logging.WARNING
            seen.log.append(record.getMessage().lower())


def capture_logs() -> None:
    """Keep the libraries' logs, which quote URLs, out of ours."""
    for logger in map(logging.getLogger, _LOGGERS):
        logger.handlers, logger.propagate = [_LogCapture()], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # where it gives the system's own error


@functools.cache
def _observe_http() -> None:
    send = HTTPAdapter.send

    # Apprise has no hook for replies, and takes any page with status 200 for a delivery.
    def send_observed(*arguments: Any, **options: Any) -> Response:
        if (seen := _current.get()) is None:
            return send(*arguments, **options)
        was_redirected = 300 <= seen.status < 400 and not seen.follows_any_redirect
        seen.status, seen.login_page, seen.unanswered = 0, False, False
        try:
            reply = send(*arguments, **options)
        except OSError as error:
            # urllib3 gives these two only after it has connected.
            cause = type(error.args[0]).__name__ if error.args else ""
            seen.unanswered = cause in ("ReadTimeoutError", "ProtocolError")
            raise
        seen.status, seen.unanswered = reply.status_code, reply.ok
        page = reply.content[:_LONGEST_PAGE_BYTES]  # raises if the reply is cut off
        seen.unanswered = False
        if reply.status_code < 300 and "html" in reply.headers.get("content-type", ""):
            seen.login_page = bool(_LOGIN_PAGE.search(page))
            # A login page that a script draws has no other sign.
            seen.login_page |= was_redirected and b"<html" in page.lower()
        if reply.status_code in _REDIRECTS_TO_GET and not seen.follows_any_redirect:
            reply.headers.pop("location", None)
        return reply

    HTTPAdapter.send = send_observed  # type: ignore[method-assign]
