"""Exit with the right code, even while a daemon thread is still at work."""

import atexit
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def safe_exit() -> Iterator[None]:
    """Put it around the whole program. Exit handlers that are registered inside it still run.

    Python's normal exit unloads C libraries such as libsndfile and LLVM. A thread that is
    converting a sound or compiling can't be interrupted, and would crash the process.
    """
    code = 1

    @atexit.register
    def skip_unloading() -> None:
        if any(thread.daemon for thread in threading.enumerate()):
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):  # it may be None or closed
                    stream.flush()
            os._exit(code)

    try:
        yield
        code = 0
    except SystemExit as error:
        code = error.code if isinstance(error.code, int) else int(error.code is not None)
        raise
