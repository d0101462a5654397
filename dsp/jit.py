"""How kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.float32]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _source_digest() -> str:
    """Of the whole package: a kernel's code holds its callees and constants from other files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_DIGEST = _source_digest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed on all of our source in place of one file's, and in one folder.

    A cache that a power cut has damaged, or a full disk, costs a compilation and no more.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(_source_digest)  # Numba picks the folder by the file of this function
        self._py_func = function
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{_DIGEST}.{name}", _DIGEST)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own would first import its whole compiler, and SciPy. Compiled code needs neither.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob("*.nb[ic]*"):
                if not path.name.startswith(_DIGEST):
                    path.unlink(missing_ok=True)
        with suppress(Exception):
            super().save_overload(*arguments)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], None]) -> None:
        self._untold = [tell]

    def on_start(self, _: object) -> None:
        if self._untold:
            self._untold.pop()()

    def on_end(self, _: object) -> None:
        """Numba asks for both methods."""


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell`, once, if a kernel has to be compiled inside this block."""
    with event.install_listener("numba:compile", _FirstCompilation(tell)):
        yield


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no writable cache folder: then compile at every start
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile with strict floating-point rules."""
    return _compile(function)


def leaf_kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, _nrt=False)


def inline_kernel(function: _Function) -> _Function:
    """A step that is compiled as part of the kernel that calls it, which saves compiling twice."""
    return _compile(function, inline="always")


def fused_kernel(function: _Function) -> _Function:
    """Compile a recursion: a multiplication and an addition may fuse, but keep their order."""
    return _compile(function, _nrt=False, fastmath={"contract"})


def inner_kernel(function: _Function) -> _Function:
    """A leaf that only kernels may call. With no way in from Python, it compiles twice as fast."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def summing_kernel(function: _Function) -> _Function:
    """Compile with sums free to be reordered, and so vectorised. NaN and infinity still count."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"})
