"""Run the installed `hydroseg` command, and watch what it prints."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from .waiting import until

COMMAND = str(Path(sys.executable).with_name("hydroseg"))
FREE_PORTS = ("--publish", "tcp://127.0.0.1:0", "--metrics", "127.0.0.1:0")
SHORT_SEGMENTS = "[segmenter]\nsettle_s = 0.2\nmin_segment_s = 0.2\nmax_segment_s = 0.5\n"
WITHOUT_POSIX = {"PYTHONPATH": str(Path(__file__).with_name("no_posix"))}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def standin(fault=None):
    """Variables that put the stand-in in the place of sounddevice."""
    return {"PYTHONPATH": str(Path(__file__).with_name("standin")), "STANDIN_FAULT": fault}


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Running:
    def __init__(self, command, env, folder):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        self.process = subprocess.Popen(command, env=env, cwd=folder, text=True, **pipes)
        self.lines, self._log = [], []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.lines), (self.process.stderr, self._log))
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _read(pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line)

    @property
    def out(self):
        return "".join(self.lines)

    @property
    def log(self):
        return "".join(self._log)

    def messages(self, kind=None, **fields):
        wanted = fields | ({"kind": kind} if kind else {})
        parsed = (json.loads(line) for line in list(self.lines) if line.endswith("\n"))
        return [m for m in parsed if all(m.get(name) == value for name, value in wanted.items())]

    def events(self):
        return [message for message in self.messages() if message["kind"] != "status"]

    def until(self, condition, timeout_s=40.0):
        return until(condition, timeout_s, lambda: f"\n{self.log}\n{self.out[-3000:]}")

    def logged(self, pattern):
        return self.until(lambda: re.search(pattern, self.log, re.MULTILINE))

    def ready(self):
        self.logged("^ready")
        return self

    @property
    def endpoint(self):
        return self.logged(r"publishing on ([^\s,]+)")[1]

    @property
    def catchup(self):
        return self.logged(r"catch-up on ([^\s,]+)")[1]

    def get(self, path):
        """The status and the body of a page on the metrics port."""
        address = self.logged(r"metrics on (\S+)/metrics")[1]
        try:
            with _DIRECT.open(address + path, timeout=10) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def metric(self, metric, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return next(
            s.value
            for s in samples
            if s.name == f"hydroseg_{metric}" and labels.items() <= s.labels.items()
        )

    def children(self):
        return [
            child for child in psutil.Process(self.process.pid).children() if not is_gone(child)
        ]

    def wait(self, timeout_s=120):
        code = self.process.wait(timeout_s)
        for reader in self._readers:
            reader.join(10)
        assert "Traceback" not in self.log, self.log
        return code

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()


class Processes:
    def __init__(self, folder):
        self.folder = folder
        self.env = {}
        self._started = []

    def start(self, *arguments, command=(COMMAND,), env=None):
        """A variable that is None in `env` is unset."""
        variables = {
            k: v for k, v in (os.environ | self.env | (env or {})).items() if v is not None
        }
        self._started.append(Running([*command, *map(str, arguments)], variables, self.folder))
        return self._started[-1]

    def __call__(self, *arguments, code=0, **options):
        """Run a command to its end, and check its exit code."""
        running = self.start(*arguments, **options)
        assert running.wait() == code, running.log
        return running

    def replay(self, *arguments, **options):
        return self("replay", *arguments, "--speed", "max", "--json", **options)

    def daemon(self, *arguments, config="", **options):
        (self.folder / "daemon.toml").write_text(f'state_dir = "state"\n{config}')
        return self.start(
            "run", "--config", "daemon.toml", "--json", *FREE_PORTS, *arguments, **options
        )

    def close(self):
        for running in self._started:
            if running.process.poll() is None:
                for process in [*running.children(), running.process]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.kill()
                running.process.wait()
