"""All players' gradients from one reverse pass of MyGrad, which runs on ordinary NumPy code.

Row i of a cost depends on row i of x alone, so the gradient of the summed cost holds every player's own.
The result cannot be trusted by itself: code that turns a tensor into a plain array silently drops a term.
"""

from __future__ import annotations

import functools
from types import ModuleType

import numpy as np

from aggnash_core import Array, Function


def reverse_gradient(cost: Function, x: Array) -> Array | None:
    """Return MyGrad's gradient of the summed cost, or None if it cannot follow the code."""
    mygrad = _mygrad()
    if mygrad is None:
        return None
    try:
        with mygrad.mem_guard_off:  # the guard would make the user's own arrays read-only
            point = mygrad.tensor(x, dtype=float)
            cost(point).backward()  # type: ignore[attr-defined]
        return np.array(point.grad, float).reshape(x.shape)
    except Exception:  # the cost ran on plain numbers, so any failure is MyGrad's
        return None


@functools.cache
def _mygrad() -> ModuleType | None:
    """Import MyGrad only when it is needed, because it loads any numba, and fails with a broken one."""
    try:
        import mygrad
    except Exception:
        return None
    return mygrad
