import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hydroseg import dsp

pytestmark = pytest.mark.slow


def python(code, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return subprocess.check_output([sys.executable, "-B", "-c", code], env=env, cwd=tmp_path)


def cache_hits(tmp_path, before=""):
    """Call a small kernel in a new process. Gives 1 if it came from the cache, or else 0."""
    code = f"{before}\nfrom hydroseg.dsp.changepoints.gamma_tails import gamma_tails as f\n"
    code += "assert f(1.0, 0.0) == (0, 1); print(len(f.stats.cache_hits))"
    return int(python(code, tmp_path))


def zero_the_machine_code(content):
    at = content.index(b"\x7fELF") + 64
    return content[:at] + bytes(512) + content[at + 512 :]


@pytest.mark.parametrize(
    ("files", "damage"), [("*.nb?", lambda _: b""), ("*.nbc", zero_the_machine_code)]
)
def test_a_damaged_cache_is_rebuilt(tmp_path, files, damage):
    assert cache_hits(tmp_path) == 0
    for path in tmp_path.rglob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert [cache_hits(tmp_path), cache_hits(tmp_path)] == [0, 1]


CHANGE_NUMBA = """
import inspect
from numba.core import caching, dispatcher
source = inspect.getsource(caching).replace({old!r}, {new!r})
del caching.IndexDataCacheFile
exec(source, vars(caching))
dispatcher.FunctionCache = caching.FunctionCache
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("IndexDataCacheFile", "CacheFile"),
        ("_load_overload", "_read_overload"),
        ("_cache_file", "_index_file"),
        ("def flush(self):", "def flush(self, why):"),
    ],
)
def test_a_changed_numba_gets_its_ordinary_cache_and_one_warning(tmp_path, capfd, old, new):
    before = CHANGE_NUMBA.format(old=old, new=new)
    assert [cache_hits(tmp_path, before), cache_hits(tmp_path, before)] == [0, 1]
    assert capfd.readouterr().err.count("its ordinary cache is used") == 2


ORDINARY_CACHE = CHANGE_NUMBA.format(old="_load_overload", new="_read_overload")


def test_a_kernel_runs_when_numba_has_dropped_a_private_option(tmp_path, capfd):
    before = "from numba.core.cpu import CPUTargetOptions as C; del C.__bases__[0].no_cfunc_wrapper"
    assert cache_hits(tmp_path, before) == 0
    assert "its ordinary cache is used" in capfd.readouterr().err


def test_a_damaged_ordinary_cache_does_not_stop_the_kernels_from_loading(tmp_path):
    one_kernel = """
from hydroseg.dsp import kernel_loading
from hydroseg.dsp.changepoints.gamma_tails import gamma_tails
kernel_loading._call_every_kernel = lambda *_: gamma_tails(1.0, 0.0)
kernel_loading.load_kernels(None, None)"""
    assert cache_hits(tmp_path, ORDINARY_CACHE) == 0
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"")
    assert [cache_hits(tmp_path, ORDINARY_CACHE + one_kernel) for _ in range(2)] == [0, 1]


@pytest.mark.parametrize("before", ["", ORDINARY_CACHE], ids=["our cache", "Numba's"])
def test_an_upgraded_callee_reaches_its_caller_and_our_old_entries_go(tmp_path, before):
    package = tmp_path / "kernels"
    (package / "inner").mkdir(parents=True)
    for name in ("jit.py", "kernel_cache.py", "kernel_compiler.py"):
        shutil.copy(Path(dsp.__file__).with_name(name), package)
    (package / "caller.py").write_text(
        "from .inner.callee import value\nfrom .jit import kernel\n"
        "@kernel\ndef twice():\n    return 2 * value()\n"
    )

    def run(value):
        callee = f"from ..jit import kernel\n@kernel\ndef value():\n    return {value}\n"
        (package / "inner/callee.py").write_text(callee)
        code = "from kernels.caller import twice; print(twice(), len(twice.stats.cache_hits))"
        return [int(word) for word in python(before + code, tmp_path).split()]

    assert [run(1), run(1)] == [[2, 0], [2, 1]]
    folder = next((tmp_path / "cache").rglob("*twice*")).parent
    (folder / "rule.accepted_mode-30.py311.1.nbc").touch()  # as the first release named them
    old = set(folder.iterdir())
    assert run(5) == [10, 0]
    assert before or not old & set(folder.iterdir())
