import itertools

import numpy as np
import pytest

from hydroseg.dsp.kernel_compiler import KernelDispatcher

VALUES = [np.nan, np.inf, -np.inf, 0.0, 1.5, -2.0]


def ends(first, second):
    return min(first, second), max(first, second)


compiled_ends = KernelDispatcher(ends, {})


def widths(values):
    return [compiled_ends(value, 0)[1] - compiled_ends(value, 0)[0] for value in values]


@pytest.mark.parametrize("kind", [float, np.float32])
def test_min_and_max_are_pythons_also_with_nan_and_mixed_types(kind):
    for first, second in itertools.product(map(kind, VALUES), [*VALUES, 1]):
        np.testing.assert_array_equal(compiled_ends(first, second), ends(first, second))


def test_a_kernel_that_python_calls_can_also_be_called_by_a_kernel():
    values = np.array([-3.0, 0.5])
    assert KernelDispatcher(widths, {})(values) == widths(values) == [3.0, 0.5]
