import time
import types
from contextlib import closing

import pytest

from hydroseg.service.shore.local_time import LocalTime
from hydroseg.service.shore.notifications.station_monitor import StationMonitor
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.store import outbox, stations
from hydroseg.service.shore.translation import using_language
from support.shore import StoreHarness, alert, status


@pytest.fixture
def store(tmp_path):
    channel = types.SimpleNamespace(id="phone", for_people=True, accepts=bool)
    with closing(StoreHarness(tmp_path, [channel], paging={"trouble_after_s": 0})) as store:
        yield store


def sent(store, language):
    batch = [row.notification for row in store.read(outbox.due, "phone", time.time() + 1e6)]
    with using_language(language):
        return TextFormatter(LocalTime(), "")(batch, time.time())


def test_one_stored_boat_is_told_in_plain_words_first_in_any_language(store):
    store.save(alert(score=0.6, excess_db=17.2, spread_db=1.25, signature="rumble"))
    assert sent(store, "en").body.splitlines()[1:3] == [
        "Probably a boat. Loud for this site. Heard for 10 s so far.",
        "Why: a low rumble.",
    ]
    assert sent(store, "pt").body.splitlines()[1:3] == [
        "Provavelmente é um barco. Som forte para este local. Ouvido por 10 s até agora.",
        "Motivo: 17 dB acima do ruído de fundo, variação de 1,2 dB, um ronco grave.",
    ]


def test_a_stations_problem_is_named_in_the_readers_language(store):
    store.save(status("100% %(reef)s", problems={"dead_input": "100% constant"}))
    monitor = StationMonitor(store.config, store.database, store.notifier)
    monitor.check(store.read(stations.get_all), time.time())
    assert "It can't hear boats: 100% constant." in sent(store, "en").body
    title, body = sent(store, "es")
    assert title == "100% %(reef)s está sorda"
    assert "No puede oír barcos: la entrada no tiene señal (100% constant)." in body


def test_a_summary_with_an_outage_is_translated(store):
    store.save(alert(), alert("bay"))
    with store.database.writing() as db:
        now = time.time()
        store.notifier.notify_outage(db, stations.get(db, 1), now - 99, now - 9, None, now)
    title, body = sent(store, "es")
    assert title == (
        "Resumen: 2 alertas de barco en 2 estaciones, y reef puede haber pasado por alto barcos"
    )
    assert "durante 2 min dentro de: " in body
