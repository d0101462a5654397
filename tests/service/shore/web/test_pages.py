import io
import time

import numpy as np
import pytest
import soundfile
from selenium.webdriver import Keys

from hydroseg.service.shore.credentials import hash_password
from hydroseg.service.shore.store import alert_sounds
from support.browser import AXE, DESK, PHONE
from support.shore import alert, end_of, segment, status
from support.slow_link import SlowLink
from support.waiting import until

MARKUP = "<img src=x onerror=alert(1)>&amp;\"'"


def save_with_sound(shore, *alerts):
    shore.save(*alerts)
    noise = 0.01 * np.random.default_rng(0).standard_normal(60 * 8000)
    soundfile.write(file := io.BytesIO(), noise, 8000, format="FLAC")
    with shore.database.writing() as db:
        for passage in range(1, len(alerts) + 1):
            alert_sounds.save(db, passage, "clip", file.getvalue())


@pytest.mark.parametrize(
    ("size", "scheme"), [(PHONE, "light"), ((320, 568), "dark"), (DESK, "dark")]
)
def test_axe_finds_nothing_and_names_stay_text_on_every_page(
    start_shore, browser, webhook, size, scheme
):
    if not AXE.exists():
        pytest.skip("axe-core is not installed")
    webhook.status = 404
    shore = start_shore(access={"password_hash": hash_password("low tide")}, notify=[webhook.url])
    name = MARKUP + "w" * 60
    shore.save(status("gone"), segment(time.time() - 9000, 7200, "gone"), now=time.time() - 999)
    shore.save(status(name, problems={"hum": MARKUP}), status("calm"), status("new", learning=True))
    save_with_sound(shore, alert(name, alert_id="a", reason=MARKUP))
    browser.open(shore.url + "/alerts/a", size, scheme)
    assert browser.violations() == []
    browser.find("[name=password]").send_keys("low tide", Keys.ENTER)
    browser.shows("Was it a boat?")
    browser.tap(".verdict summary")
    browser.find("textarea").send_keys("</textarea>" + MARKUP)
    browser.tap("[value=boat]")
    browser.shows("Note: </textarea>" + MARKUP)
    for path in ("/", "/stations/2", "/alerts", "/alerts/a", "/patrol", "/messages", "/nowhere"):
        browser.open(shore.url + path, size, scheme)
        assert browser.violations() == [], path
        assert browser.js("$('img[src=x]')") is None
        assert browser.js("document.documentElement.scrollWidth") == size[0], path


def test_the_switch_changes_the_language_of_pages_and_scripts(start_shore, browser):
    shore = start_shore()
    shore.save(alert(), status(alert_open=True))
    try:
        for language, saved in (("es", "Guardado."), ("pt", "Salvo.")):
            browser.open(shore.url + "/alerts", (320, 568))
            browser.tap(f"[hreflang={language}]")
            browser.until(f"document.documentElement.lang == '{language}' && !location.search")
            browser.tap("[value=boat]")
            browser.shows(saved)
            for path in ("/", "/stations/1", "/alerts", "/patrol", "/messages"):
                browser.open(shore.url + path, (320, 568))
                assert browser.js("document.documentElement.lang") == language
                assert browser.js("document.documentElement.scrollWidth") == 320, path
    finally:
        browser.driver.delete_all_cookies()  # the other tests use this browser too


def test_a_new_alert_comes_by_itself_and_disturbs_no_sound_and_no_note(start_shore, browser):
    shore = start_shore()
    save_with_sound(shore, *(alert(at=time.time() - 999 + number) for number in range(3)))
    browser.open(shore.url + "/alerts?verdict=none")
    browser.tap("#alert-2 .picture")
    browser.until("$('#alert-2 audio').currentTime > 0")
    browser.tap("#alert-2 .verdict summary")
    browser.press(Keys.TAB + "half a no")
    place = browser.js("$('#alert-2').getBoundingClientRect().top")
    shore.judge(shore.alerts(3)[1]["alert_id"], "unsure", note="from another ranger")
    shore.save(alert("bay"))
    browser.shows("bay")
    browser.press("te")
    assert browser.js("$('#alert-2 textarea').value") == "half a note"
    assert not browser.js("$('#alert-2 audio').paused")
    assert browser.js("$('#alert-2').getBoundingClientRect().top") == pytest.approx(place, abs=2)


def test_alerts_are_reviewed_with_the_keys_alone(start_shore, browser):
    shore = start_shore()
    save_with_sound(shore, *(alert(at=time.time() - 999 + number) for number in range(3)))
    browser.open(shore.url + "/alerts?verdict=none", DESK)
    browser.press("jp")
    browser.until("$('#alert-3 audio').currentTime > 0")
    browser.press("nbjtbun" + Keys.ESCAPE + "nju")
    expected = [("boat", ""), ("no_boat", "bun"), ("unsure", "")]
    until(lambda: [(each["verdict"], each["note"]) for each in shore.alerts(3)] == expected)
    browser.until("document.querySelectorAll('[aria-pressed=true]').length == 3")


def test_a_page_that_has_lost_the_shore_does_not_look_like_no_boats(start_shore, browser):
    shore = start_shore(silent_after_s=600)
    shore.save(status())
    browser.open(shore.url)
    browser.shows("No boat is heard now")
    shore.close()
    browser.js("void (now => Date.now = () => now() + 60000)(Date.now)")  # a minute on
    browser.shows("No connection to the shore")
    assert "No boat" not in browser.text
    start_shore(web=shore.url.removeprefix("http://"), silent_after_s=600).save(alert())
    browser.shows("A boat is passing reef")
    assert "No connection" not in browser.text


def test_a_verdict_that_did_not_reach_the_shore_says_so(start_shore, browser):
    shore = start_shore()
    shore.save(alert())
    browser.open(shore.url + "/alerts")
    shore.close()
    browser.tap("[value=boat]")
    browser.shows("That was not saved")
    assert browser.js("$('[aria-pressed=true]')") is None


def test_on_a_slow_link_a_tap_is_answered_at_once_and_then_saved(start_shore, browser):
    shore = start_shore()
    shore.save(alert(alert_id="a"))
    with SlowLink(bits=64_000, round_trip_s=1.0) as line:
        browser.open("http" + line.forward(shore.url.replace("http", "tcp"))[3:] + "/alerts/a")
        browser.tap("[value=no_boat]")
        assert "Saving…" in browser.text
        browser.until("$('[value=no_boat]').ariaPressed == 'true'")
        assert "No connection" not in browser.text
    assert shore.json("/api/alerts/a")["verdict"] == "no_boat"


def test_segments_and_heartbeats_do_not_make_open_pages_reload(start_shore):
    shore = start_shore(silent_after_s=600)
    shore.save(status())
    pulse = shore.get("/pulse").text
    shore.save(segment(time.time() - 60, 60), status())
    assert shore.get("/pulse").text == pulse
    shore.save(end_of(alert()))
    assert shore.get("/pulse").text != pulse
