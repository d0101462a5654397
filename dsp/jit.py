"""How kernels are compiled."""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.float32]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PUBLIC_OPTIONS = ("nogil", "error_model", "fastmath")  # the others only save time
_TESTED_NUMBA = [(0, minor) for minor in range(60, 69)]
_ordinary_cache_folders: set[str] = set()


def _source_digest() -> str:
    """Of the whole package: a kernel's code holds its callees and constants from other files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_DIGEST = _source_digest()


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell`, once, if a kernel has to be compiled inside this block."""
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):  # a Numba without these events still compiles
            from numba.core import event

            once = cache(tell)
            methods = {"on_start": lambda *_: once(), "on_end": lambda *_: None}
            listener = type("FirstCompilation", (event.Listener,), methods)()
            stack.enter_context(event.install_listener("numba:compile", listener))
        yield


def clear_ordinary_cache() -> bool:
    """Delete Numba's own cache files, which it does not verify. False if they are not in use."""
    for folder in _ordinary_cache_folders:
        for path in Path(folder).glob("*.nb[ic]"):
            with suppress(OSError):
                path.unlink()
    return bool(_ordinary_cache_folders)


@cache
def _warn_of_changed_numba() -> None:
    warnings.warn(
        f"Numba {numba.__version__} differs from the versions that hydroseg knows, so its ordinary"
        " cache is used. Results are the same, but it takes more time and memory",
        stacklevel=1,
    )


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if numba.version_info.short in _TESTED_NUMBA:  # with another, a change could crash the process
        from .kernel_compiler import KernelDispatcher

        return KernelDispatcher(function, options)
    return numba.njit(**options)(function)


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        from .kernel_cache import KernelCache

        dispatcher = _dispatcher(function, options)
        with suppress(RuntimeError):  # no writable cache folder: then compile at every start
            KernelCache(function, _DIGEST).attach_to(dispatcher)
    except (ImportError, AttributeError, TypeError):
        _warn_of_changed_numba()
        options = {name: value for name, value in options.items() if name in _PUBLIC_OPTIONS}
        function.__qualname__ += f"_{_DIGEST}"  # Numba names the cache file after it
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            _ordinary_cache_folders.add(dispatcher.stats.cache_path)
        except RuntimeError:
            dispatcher = numba.njit(**options)(function)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile with strict floating-point rules."""
    return _compile(function)


def leaf_kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, _nrt=False)


def fused_kernel(function: _Function) -> _Function:
    """Compile a recursion: a multiplication and an addition may fuse, but keep their order."""
    return _compile(function, _nrt=False, fastmath={"contract"})


def summing_kernel(function: _Function) -> _Function:
    """Compile with sums free to be reordered, and so vectorised. NaN and infinity still count."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"})
