"""Load or compile the kernels before the service is ready, so that none stalls the worker later."""

import logging
import threading
from concurrent.futures import Future, wait

from hydroseg import dsp

from ..settings.station_config import StationConfig
from ..system.shutdown import StopFlag
from ..system.systemd_notify import notify

_log = logging.getLogger(__name__)
_LONGEST_COMPILATION_S = 3600


def warm_up(config: StationConfig, stop: StopFlag | None = None) -> None:
    """Returns when every kernel is loaded, or at once when `stop` is set."""
    done: Future[None] = Future()

    def work() -> None:
        try:
            with dsp.when_compiling(_report_compiling):
                dsp.load_kernels(config.band, config.segmenter)
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    # The compiler can't be interrupted, so it gets a thread that we can abandon. See safe_exit.
    threading.Thread(target=work, name="compiler", daemon=True).start()
    while not wait([done], 0.1).done:
        if stop is not None and stop.is_set:
            return
    done.result()


def _report_compiling() -> None:
    _log.info("compiling the kernels, once for each version: this takes minutes on a small board")
    notify(f"STATUS=compiling the kernels\nEXTEND_TIMEOUT_USEC={_LONGEST_COMPILATION_S * 10**6}")
