"""The shore, with 100 stations and a million events in its store."""

import itertools
import queue
import random
import resource
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from .report import heading, row, target, timed

# isort: split
from hydroseg.service.shore.store import alerts, stations
from hydroseg.service.shore.store.vessels import ais_tracks, alert_ais
from support.broker import Broker
from support.network import Station
from support.processes import Processes, free_endpoint
from support.shore import (
    StoreHarness,
    Webhook,
    alert,
    end_of,
    process_shore,
    segment,
    silent_mail_urls,
    status,
)
from support.shore_kills import faults_after_kills
from support.waiting import until

STATIONS, EVENTS, BOATS_A_DAY = 100, 1_000_000, 20
OLD_STATIONS = 5  # these have a year of history
ALERTS, KILLS, DEAD_CHANNELS = 40, 50, 20
DAY_S = 86_400
PAGES = (
    *("/", "/stations/1", "/alerts", "/alerts?verdict=none&station=1", "/alerts?verdict=unsure"),
    *("/alerts?like_rejected=true", "/patrol", "/patrol?days=364", "/messages", "/pulse"),
    *("/api/stations", "/api/alerts", "/metrics", "/map", "/stations/1/sensitivity?value=0.7"),
    *("/alerts/{alert}", "/alerts/{alert}/map", "/?lang=pt"),
)


def fingerprint(rng):
    return "1." + "".join(rng.choices("ABCDEFGHIJKLMNOP", k=58))


def past(names, rng):
    """Batches of events, from now backwards: the old stations' year, and a segment a minute."""
    now = time.time()
    year = ((names[:OLD_STATIONS], 1800, now - 7 * DAY_S - 1800 * n) for n in range(358 * 48))
    lately = ((names, 60, now - 60 * n) for n in itertools.count(1))
    for heard, length_s, at in itertools.chain(year, lately):
        messages = []
        for name in heard:
            bands = [round(rng.gauss(-60, 5), 2) for _ in range(23)]
            messages.append(segment(at, length_s, name, rms_dbfs=bands[0], bands_dbfs=bands))
            if rng.random() < BOATS_A_DAY * length_s / DAY_S:
                facts = {"score": rng.random(), "excess_db": rng.uniform(3, 30)}
                start = alert(name, at, fingerprint=fingerprint(rng), **facts)
                behaviour = rng.choice(["passed", "stayed", "manoeuvred"])
                messages += [start, end_of(start).model_copy(update={"behaviour": behaviour})]
        yield messages


def add_vessels(db, passages, rng):
    """Half an hour's tracks of 100 vessels, and three of them near each passage."""
    now, tracks = time.time(), {}
    for mmsi in range(710_000_000, 710_000_100):
        north, east = rng.uniform(-24.5, -24), rng.uniform(-46.5, -46)
        tracks[mmsi] = [
            ais_tracks.VesselPosition(now - 30 * n, north + n / 1000, east, 7.0, 180.0)
            for n in range(60)
        ]
    ais_tracks.save(db, ((mmsi, each) for mmsi in tracks for each in tracks[mmsi]), (), ())
    near = {mmsi: tracks[mmsi][:3] for mmsi in list(tracks)[:3]}
    fields = {"name": "A VESSEL", "distance_m": 900, "position_age_s": 0, "listed": False}
    vessels = [alert_ais.NearbyVessel(mmsi=mmsi, position=near[mmsi][0], **fields) for mmsi in near]
    tracked = alert_ais.TrackedPicture(alert_ais.AisPicture(earshot_m=5000, vessels=vessels), near)
    for passage in passages:
        alert_ais.save(db, passage.id, tracked, is_settled=True, has_end=True)


def fill(folder, fleet, dialled):
    rng, count, waiting = random.Random(0), 0, []
    with closing(StoreHarness(folder)) as store:
        for station in fleet:
            endpoint = station.endpoint if station in dialled else None
            store.save(status(station.name), endpoint=endpoint)
        for messages in past([station.name for station in fleet], rng):
            waiting += messages
            if len(waiting) >= 2000:
                store.save(*waiting)
                count, waiting = count + len(waiting), []
            if count >= EVENTS:
                break
        with store.database.writing() as db:
            passages = list(alerts.iter_all(db, alerts.AlertFilter()))
            for passage in passages:
                alerts.update(db, passage.id, verdict=rng.choice(["boat", "no_boat", None]))
            add_vessels(db, passages, rng)
            assert len(stations.get_all(db)) == STATIONS
    megabytes = (folder / "shore.sqlite3").stat().st_size / 1e6
    print(f"- the store: {count:,} events, {len(passages):,} passages, {megabytes:.0f} MB\n")


