"""On PYTHONPATH, this takes from every Python process what Windows or macOS would not have."""

import multiprocessing.context
import os
import select
import signal
import socket
import subprocess  # it is POSIX's own here, so it loads before the calls go
import sys
import tempfile  # noqa: F401

for module, names in {
    os: "fork forkpty killpg setsid getpgid nice memfd_create pread pwrite sched_getaffinity "
    "getuid geteuid posix_fadvise fdatasync mkfifo O_NOFOLLOW O_DIRECTORY",
    signal: "SIGKILL SIGHUP SIGALRM SIGPIPE alarm setitimer",
    socket: "MSG_DONTWAIT",
    select: "epoll",
}.items():
    for name in names.split():
        if hasattr(module, name):
            delattr(module, name)
subprocess.Popen.kill = subprocess.Popen.terminate  # as on Windows
for name in ("fcntl", "resource", "termios"):
    sys.modules[name] = None
contexts = multiprocessing.context._concrete_contexts
del contexts["fork"], contexts["forkserver"]
multiprocessing.context._default_context._default_context = contexts["spawn"]
