"""Translate the text of pages and notifications into the reader's language."""

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from babel import Locale
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol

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
    # gettext gives the catalogue's header for an empty text.
    return text and _translations(current_language.get()).gettext(text)


def ngettext(singular: str, plural: str, number: int) -> str:
    return _translations(current_language.get()).ngettext(singular, plural, number)


def N_(text: str) -> str:
    """Mark a text for the catalogues. It is translated later, with `_`."""
    return text


def with_original(translation: str, english: str) -> str:
    """For a text that only exists in English: our own words for it, with the text as a detail."""
    return english if current_language.get() == "en" else f"{translation} ({english})"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


@cache
def language_names() -> dict[str, str]:
    """Each language's name for itself."""
    return {each: sentence(Locale.parse(each).display_name or each) for each in LANGUAGES}


@cache
def _number_symbols(language: str) -> dict[int, str]:
    return {ord(","): get_group_symbol(language), ord("."): get_decimal_symbol(language)}


def format_number(value: float, decimals: int = 0) -> str:
    """Babel's own function fails on very large numbers, which a station may send."""
    return f"{value:,.{decimals}f}".translate(_number_symbols(current_language.get()))


def load_languages() -> None:
    """Read the catalogues, so that the first page in a language is as quick as the rest."""
    for language in language_names():
        _translations(language)
