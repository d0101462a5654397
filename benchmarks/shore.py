"""The shore, with 100 stations and a million events in its store."""

import itertools
import random
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from .report import heading, row, target, timed

# isort: split
from hydroseg.service.shore.store import alerts
from support.network import Station
from support.processes import Processes
from support.shore import Ashore, Webhook, alert, end_of, process_shore, segment, status
from support.waiting import until

STATIONS, EVENTS, DAYS = 100, 1_000_000, 7
ALERTS = 40
PAGES = (
    *("/", "/stations/50", "/alerts", "/alerts?verdict=none&station=50", "/alerts?verdict=unsure"),
    *("/alerts?like_rejected=true", "/patrol", "/patrol?days=364", "/messages", "/pulse"),
    *("/api/stations", "/api/alerts", "/metrics"),
)


def fingerprint(rng):
    return "1." + "".join(rng.choices("ABCDEFGHIJKLMNOP", k=58))


def fill(folder, stations):
    """A week in which each station sends a segment a minute, and hears 20 boats a day."""
    rng, began = random.Random(0), time.time() - DAYS * 86_400
    step_s = DAYS * 86_400 / (EVENTS / STATIONS - 2 * 20 * DAYS)
    count = 0
    with closing(Ashore(folder)) as ashore:
        for station in stations:
            ashore.keep(status(station.name), endpoint=station.endpoint)
        for step in itertools.count():
            at, messages = began + step * step_s, []
            for name in (station.name for station in stations):
                bands = [round(rng.gauss(-60, 5), 2) for _ in range(23)]
                messages.append(segment(at, step_s, name, rms_dbfs=bands[0], bands_dbfs=bands))
                if rng.random() < 20 * step_s / 86_400:
                    start = alert(name, at, fingerprint=fingerprint(rng))
                    messages += [start, end_of(start)]
            ashore.keep(*messages, now=at + step_s)
            if (count := count + len(messages)) >= EVENTS:
                break
        with ashore.database.writing() as db:
            for passage in list(alerts.every(db, alerts.Filter())):
                alerts.update(db, passage.id, verdict=rng.choice(["boat", "no_boat", None]))


def measure_pages(client):
    heading("page", "median, ms", "slowest of 15, ms")
    medians = []
    for path in PAGES:
        runs = [timed(client.get, path) for _ in range(15)]
        assert all(reply.ok for _, reply in runs), path
        times = [1000 * seconds for seconds, _ in runs]
        medians.append(statistics.median(times))
        row(f"`{path}`", f"{medians[-1]:.0f}", f"{max(times):.0f}")
    print()
    target("the slowest page, median ms", max(medians), most=200)


def measure_paging(stations, lock, webhook, client):
    """From a station's publishing to the webhook, while someone keeps loading the heaviest page."""
    rng, delays, done = random.Random(1), [], threading.Event()

    def browse():
        while not done.is_set():
            client.get("/")

    (browser := threading.Thread(target=browse)).start()
    for count, station in enumerate(stations[:ALERTS], 1):
        with lock:
            place = {"seq": station.journal.last_seq + 1, "journal": station.journal.id}
            boat = alert(station.name, stream=station.stream, fingerprint=fingerprint(rng), **place)
            began = time.monotonic()
            station.outlet.publish([boat])
        delays.append(webhook.got(count)[-1]["at"] - began)
    done.set()
    browser.join()
    target("from a station to the webhook, median s", statistics.median(delays), most=2)
    target(f"and the slowest of {ALERTS}, s", max(delays), most=2)


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stations = [
            stack.enter_context(Station(folder / str(number), name=f"station-{number}"))
            for number in range(STATIONS)
        ]
        (folder / "ashore").mkdir()
        began = time.process_time()
        fill(folder / "ashore", stations)
        print(
            f"- events made and kept in a CPU second: {EVENTS / (time.process_time() - began):.0f}"
        )
        print(f"- the store, MB: {(folder / 'ashore/shore.sqlite3').stat().st_size / 1e6:.0f}\n")

        lock, done = threading.Lock(), threading.Event()

        def beat():
            for station in itertools.cycle(stations):  # each about every 2.5 s
                with lock:
                    station.turn()
                if done.wait(2.5 / STATIONS):
                    return

        (beating := threading.Thread(target=beat)).start()
        stack.callback(beating.join)
        stack.callback(done.set)
        webhook = stack.enter_context(Webhook())
        hydroseg = stack.enter_context(closing(Processes(folder)))
        endpoints = (station.endpoint for station in stations)
        shore = process_shore(hydroseg, *endpoints, "--notify", webhook.url)
        until(lambda: {s["state"] for s in shore.client.json("/api/stations")} == {"listening"})
        measure_pages(shore.client)
        measure_paging(stations, lock, webhook, shore.client)
        print(
            f"- memory, MB of RSS: {psutil.Process(shore.process.pid).memory_info().rss / 1e6:.0f}"
        )
