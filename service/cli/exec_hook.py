"""Run the user's program on a message."""

import contextlib
import logging
import os
import shlex
import shutil
import signal
import subprocess
import sys

from ..errors import UsageError, cause

_log = logging.getLogger(__name__)


class Hook:
    """A program that is given each message on standard input. No shell is involved."""

    def __init__(self, command: str, timeout_s: float) -> None:
        try:  # a path with spaces in it needs no quotes
            self._arguments = [command] if shutil.which(command) else shlex.split(command)
        except ValueError as error:
            raise UsageError(f"--exec {command!r}: {error}") from None
        if not self._arguments or not shutil.which(self._arguments[0]):
            raise UsageError(f"--exec {command!r}: no such program, or it is not executable")
        self._timeout_s = timeout_s

    def run(self, body: str) -> None:
        """Run it to its end or its time limit. A failure is logged, and nothing is raised."""
        name = self._arguments[0]
        try:
            # Its output joins the log, to keep ours parsable. In its own session, its children
            # can be ended with it.
            process = subprocess.Popen(
                self._arguments, stdin=subprocess.PIPE, stdout=sys.stderr, start_new_session=True
            )
        except OSError as error:
            _log.error("can't run %s: %s", name, cause(error))
            return
        try:
            process.communicate(f"{body}\n".encode(), self._timeout_s)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
            _log.error("%s was killed at its time limit of %g s", name, self._timeout_s)
            return
        if process.returncode:
            _log.error("%s failed with exit code %d", name, process.returncode)
