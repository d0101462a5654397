"""Boats pass a real station, which dials a real shore, which posts to a webhook. Faults strike all.

docs/benchmarks.md describes the method. Times are simulated seconds since the run began.
"""

import contextlib
import fcntl
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from hydroseg.dsp import RATE
from hydroseg.service.errors import Failure
from hydroseg.service.station.storage.journal_file import FILE_NAME, export

from .fault_rule import BOAT_S, judge
from .faulty_machine import SPEED, FaultyMachine, build_clock
from .processes import FREE_PORTS, free_endpoint
from .shore import Webhook
from .signals import boat, sea
from .slow_link import SlowLink

_PRIVATE = ("unshare", "--map-root-user", "--mount")
_MEAN_PAUSE_S = 6  # between two faults
_SETTLE_S = 900  # after the last fault, for what is still on its way
_START_S = 6000  # the first start may have to compile the kernels
_WEIGHTS = {"kill": 3, "full disk": 8, "read-only disk": 8, "damaged block": 4, "clock step": 12}
_WEIGHTS |= {"cut link": 14}
_STATION = """
station = "reef"
state_dir = "station/disk/state"
shore = "{shore}"
capture = {{ command = ["cat", "{audio}"], rate = {rate} }}
detector.dip_s = 6
clips = {{ length_s = 20, quota_mb = 10 }}
"""
_SHORE = """
state_dir = "shore/disk/state"
accept = "{accept}"
web = "127.0.0.1:0"
timezone = "UTC"
notify = ["json://{webhook}/hook"]
paging = {{ cooldown_s = 70, outage_summary_s = 60 }}
"""


def can_run():
    tools = shutil.which("cc") and shutil.which("unshare")
    return bool(tools) and not subprocess.run([*_PRIVATE, "true"], capture_output=True).returncode


def run_faults(folder, seed, count):
    """Run in a private mount namespace. Returns the record, which stays in `folder` with logs."""
    command = (*_PRIVATE, sys.executable, "-m", __name__, folder, str(seed), str(count))
    options = {"cwd": Path(__file__).parents[1], "stdin": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, **options) as run:
        try:
            assert run.wait() == 0, "the fault run itself failed"
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    return json.loads((folder / "record.json").read_text())


def plan_faults(seed, count):
    """(start, length, end of the link, kind) for each. Every pair comes once before any repeats."""
    rng, at = random.Random(seed), 0.0
    pairs = [(end, kind) for end in ("station", "shore") for kind in _WEIGHTS]
    weights = [_WEIGHTS[kind] for _, kind in pairs]
    chosen = rng.sample(pairs, len(pairs)) + rng.choices(pairs, weights, k=count)
    for end, kind in chosen[:count]:
        at += rng.expovariate(1 / _MEAN_PAUSE_S)
        yield at, rng.expovariate(1 / (100 if rng.random() < 0.1 else 10)), end, kind


def _play(pipe_path, now):
    """Write the sea by the clock. What the station does not take in time is lost."""
    passage = boat(BOAT_S[1] - BOAT_S[0], gain=8)
    minutes = [sea(60, (BOAT_S[0], passage), seed=seed) for seed in range(3)]
    scene = (np.concatenate(minutes) * 32767).astype("<i2")
    while True:
        with contextlib.suppress(BrokenPipeError), pipe_path.open("wb", buffering=0) as pipe:
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
            os.set_blocking(pipe.fileno(), False)
            played = round(now() * RATE)
            while True:
                time.sleep(0.25 / SPEED)
                start, played = played, round(now() * RATE)
                pipe.write(scene[np.arange(start, played) % len(scene)].tobytes())