def measure_pages(client, process):
    heading("page", "median, ms", "slowest of 15, ms", "CPU, ms", "kB sent")
    medians, newest = [], client.json("/api/alerts")[0]["alert_id"]
    for path in PAGES:
        before_s = sum(process.cpu_times()[:2])
        runs = [timed(client.get, path.format(alert=newest)) for _ in range(15)]
        cpu_ms = 1000 * (sum(process.cpu_times()[:2]) - before_s) / len(runs)
        assert all(reply.ok for _, reply in runs), path
        times = [1000 * seconds for seconds, _ in runs]
        medians.append(statistics.median(times))
        size = int(runs[-1][1].headers["content-length"])
        row(
            f"`{path}`",
            *(f"{ms:.0f}" for ms in (medians[-1], max(times), cpu_ms)),
            f"{size / 1000:.1f}",
        )
    print(f"\n- the machine's load: {psutil.getloadavg()[0]:.1f}")
    target("the slowest page, median ms", max(medians), most=200)


def measure_notifications(fleet, orders, webhook, client):
    """From a station's publishing to the webhook, while someone keeps loading the first page."""
    delays, done = [], threading.Event()

    def browse():
        while not done.is_set():
            client.get("/")

    (browser := threading.Thread(target=browse)).start()
    try:
        for count, station in enumerate(fleet[:ALERTS], 1):
            began = time.monotonic()
            orders.put(station)
            post = webhook.got(count)[-1]
            assert post["title"].endswith(f"oat at {station.name}"), post
            delays.append(post["at"] - began)
    finally:
        done.set()
        browser.join()
    target("from a station to the webhook, median s", statistics.median(delays), most=2)
    target(f"and the slowest of {ALERTS}, s", max(delays), most=2)


def measure(shore, fleet, orders, webhook):
    until(lambda: {s["state"] for s in shore.client.json("/api/stations")} == {"listening"}, 90)
    measure_pages(shore.client, process := psutil.Process(shore.process.pid))
    measure_notifications(fleet, orders, webhook, shore.client)
    print(f"- memory, MB of RSS: {process.memory_info().rss / 1e6:.0f}")


def under_load(stack, hydroseg):
    """Every other station dials in, and the rest are dialled."""
    folder, accept = hydroseg.folder, free_endpoint()
    fleet = [
        stack.enter_context(
            Station(folder / str(number), name=f"station-{number}", shore=[accept] * (number % 2))
        )
        for number in range(STATIONS)
    ]
    for number, station in enumerate(fleet):
        station.status = {"latitude": -24 - number // 10 / 20, "longitude": -46 - number % 10 / 20}
    (folder / "ashore").mkdir()
    fill(folder / "ashore", fleet, fleet[::2])
    webhook, orders, rng = stack.enter_context(Webhook()), queue.SimpleQueue(), random.Random(1)
    endpoints = (station.endpoint for station in fleet[::2])
    options = ("--notify", webhook.url, "--ais", "udp://127.0.0.1:0")
    shore = process_shore(hydroseg, *endpoints, *options, accept=accept)
    pool = stack.enter_context(ThreadPoolExecutor())
    measuring = pool.submit(measure, shore, fleet, orders, webhook)
    for station in itertools.cycle(fleet):  # a journal serves one thread only
        station.beat_s = 5.0
        station.turn()
        if not orders.empty():
            (chosen := orders.get()).alert(fingerprint=fingerprint(rng))
            chosen.turn()
        if wait([measuring], 0.01).done:
            return measuring.result()


def beside_dead_channels(stack, hydroseg):
    webhook, delays = stack.enter_context(Webhook()), []
    urls = [*silent_mail_urls(stack, DEAD_CHANNELS), webhook.url]
    (hydroseg.folder / "shore.toml").write_text("[paging]\ncooldown_s = 0")
    shore = process_shore(hydroseg, "-c", "shore.toml", *(f"--notify={url}" for url in urls))
    station = stack.enter_context(Station(hydroseg.folder / "reef", shore=[shore.accepting]))
    until(lambda: station.turn() or shore.client.json("/api/stations"))
    for count in range(ALERTS):
        began = time.monotonic()
        station.alert()
        until(lambda count=count: station.turn() or len(webhook.posts) > count)
        delays.append(webhook.posts[count]["at"] - began)
    print(f"\n- beside {DEAD_CHANNELS} mail channels whose server never answers:")
    target(f"from a station to the webhook, the slowest of {ALERTS}, s", max(delays), most=2)
    target("stopping the shore, s", timed(shore.stop)[0], most=5)


def under_kills(stack, hydroseg):
    if not Broker.program():
        raise SystemExit("this benchmark needs mosquitto")
    (broker := stack.enter_context(closing(Broker(hydroseg.folder)))).start()
    faults, counts = faults_after_kills(hydroseg, broker, KILLS)
    print(f"\n- {KILLS} kills: {', '.join(f'{n} {what}' for what, n in counts.items())}")
    for what, count in faults.items():
        target(what, count, most=0)


def main():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]  # the stations have many sockets
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    for trial in (under_load, beside_dead_channels, under_kills):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            trial(stack, stack.enter_context(closing(Processes(folder))))
