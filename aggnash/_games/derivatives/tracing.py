"""Exact derivatives of ordinary NumPy code, by a guarded complex step.

The slope of f at x is Im f(x + ih) / h, for a tiny h. On bare complex arrays that is silently wrong
for `abs`, norms and `math.*`. So x travels inside a `Traced`, which knows the operations for which
the step is right, repairs a few more, and raises TypeError on all others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# NumPy orders complex numbers by real part, then imaginary part. At a kink, comparisons and maxima
# therefore pick the branch into which the step points, which gives the one-sided derivative.
_UFUNCS = """add subtract multiply divide negative positive square sqrt reciprocal exp exp2 expm1
    log log2 log10 log1p sin cos tan sinh cosh tanh arctan arcsinh matmul maximum minimum less
    less_equal greater greater_equal equal not_equal"""
_FUNCTIONS = """sum mean prod cumsum diff dot inner outer einsum tensordot where stack hstack vstack
    column_stack concatenate reshape ravel squeeze transpose roll max min amax amin atleast_1d
    expand_dims broadcast_to copy zeros_like ones_like polyval shape ndim size"""
_METHODS = "sum mean prod cumsum dot max min reshape ravel copy squeeze"
_FIRST_ORDER = 1e-16  # a step below this share of a positive base leaves no second-order term in a power
_LARGE_EXPONENT = 100  # from here on, NumPy no longer takes a whole power by multiplying


def _sign(z: Any) -> Any:
    return np.where(z < 0, -1.0, 1.0 * (z > 0))


def _norm(z: Any, *, axis: Any = None, keepdims: bool = False) -> Any:
    if np.any(np.all(z.real == 0, axis=axis)):
        raise TypeError("a norm has no slope at zero")
    return np.sqrt(np.sum(z * z, axis=axis, keepdims=keepdims))


def _power(z: Any, exponent: Any) -> Any:
    if np.any(np.abs(exponent) >= _LARGE_EXPONENT) and np.any(np.real(z) < 0):
        raise TypeError("NumPy takes such a power through a logarithm, whose round-off swamps the step")
    if np.ndim(exponent) == 0 and exponent == 2 and not np.iscomplexobj(exponent):
        return z * z
    if not np.iscomplexobj(exponent) and np.all(np.real(z) * _FIRST_ORDER > abs(np.imag(z))):
        return np.real(z) ** exponent * (1 + 1j * (exponent * np.imag(z) / np.real(z)))  # in real arithmetic
    return np.power(z, exponent)


_SAFE: dict[Any, Any] = {f: f for f in (getattr(np, name) for name in f"{_UFUNCS} {_FUNCTIONS}".split())}
_SAFE[np.sign] = _sign
_SAFE[np.absolute] = _SAFE[np.fabs] = lambda z: z * _sign(z)
_SAFE[np.clip] = lambda z, low, high: np.minimum(
    z if low is None else np.maximum(z, low), z if high is None else high
)
_SAFE[np.power] = _power
_SAFE[np.linalg.norm] = _norm


def _bare(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.z
    if isinstance(value, list | tuple):
        return type(value)(map(_bare, value))
    if np.iscomplexobj(value):
        raise TypeError("the cost uses complex numbers itself")
    return value


def _apply(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    if "dtype" in kwargs:
        raise TypeError("a cast would drop the step")
    result = function(*map(_bare, args), **{name: _bare(value) for name, value in kwargs.items()})
    return Traced(result) if np.iscomplexobj(result) else result


class Traced(NDArrayOperatorsMixin):
    """A complex array that cannot be turned into plain numbers, and so cannot lose its step."""

    def __init__(self, z: Any) -> None:
        self.z = np.asarray(z)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        if ufunc not in _SAFE or not all(isinstance(out, Traced) for out in kwargs.get("out", ())):
            return NotImplemented
        if "out" in kwargs and kwargs["out"][0].ndim == 0:
            del kwargs["out"]  # on a NumPy scalar, `a *= k` makes a new number and leaves its aliases alone
        return _apply(_SAFE[ufunc] if method == "__call__" else getattr(_SAFE[ufunc], method), args, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _apply(_SAFE[function], args, kwargs) if function in _SAFE else NotImplemented

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("a plain array would drop the step")

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.z, name)
        if name == "T":
            return Traced(self.z.T)
        if name == "clip":
            return lambda min=None, max=None: np.clip(self, min, max)
        if name in _METHODS.split():
            return lambda *args, **kwargs: _apply(getattr(self.z, name), args, kwargs)
        raise AttributeError(name)

    def __copy__(self) -> Traced:
        return Traced(self.z.copy())

    def __getitem__(self, index: Any) -> Traced:
        return Traced(self.z[index])

    def __len__(self) -> int:
        return len(self.z)

    def __iter__(self) -> Iterator[Traced]:
        return map(Traced, self.z)

    def __bool__(self) -> bool:
        return bool(self.z)


def complex_step(cost: Callable[..., Any], z: np.ndarray) -> np.ndarray:
    """Return the cost at a complex point, or raise whatever shows that it cannot be traced."""
    return cost(Traced(z)).z
