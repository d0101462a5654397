import signal

import pytest

from support.processes import standin


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_says_that_it_compiles_and_stops_without_finishing(hydroseg, tmp_path, number):
    cache = tmp_path / "cache"
    daemon = hydroseg.daemon(env=standin() | {"NUMBA_CACHE_DIR": str(cache)})
    daemon.logged("^compiling")
    children = daemon.children()
    assert daemon.stop(number) == 0
    assert "ready" not in daemon.log
    assert not list(cache.rglob("*seeded*"))
    assert not any(child.is_running() for child in children)


def test_it_says_nothing_of_compiling_when_the_cache_is_warm(hydroseg):
    assert "compiling" not in hydroseg.daemon(env=standin()).ready().log
