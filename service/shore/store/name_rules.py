"""The names that people give to accounts and recipients."""

import unicodedata
from collections.abc import Iterable

from ...errors import UsageError
from ..translation import _

LONGEST_NAME = 50


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def is_same_name(first: str, second: str) -> bool:
    """Phones add capitals and spaces, and encode accents in different ways."""
    return _tidy(first).casefold() == _tidy(second).casefold()


def new_name(typed: str, taken: Iterable[str]) -> str:
    """The name to store. Raises UsageError."""
    name = _tidy(typed)
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise UsageError(
            _("Give a name of 1 to %(most)s visible characters.") % {"most": LONGEST_NAME}
        )
    if any(is_same_name(name, other) for other in taken):
        raise UsageError(_("The name %(name)s is in use. Choose another.") % {"name": name})
    return name
