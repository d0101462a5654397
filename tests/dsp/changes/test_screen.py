import numpy as np

from hydroseg.dsp.changes.energy import index
from hydroseg.dsp.changes.rule import Rule
from hydroseg.dsp.changes.screen import has_excess


def test_the_excess_bound_holds_against_a_full_scan_and_is_tight():
    rng = np.random.default_rng(0)
    for _ in range(200):
        y = rng.standard_normal(rng.integers(2000, 50_000))
        y[rng.integers(len(y)) :][: rng.integers(1000, 9000)] *= rng.choice([0, 0.5, 2])
        start, stop = rng.integers(100), len(y) - rng.integers(100)
        squares = y[start:stop] ** 2
        most = np.abs(np.cumsum(squares / squares.mean() - 1)).max()
        _alive, signal = index(y)
        reachable, beyond = (Rule(asked / 2, 0.1, 1, 1, False) for asked in (most - 1, most + 100))
        assert has_excess(signal, reachable, start, stop)
        assert not has_excess(signal, beyond, start, stop)
