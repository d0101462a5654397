"""Pin a release: with it installed, run `PYTHONPATH=tests python tests/release/freeze.py FOLDER`.

The folder gets the release's surface, and one of each thing that it stores. It never changes after.
"""

import gzip
import hashlib
import importlib
import json
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import usage
from release.frozen import keep_header_only

from hydroseg.service.shore.web.app import ROUTERS
from support import surface
from support.processes import COMMAND, Processes
from support.shore import Client, Webhook
from support.waiting import until

# hydroseg fifty years from now, whose logins will not expire in the tests.
LATER = """
import time
from hydroseg.service.cli import main
now = time.time
time.time = lambda: now() + 50 * 365 * 86_400
main()
"""


def modules():
    found = {}
    for package in (*surface.PACKAGES, "hydroseg.service"):
        root = Path(importlib.import_module(package).__file__).parent
        for path in sorted(root.rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            name = ".".join([package, *parts]).removesuffix(".__init__")
            found[name] = surface.defined_names(path)
    return found


def write_json(path, sections):
    """One entry to a line."""
    texts = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        if isinstance(part, dict)
        else f'"{title}": {json.dumps(part)}'
        for title, part in sections.items()
    )
    path.write_text("{\n" + ",\n".join(texts) + "\n}\n")


def make_access(hydroseg, webhook):
    """A password, a token, and two logins, of which one has logged out."""
    password = subprocess.check_output([COMMAND, "password"], input=usage.PASSWORD, text=True)
    header, token = hydroseg("token").lines
    access = {"settings": password + token, "authorization": header.partition(":")[2].strip()}
    shore = usage.start_shore(hydroseg, access, webhook, command=(sys.executable, "-c", LATER))
    cookies = {}
    for session in ("open", "ended"):
        with Client(shore.client.url) as browser:
            browser.post("/login", data={"password": usage.PASSWORD})
            cookies[session] = "=".join(*browser.cookies.items())
            if session == "ended":
                browser.post("/logout")
    shore.stop()
    return access | {"cookies": cookies}


def freeze_replay(folder, hydroseg, shore):
    """A station's journal, clip, preview and uplink.json, and a listener's place file."""
    (hydroseg.folder / "short-clips.toml").write_text("[clips]\nbefore_s = 0\nlength_s = 1\n")
    options = ("--config", "short-clips.toml", "--state-dir", folder / "state", "--wait-for", 1)
    options += ("--speed", 30, "--shore", shore.accepting)
    replay = hydroseg.start("replay", usage.write_boat(hydroseg), *options).ready()
    place = ("--place-file", folder / "place.json")
    listener = hydroseg.start("listen", replay.endpoint, "--json", *place)
    (alert,) = shore.client.alerts(1)
    shore.client.post(f"/api/alerts/{alert['alert_id']}/clip")
    until(lambda: shore.client.alerts(1)[0]["whole_clip"])
    replay.wait()
    until(lambda: listener.messages("status", state="stopped"))
    listener.stop()
    events = hydroseg("events", "--state-dir", folder / "state", "--json")
    (folder / "events.jsonl").write_text(events.out)


def freeze_shore(folder, hydroseg):
    """Its store, with a verdict, a mute and an unsent message. Returns its routes and metrics."""
    with Webhook(status=500) as webhook:
        access = make_access(hydroseg, webhook)
        shore = usage.start_shore(hydroseg, access, webhook)
        freeze_replay(folder, hydroseg, shore)
        client = shore.client
        alert = client.judge(
            client.alerts(1)[0]["alert_id"], "no_boat", note="the pump, não um barco"
        ).json()
        station = client.post(
            f"/api/stations/{alert['station_id']}/mute", json={"hours": 168}
        ).json()
        said = {"at": time.time(), "alert": alert, "station": station}
        said["segments"] = client.get(
            f"/export/stations/{station['id']}/segments.csv"
        ).text.splitlines()
        said["sounds"] = {
            path: hashlib.sha256(client.get(path).content).hexdigest()
            for path in (alert["audio"], alert["whole_clip"])
        }
        assert client.json("/api/channels")[0]["waiting"] == 1
        shore.stop()
        write_json(folder / "shore.json", access | said)
        shutil.copytree(hydroseg.folder / "ashore", folder / "ashore")
        (folder / "ashore/reserve").unlink()

        webhook.status = 200
        shore = usage.start_shore(hydroseg, access, webhook)
        until(lambda: shore.client.get("/healthz").ok)
        routes = [f"{m} {r.path}" for router in ROUTERS for r in router.routes for m in r.methods]
        replies = usage.replies(shore.client, routes)
        assert all(reply["status"] < 400 for reply in replies.values()), replies
        return {
            "routes": replies,
            "shore_metrics": surface.metrics(shore.client.get("/metrics").text),
        }


def freeze_live(folder, hydroseg):
    """A background and a recording."""
    station = usage.live_station(hydroseg, seconds=35)
    station.until(lambda: station.messages("status", learning=False), 90)
    station.stop()
    state = hydroseg.folder / "state"
    (folder / "live/recordings").mkdir(parents=True)
    shutil.copy(state / "background", folder / "live")
    shutil.copy(sorted((state / "recordings").iterdir())[1], folder / "live/recordings")


def freeze_results(folder, hydroseg):
    """A finished folder, and one whose run was killed between two spans of a recording."""
    usage.write_archive(hydroseg.folder, long=False)
    hydroseg(*usage.SEGMENT, folder / "results/finished")
    keys = usage.write_archive(hydroseg.folder, long=True)
    write_json(folder / "results/keys.json", keys)
    run = hydroseg.start(*usage.SEGMENT, folder / "results/interrupted")
    state, key = folder / "results/interrupted/.hydroseg", list(keys)[-1]
    until(lambda: list(state.glob(f"{key}*.0.span")), 300)
    run.stop(signal.SIGKILL)
    assert not list(state.glob(f"{key}*.1.span"))


def pack(folder):
    """Compress the databases and checkpoints, and see that nothing tells of this machine."""
    private = [tempfile.gettempdir() + "/", str(Path.cwd()), f"{Path.home()}/"]
    if len(host := socket.gethostname()) > 4:  # a shorter name occurs in any sound, by chance
        private.append(host)
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        content = path.read_bytes()
        assert not [text for text in private if text.encode() in content], path
        if not content or path.name.endswith("-shm"):  # locks, and SQLite's scratch files
            path.unlink()
        elif path.suffix in (".flac", ".mp3"):
            keep_header_only(path)
        elif path.suffix in (".sqlite3", ".span") and len(content) > 10_000:
            Path(f"{path}.gz").write_bytes(gzip.compress(content, mtime=0))
            path.unlink()


def freeze(folder, hydroseg):
    for name in ("station", "shore"):
        hydroseg("keygen", folder / name)
    freeze_live(folder, hydroseg)
    described = freeze_shore(folder, hydroseg) | {
        "modules": modules(),
        "exported": surface.exported(),
        "shapes": surface.shapes(),
        "commands": surface.commands(),
        "settings": surface.settings(),
        "shore_settings": surface.shore_settings(),
        "messages": surface.message_fields(),
        "metrics": usage.station_metrics(hydroseg),
        "outputs": usage.outputs(hydroseg, folder / "state"),
    }
    write_json(folder / "surface.json", described)
    freeze_results(folder, hydroseg)
    pack(folder)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        processes = Processes(Path(temporary))
        try:
            freeze(target, processes)
        finally:
            processes.close()
