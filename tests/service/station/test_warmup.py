import signal
import socket

import pytest

from support.processes import standin


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_says_that_it_compiles_and_stops_without_finishing(hydroseg, tmp_path, number):
    cache = tmp_path / "cache"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(60)
        env = {"NUMBA_CACHE_DIR": str(cache), "NOTIFY_SOCKET": address}
        daemon = hydroseg.daemon(env=standin() | env)
        assert b"EXTEND_TIMEOUT_USEC=" in systemd.recv(1000)
    daemon.logged("^compiling")
    children = daemon.children()
    assert daemon.stop(number) == 0
    assert "ready" not in daemon.log
    assert not list(cache.rglob("*seeded*"))
    assert not any(child.is_running() for child in children)


def test_it_says_nothing_of_compiling_when_the_cache_is_warm(hydroseg):
    assert "compiling" not in hydroseg.daemon(env=standin()).ready().log
