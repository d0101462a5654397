import pytest

from hydroseg.service.shore.credentials import hash_password
from hydroseg.service.shore.web.language_choice import best_language
from support.shore import alert, status

PORTUGUESE = {"accept-language": "pt-BR", "accept": "text/html"}


@pytest.mark.parametrize(
    ("header", "language"),
    [
        ("pt-BR,pt;q=0.9,en;q=0.8", "pt"),
        ("ES-419", "es"),
        ("en;q=0.2, zu, es ; q=0.7", "es"),
        ("es, pt", "es"),
        ("pt;q=0", "en"),
        ("en;q=0, es;q=0, *", "pt"),
        ("*", "en"),
        ("pt;q=nan, pt;q=7, es;q=0.1", "es"),
        (";;,,=q\x00ü", "en"),
        ("", "en"),
    ],
)
def test_the_best_accepted_language_is_chosen(header, language):
    assert best_language(header) == language


def test_the_switch_works_before_the_login_and_is_remembered(start_shore):
    shore = start_shore(access={"password_hash": hash_password("low tide")})
    reply = shore.get("/login?next=/patrol&lang=nonsense", headers=PORTUGUESE)
    assert '<html lang="pt">' in reply.text and not reply.cookies
    assert "Accept-Language, Cookie" in reply.headers["vary"]
    assert 'href="?next=%2Fpatrol&amp;lang=es"' in reply.text
    shore.get("/login?lang=es")
    assert '<html lang="es">' in shore.get("/login", headers=PORTUGUESE).text


def test_pages_and_their_errors_are_translated_and_data_for_programs_is_not(start_shore):
    shore = start_shore()
    shore.save(status(problems={"hum": "a 60 Hz hum"}), alert(source="replay"))
    assert "Há zumbido elétrico (a 60 Hz hum)." in shore.get("/", headers=PORTUGUESE).text
    assert "Esta página não existe." in shore.get("/nowhere", headers=PORTUGUESE).text
    assert "Esta estação não existe." in shore.get("/stations/9", headers=PORTUGUESE).text
    for path in ("/api/alerts", "/api/alerts/none", "/export/hours.csv", "/export/alerts.csv"):
        assert shore.get(path, headers=PORTUGUESE).text == shore.get(path).text
