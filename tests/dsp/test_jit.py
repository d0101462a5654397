import os
import subprocess
import sys


def test_a_damaged_cache_is_rebuilt(tmp_path):
    def hits():
        code = "from hydroseg.dsp.changes.gamma import gamma_tails as f\n"
        code += "assert f(1.0, 0.0) == (0, 1); print(len(f.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return int(subprocess.check_output([sys.executable, "-c", code], env=env))

    assert hits() == 0
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"")  # what a power cut leaves
    assert [hits(), hits()] == [0, 1]
