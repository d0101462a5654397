"""One hydroseg service with its own disk and clock, which can all be made to fail.

It mounts a tmpfs, so it needs a private mount namespace.
"""

import contextlib
import ctypes
import os
import resource
import signal
import struct
import subprocess
import time
from pathlib import Path

import psutil

from .damage import BLOCK, zero_block
from .processes import Processes

SPEED = 10
_DISK_BYTES = 400_000_000  # a limit, of which a run uses a small part
_READ_ONLY, _REMOUNT = 1, 32
_RESTART_S = 5  # as in the systemd units
_FIRST_DATE_S = 1_800_000_000  # a whole hour


def build_clock(folder):
    source, library = Path(__file__).with_name("fast_clock.c"), folder / "fast_clock.so"
    command = ("cc", "-shared", "-fPIC", f"-DSPEED={SPEED}", "-o", library, source, "-ldl")
    subprocess.run(command, check=True)
    return library


def _mount(folder, flags, size):
    options = f"size={size}".encode()
    return not ctypes.CDLL(None).mount(b"none", bytes(folder), b"tmpfs", flags, options)


class FaultyMachine:
    def __init__(self, folder, clock_library, began_s, arguments):
        """`began_s` is the system's monotonic time at which the run's time is 0."""
        self.disk, self._arguments, self._began_s = folder / "disk", arguments, began_s
        self.disk.mkdir(parents=True)
        assert _mount(self.disk, 0, _DISK_BYTES), "can't mount a tmpfs"
        self._filler, self._clock = self.disk / "filler", folder / "clock"
        self._filler.write_bytes(b"x")  # a size of 0 would mean no limit
        self._clock.touch()
        self.set_clock(0)
        self._processes = Processes(folder)
        self._processes.env = {"LD_PRELOAD": str(clock_library), "CLOCK_FILE": str(self._clock)}
        self._is_full = self._is_read_only = False
        self._start_at, self.runs, self.exits = 0.0, [], 0

    def supervise(self):
        """Start the service if it is not running, as systemd would."""
        if self._start_at is None and self.runs[-1].process.poll() is not None:
            self.exits += 1
            self._start_at = time.monotonic() + _RESTART_S / SPEED
        if self._start_at is not None and time.monotonic() >= self._start_at:
            self._apply_disk_faults()
            self.runs.append(self._processes.start(*self._arguments))
            self._start_at = None

    def kill(self):
        """End all its processes at once. It starts again."""
        if self.runs[-1].process.returncode is not None:
            return  # it waits for its restart, and its id may be another process's
        with contextlib.suppress(psutil.NoSuchProcess):
            main = psutil.Process(self.runs[-1].process.pid)
            for process in [main, *main.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.send_signal(signal.SIGKILL)
        self.runs[-1].process.wait()
        self._start_at = time.monotonic() + _RESTART_S / SPEED

    def set_clock(self, error_s):
        offset_ns = round(1e9 * (_FIRST_DATE_S + error_s - SPEED * self._began_s))
        with self._clock.open("r+b") as file:
            file.write(struct.pack("q", offset_ns))

    def set_full(self, is_full):
        self._is_full = is_full
        self._apply_disk_faults()

    def set_read_only(self, is_read_only):
        self._is_read_only = is_read_only
        self._apply_disk_faults()

    def damage_block(self, rng):
        """Zero one block, mostly of a database or its log. Returns where, or None if it can't."""
        files = [p for p in sorted(self.disk.glob("state/**/*")) if p.is_file()]
        databases = [p for p in files if p.name.endswith((".sqlite3", ".sqlite3-wal"))]
        others = [p for p in files if ".sqlite3" not in p.name]
        with contextlib.suppress(OSError, ValueError, IndexError):  # empty, gone or read-only
            path = rng.choice(databases if rng.random() < 0.7 else others)
            before = path.stat()
            zero_block(path, block := rng.randint(1, before.st_size // BLOCK))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))  # a disk leaves no trace
            return f"{path.name} {block}"
        return None

    def read_databases(self):
        """The bytes of all its databases and their logs, those that were set aside too."""
        contents = []
        for path in self.disk.glob("state/*.sqlite3*"):
            with contextlib.suppress(FileNotFoundError):
                contents.append(path.read_bytes())
        return b"".join(contents)

    def _apply_disk_faults(self):
        def remount(flags):
            usage = psutil.disk_usage(str(self.disk))
            return _mount(self.disk, _REMOUNT | flags, usage.used if self._is_full else _DISK_BYTES)

        # Linux refuses to make a disk read-only under open files, so then each write is refused.
        if not (is_remounted := self._is_read_only and remount(_READ_ONLY)):
            assert any(remount(0) for _ in range(100)), "can't resize the tmpfs"
        if self._start_at is None:
            limit = 0 if self._is_read_only and not is_remounted else resource.RLIM_INFINITY
            with contextlib.suppress(ProcessLookupError):
                pid = self.runs[-1].process.pid
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
