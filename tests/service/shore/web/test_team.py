import csv
import io
import json
import time

import pytest
from selenium.webdriver.common.keys import Keys

from hydroseg.service.shore.store import alerts
from support.accounts import PASSWORD, person
from support.browser import AXE
from support.shore import alert, status

MARKUP = "<img src=x>"


def steps(described):
    return [(each["author"], each["action"], each["value"]) for each in described["history"]]


def test_a_verdict_from_before_accounts_stays_in_the_history_with_no_author(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a"))
    with shore.database.writing() as db:
        alerts.update(db, 1, verdict="unsure", note="faint", judged_at=1e9)
    old = [(None, "verdict", "unsure"), (None, "note", "faint")]
    assert steps(shore.json("/api/alerts/a")) == old
    ana, bento = person(shore, "Ana"), person(shore, "=Bento", "ranger")
    ana.judge("a", "boat")
    for _ in range(2):
        latest = bento.judge("a", "boat", note="blue hull").json()
    assert steps(latest) == [*old, ("Ana", "verdict", "boat"), ("=Bento", "note", "blue hull")]
    assert latest["history"][0]["time"] == "2001-09-09T01:46:40.000Z"
    ana.post("/accounts/remove", data={"name": "=Bento"})
    (row,) = csv.DictReader(io.StringIO(ana.get("/export/alerts.csv").text))
    assert (row["verdict_author"], row["note_author"]) == ("Ana", "'=Bento")
    assert json.loads(row["history"]) == latest["history"]


def test_a_verdict_whose_entry_is_lost_is_not_put_down_to_an_earlier_author(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a"))
    ana, bento = person(shore, "Ana"), person(shore, "Bento")
    ana.judge("a", "boat")
    bento.judge("a", "no_boat")
    with shore.database.writing() as db:
        db.execute("DELETE FROM alert_history WHERE author = 'Bento'")
    described = ana.json("/api/alerts/a")
    assert steps(described) == [("Ana", "verdict", "boat"), (None, "verdict", "no_boat")]
    assert described["verdict_author"] is None


def test_an_authorised_boat_stays_a_boat(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a"))
    assert shore.judge("a", "no_boat", authorised=True).status_code == 422
    shore.judge("a", "boat", authorised=True)
    assert shore.judge("a", "boat", note="from a released program").json()["authorised"]
    assert [each["verdict"] for each in shore.json("/api/alerts?verdict=boat")] == ["boat"]
    assert "Authorised boat" in shore.get("/alerts").text
    assert not shore.judge("a", "no_boat").json()["authorised"]
    assert not shore.judge("a", "boat").json()["authorised"]


def test_the_others_see_and_are_told_once_who_is_going(start_shore, webhook):
    shore = start_shore(notify=[webhook.url])
    shore.save(alert(alert_id="a"))
    ana, bento = person(shore, "Ana"), person(shore, "Bento")
    for _ in range(2):
        ana.post("/alerts/a/going", data={"going": "true"})
    assert bento.post("/api/alerts/a/going", json={"going": False}).json()["going"] == ["Ana"]
    assert "Ana is going to reef" in bento.get("/").text
    ana.post("/alerts/a/going", data={"going": "false"})
    assert "is going" not in bento.get("/").text
    assert webhook.got(3)[1]["message"].endswith("/alerts/a")
    assert webhook.titles[1:] == ["Ana is going to reef", "Ana is not going to reef after all"]


def test_mutes_have_an_author_and_a_history(start_shore):
    shore = start_shore()
    shore.save(status())
    ana, bento = person(shore, "Ana"), person(shore, "Bento", "ranger")
    assert bento.post("/api/stations/1/mute", json={"hours": 1}).json()["muted_by"] == "Bento"
    assert "Muted by Bento" in ana.get("/stations/1").text
    ana.post("/stations/1/mute", data={"hours": 0})
    mutes = [(m["author"], bool(m["muted_until"])) for m in ana.json("/api/stations/1/mutes")]
    assert mutes == [("Ana", False), ("Bento", True)]
    assert ",Bento," in ana.get("/export/stations/1/mutes.csv").text


def test_a_damaged_entry_costs_only_itself(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a"))
    shore.judge("a", "boat", note="blue hull")
    with shore.database.writing() as db:
        db.execute("UPDATE alert_history SET made_at = 'x' WHERE action = 'verdict'")
    # The lost verdict is known from the alert's own row, and follows the entries that are whole.
    assert [value for _, _, value in steps(shore.json("/api/alerts/a"))] == ["blue hull", "boat"]


def test_on_a_phone_names_stay_text_and_no_secret_stays_in_a_form(start_shore, browser, webhook):
    if not AXE.exists():
        pytest.skip("axe-core is not installed")
    shore, size = start_shore(), (360, 800)
    shore.save(status("bay"), alert(at=time.time() - 60, alert_id="a"))
    person(shore, MARKUP).post("/stations/1/mute", data={"hours": 1})
    person(shore, "Bento", "ranger")
    browser.open(shore.url + "/alerts/a", size)
    browser.find("[name=name]").send_keys(MARKUP)
    browser.find("[name=password]").send_keys(PASSWORD, Keys.ENTER)
    browser.shows("Was it a boat?")
    for button, text in [
        ("[name=going]", f"{MARKUP} is going"),
        ("[value=boat]", f"Judged by {MARKUP}"),
        ("[name=authorised]", "Verdict: Authorised boat"),
    ]:
        browser.tap(button)
        browser.shows(text)
    browser.open(shore.url + "/messages", size)
    browser.find("[name=name]").send_keys(MARKUP)
    browser.find("[name=url]").send_keys(webhook.url, Keys.ENTER)
    browser.shows(f"{MARKUP} (JSON)")
    assert browser.js("$('[name=url]').value") == ""
    for path in ("/", "/alerts/a", "/stations/1", "/messages", "/accounts"):
        browser.open(shore.url + path, size)
        browser.js("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert browser.violations() == [], path
        assert browser.js("$('img[src=x]')") is None
        assert browser.js("document.documentElement.scrollWidth") == size[0], path
