"""Which Apprise URLs may be typed on the page: none that reach this machine's files or programs.

Before you add a scheme, read its plugin in Apprise for options that name a file.
"""

import re
from urllib.parse import unquote

from ....errors import UsageError
from ...translation import _

SCHEMES = frozenset(
    (
        *("json", "jsons", "form", "forms", "xml", "xmls", "apprise", "apprises"),
        *("mailto", "mailtos", "brevo", "mailgun", "postmark", "resend", "sendgrid", "smtp2go"),
        *("ntfy", "ntfys", "gotify", "gotifys", "pover", "pbul", "bark", "barks"),
        *("tgram", "telegram", "signal", "signals", "whatsapp", "callmebot", "threema", "viber"),
        *("evolution", "evolutions", "waha", "wahas", "matrix", "matrixs", "hassio", "hassios"),
        *("discord", "slack", "gchat", "mmost", "mmosts", "rocket", "rockets", "zulip"),
        *("workflow", "workflows", "pagerduty", "twilio", "vonage", "nexmo", "sinch", "plivo"),
        *("bulksms", "clickatell", "clicksend", "httpsms", "infobip", "msgbird", "sns", "telnyx"),
        *("smseagle", "smseagles", "teltonika", "teltonikas"),
    )
)
_LONGEST_URL = 2000
# Apprise separates options by & or ;, and ignores the case of a name and the spaces around it.
_FILE_OPTION = re.compile(r"[?&;][\s+]*(template|attach|pgp|wkd|\w*file|\w*cert)")
_REMOTE_TEMPLATES = ("whatsapp", "sendgrid")  # their `template` is a name at the service


def check_typed_url(url: str) -> None:
    """Raises UsageError, whose text holds no part of the URL."""
    scheme, separator, _rest = url.lower().partition("://")
    if not separator or scheme not in SCHEMES:
        raise UsageError(
            _(
                "That kind of URL can't be added here. Begin it as one of the examples does. "
                "For a webhook, write jsons:// in place of https://."
            )
        )
    if len(url) > _LONGEST_URL or not url.isprintable():
        raise UsageError(
            _("Write the URL on one line, in %(most)s characters at most.") % {"most": _LONGEST_URL}
        )
    options = set(_FILE_OPTION.findall(unquote(url).lower()))
    if options - ({"template"} if scheme in _REMOTE_TEMPLATES else set()):
        raise UsageError(
            _(
                "Options for templates, attachments, keys and other files are not allowed here, "
                "since they could read the shore's own files."
            )
        )
