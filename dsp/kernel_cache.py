"""The disk cache of compiled kernels. It builds on private parts of Numba.

If those change, importing this module or making a `KernelCache` raises ImportError, AttributeError
or TypeError, and jit.py falls back to Numba's ordinary cache.
"""

import inspect
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

# Numba calls or we call each of these later, when it is too late to fall back.
for _method, _arguments in (
    (rtsys.initialize, 1),
    (FunctionCache.load_overload, 3),
    (FunctionCache._load_overload, 3),
    (FunctionCache.save_overload, 3),
    (FunctionCache.flush, 1),
    (IndexDataCacheFile.load, 2),
    (IndexDataCacheFile.save, 3),
    (IndexDataCacheFile._dump, 2),
):
    inspect.signature(_method).bind(*range(_arguments))
for _option in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"):  # those that we use
    getattr(CPUTargetOptions, _option)


class _CheckedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Stores a checksum with each kernel. Damaged machine code would load, and then crash."""

    def save(self, key: Any, kernel: Any) -> None:
        content = self._dump(kernel)
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        checksum, content = stored
        return pickle.loads(content) if zlib.crc32(content) == checksum else None


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed on all of our source instead of one file's, and in one folder.

    A damaged file or a full disk costs a compilation and no more.
    """

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(_replace)  # Numba picks the folder by the file of this function
        self._digest = digest
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        _replace(self, "_py_func", function)
        _replace(self, "_cache_file", _CheckedFile(self.cache_path, f"{digest}.{name}", digest))

    def attach_to(self, dispatcher: Any) -> None:
        _replace(dispatcher, "_cache", self)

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
                if not path.name.startswith(self._digest):
                    path.unlink(missing_ok=True)
        with suppress(Exception):
            super().save_overload(*arguments)


def _replace(owner: object, name: str, value: object) -> None:
    """Setting an attribute that Numba has renamed would do nothing, and give no error."""
    getattr(owner, name)
    setattr(owner, name, value)
