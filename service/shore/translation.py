"""Translate the text of pages and notifications into the reader's language."""

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po

CATALOGUES = Path(__file__).with_name("translations")
LANGUAGES = ("en", *sorted(path.stem for path in CATALOGUES.glob("*.po")))
current_language = ContextVar("language", default="en")


@contextmanager
def using_language(language: str) -> Iterator[None]:
    token = current_language.set(language if language in LANGUAGES else "en")
    try:
        yield
    finally:
        current_language.reset(token)


@cache
def _translations(language: str) -> gettext.NullTranslations:
    if language == "en":
        return gettext.NullTranslations()
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        write_mo(compiled := io.BytesIO(), read_po(file))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


def _(text: str) -> str:
    return _translations(current_language.get()).gettext(text)


def ngettext(singular: str, plural: str, number: int) -> str:
    return _translations(current_language.get()).ngettext(singular, plural, number)


def N_(text: str) -> str:
    """Mark a text for the catalogues. It is translated later, with `_`."""
    return text
