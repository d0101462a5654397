"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.float32]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Numba found no writable cache folder. Compiling at every start beats not starting.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile with strict floating-point rules."""
    return _compile(function)


def leaf_kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, _nrt=False)


def summing_kernel(function: _Function) -> _Function:
    """Compile with sums free to be reordered, and so vectorised. NaN and infinity still count."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"})
