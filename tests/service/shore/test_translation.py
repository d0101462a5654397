import re
from datetime import UTC

import pytest

from hydroseg.service.shore import shore_health
from hydroseg.service.shore.local_time import LocalTime, duration
from hydroseg.service.shore.notifications.texts.problem_wording import (
    shore_problem,
    station_problem,
)
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.store import outbox
from hydroseg.service.shore.translation import LANGUAGES, format_number, using_language
from hydroseg.service.station.station_health import PROBLEMS
from support import catalogues

MAY_2 = 1_777_702_440  # 06:14 UTC
_FIXED_PARTS = re.compile(r'%\(\w+\)\w|%%|%|<[^>]*>|[<>"]')


def faults(catalogue, texts):
    found = [("obsolete", text) for text in catalogue.obsolete]
    messages = {message.id: message for message in catalogue if message.id}
    found += [("obsolete", text) for text in messages.keys() - set(texts)]
    for text in texts:
        message = messages.get(text)
        forms = message and (message.string if message.pluralizable else [message.string])
        source = text if isinstance(text, str) else text[1]
        if not forms or not all(forms):
            found.append(("missing", text))
        elif message.fuzzy:
            found.append(("fuzzy", text))
        elif any(set(_FIXED_PARTS.findall(f)) != set(_FIXED_PARTS.findall(source)) for f in forms):
            found.append(("placeholders", text))
    return found


@pytest.fixture(scope="module")
def texts():
    return catalogues.extract()


@pytest.mark.slow
@pytest.mark.parametrize("language", sorted({"pt", "es", *LANGUAGES} - {"en"}))
def test_every_text_has_a_translation_that_fits(language, texts):
    catalogue = catalogues.read(catalogues.FOLDER / f"{language}.po")
    assert faults(catalogue, texts) == [], "run `make translations`, and fill in what is new"


def test_each_kind_of_fault_is_found_and_an_update_keeps_what_was_translated(tmp_path):
    (path := tmp_path / "pt.po").write_text(
        'msgid "a"\nmsgstr "A"\n\n#, fuzzy\nmsgid "b"\nmsgstr "B"\n\n'
        'msgid "%(c)s"\nmsgstr "%(x)s"\n\nmsgid "old"\nmsgstr "O"\n'
    )
    texts = ["a", "b", "%(c)s", ("d", "ds")]
    expected = [("fuzzy", "b"), ("placeholders", "%(c)s"), ("missing", ("d", "ds"))]
    assert faults(catalogues.read(path), texts) == [("obsolete", "old"), *expected]
    catalogues.update(path, texts)
    assert faults(catalogues.read(path), texts) == expected


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        ("en", ["Sat 2 May, 06:14", "yesterday 06:14", "3 days", "1,234.5"]),
        ("pt", ["sáb., 2 de mai., 06:14", "ontem às 06:14", "3 dias", "1.234,5"]),
        ("es", ["sáb, 2 may, 06:14", "ayer a las 06:14", "3 días", "1.234,5"]),
    ],
)
def test_dates_and_numbers_are_local(language, expected):
    local = LocalTime(UTC)
    with using_language(language):
        dates = [local.dated(MAY_2, MAY_2), local.recent(MAY_2, MAY_2 + 86_400)]
        assert [*dates, duration(3 * 86_400), format_number(1234.5, 1)] == expected
        assert "2026" in local.dated(MAY_2, MAY_2 + 400 * 86_400)


@pytest.mark.parametrize(
    ("words", "names"), [(station_problem, PROBLEMS), (shore_problem, shore_health.PROBLEMS)]
)
def test_every_problem_has_words_of_its_own(words, names):
    with using_language("pt"):
        assert len({words(name, "why") for name in (*names, "unknown")}) == len(names) + 1
    assert words(names[0], "why") == "why"


def test_a_released_row_is_sent_with_its_headline_translated():
    body = (
        b'{"kind":"trouble","station":"reef","happened_at":1777702440,"known_at":1777702440,'
        b'"headline":"is degraded","text":"It is listening, but 5% of samples clip."}'
    )
    batch, formatter = [outbox.parse(body, MAY_2)], TextFormatter(LocalTime(UTC), "")
    assert formatter(batch, MAY_2).title == "reef is degraded"
    with using_language("es"):
        title, text = formatter(batch, MAY_2)
    assert title == "reef tiene problemas" and "but 5% of samples clip." in text