class FaultRun(contextlib.ExitStack):
    def __init__(self, folder, seed):
        super().__init__()
        self._folder, self._rng, self._began_s = folder, random.Random(seed), time.monotonic()
        self._webhook, accept = self.enter_context(Webhook()), free_endpoint()
        self._links = {end: self.enter_context(SlowLink()) for end in ("station", "shore")}
        os.mkfifo(audio := folder / "audio")
        threading.Thread(target=_play, args=(audio, self.now), daemon=True).start()
        shore = self._links["station"].forward(accept)
        webhook = self._links["shore"].forward(f"tcp://{self._webhook.address}")
        (folder / "station.toml").write_text(_STATION.format(shore=shore, audio=audio, rate=RATE))
        (folder / "shore.toml").write_text(
            _SHORE.format(accept=accept, webhook=webhook.removeprefix("tcp://"))
        )
        commands = {"station": ("run", "--json", *FREE_PORTS), "shore": ("shore",)}
        self._machines, library = {}, build_clock(folder)
        for end, command in commands.items():
            arguments = (*command, "--config", folder / f"{end}.toml")
            self._machines[end] = FaultyMachine(folder / end, library, self._began_s, arguments)
        self._active, self._faults = Counter(), []

    def now(self):
        return SPEED * (time.monotonic() - self._began_s)

    def run(self, plan):
        self._wait(_START_S, lambda: self._webhook.posts or self._exited_logs())
        assert self._webhook.posts, f"no boat was notified before any fault: {self._exited_logs()}"
        began, steps = self.now(), []
        for at, length_s, end, kind in plan:
            steps.append((at, partial(self._begin, end, kind)))
            steps.append((at + length_s, partial(self._end, end, kind)))
        for at, step in sorted(steps, key=lambda step: step[0]):
            self._wait(began + at - self.now())
            step()
        # The last boat comes after the faults, to show that all has recovered.
        minutes = range(int(began // 60) + 1, int(self.now() // 60) + 2)
        self._wait(_SETTLE_S, lambda: self._keeps_rule(minutes), poll_s=10)
        return self._record(list(minutes))

    def _keeps_rule(self, minutes):
        verdicts = judge(minutes, self._posts(), **self._alerts())
        return not (verdicts["lost"] or verdicts["missed"])

    def _begin(self, end, kind):
        machine, detail = self._machines[end], None
        self._active[end, kind] += 1
        if kind == "kill":
            machine.kill()
        elif kind == "damaged block":
            detail = next(filter(None, (machine.damage_block(self._rng) for _ in range(20))), None)
        elif kind == "clock step":
            hours = self._rng.choice([0, 1, -1, 8, -8, 24 * 30, -24 * 30, 24 * 2200, -24 * 2200])
            machine.set_clock(detail := 3600 * hours + self._rng.uniform(-3, 3))
        else:
            self._switch(end, kind, True)
        self._faults.append((round(self.now()), end, kind, detail))

    def _end(self, end, kind):
        self._active[end, kind] -= 1
        if not self._active[end, kind] and kind not in ("kill", "damaged block"):
            self._switch(end, kind, False)
            self._faults.append((round(self.now()), end, kind, "over"))

    def _switch(self, end, kind, is_on):
        machine, link = self._machines[end], self._links[end]
        if kind == "full disk":
            machine.set_full(is_on)
        elif kind == "read-only disk":
            machine.set_read_only(is_on)
        elif kind == "clock step":
            machine.set_clock(0)
        else:  # nothing gets through, and then the connections break with what they held
            if not is_on:
                link.cut()
            link.stalled = is_on

    def _wait(self, seconds, is_done=lambda: False, poll_s=1):
        deadline = self.now() + seconds
        while (left_s := deadline - self.now()) > 0 and not is_done():
            for machine in self._machines.values():
                machine.supervise()
            time.sleep(min(left_s, poll_s) / SPEED)

    def _exited_logs(self):
        return [machine.runs[0].log for machine in self._machines.values() if machine.exits]

    def _posts(self):
        posts = list(self._webhook.posts)
        return [(round(SPEED * (each["at"] - self._began_s)), each["message"]) for each in posts]

    def _alerts(self):
        """The minutes of the alerts on the station's standard output.

        One was destroyed if its run is over, and it is neither in the station's journal nor
        anywhere on the shore's disk, where a damaged store is kept too.
        """
        station, minute, raised, destroyed = self._machines["station"], 0, [], []
        kept = self._machines["shore"].read_databases()
        with contextlib.suppress(Failure):
            journal = export(station.disk / "state" / FILE_NAME, ["alert"], None, None)
            kept += "".join(journal).encode()
        for run in station.runs:
            for alert in run.messages("alert", state="start"):
                minute += (datetime.fromisoformat(alert["start_time"]).minute - minute) % 60
                raised.append(minute)
                if run is not station.runs[-1] and alert["alert_id"].encode() not in kept:
                    destroyed.append(minute)
        return {"raised": raised, "destroyed": destroyed}

    def _lost_audio_s(self):
        """No fault takes audio from a running station. A machine that is too busy does."""
        gaps = (gap for run in self._machines["station"].runs for gap in run.messages("gap"))
        return sum(gap["end_s"] - gap["start_s"] for gap in gaps if gap["cause"] != "downtime")

    def _record(self, minutes):
        tracebacks, alerts = 0, self._alerts()
        for end, machine in self._machines.items():
            machine.kill()
            log = "".join(f"--- start\n{run.log}" for run in machine.runs)
            tracebacks += log.count("Traceback")
            (self._folder / f"{end}.log").write_text(log)
            (self._folder / f"{end}.out").write_text("".join(run.out for run in machine.runs))
        return {
            "minutes": minutes,
            "posts": self._posts(),
            "alerts": alerts,
            "lost_audio_s": self._lost_audio_s(),
            "faults": self._faults,
            "tracebacks": tracebacks,
            "exits": {end: machine.exits for end, machine in self._machines.items()},
        }


def _end_with_caller():
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_caller, daemon=True).start()
    folder, seed, count = Path(sys.argv[1]), *map(int, sys.argv[2:])
    with FaultRun(folder, seed) as run:
        (folder / "record.json").write_text(json.dumps(run.run(plan_faults(seed, count))))
