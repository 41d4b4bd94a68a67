"""The compiled integrator for quadratic games on boxes, and the sweeps that use it."""

from __future__ import annotations

import functools
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._optional import require
from aggnash._quadratic import is_quadratic, quadratic_game
from aggnash_core import (
    Array,
    Box,
    Game,
    Method,
    Network,
    SmoothTracking,
    Steps,
    System,
    Trajectory,
    _by_row,
    _count,
    _network,
    _positive,
    simulate,
)


def _serves(game: Game, method: Method) -> bool:
    return is_quadratic(game) and type(game.strategies) is Box and type(method) is SmoothTracking


def _rate(game: Any, network: Network, method: Any) -> float:
    """Return the number of Euler steps in a unit of time that keeps them all stable."""
    alpha = _by_row(method.alpha, game.c)
    push, own = abs(alpha * game.c).max(), abs(alpha * game.slope).max()
    return float(max(method.beta * network.max_degree + push, own + push, 1))


@dataclass(frozen=True)
class Compiled:
    """A compiled integrator for `SmoothTracking` on a `quadratic_game` over a `Box` (extra: `fast`).

    Between the moments at which a bound turns on or off, such a run is linear, and this follows its
    matrix exponential in long steps. The tolerances mean what they do for `Adaptive`. The work grows
    with beta, so leave stiff runs to the default.
    """

    rtol: float = 1e-9
    atol: float = 1e-10

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        game: Any = system.game
        method: Any = system.method
        if not _serves(game, method):
            raise ValueError(
                "Compiled runs SmoothTracking on a quadratic_game over a Box, with the gradient that it was "
                "built with: leave out the integrator"
            )
        advance, n = require("aggnash._kernels", "fast").advance, z.size // 2
        rate = _rate(game, system.network, method)
        lap = system.network.laplacian
        alpha = _by_row(method.alpha, game.c)
        if rate * (times[-1] - t) * (n + 50) > 1e12:
            raise ValueError("this run is too stiff or too long for Compiled: leave out the integrator")
        if n > game.n_players:  # the entries of a vector decision do not interact
            lap = sp.kron(lap, sp.identity(n // game.n_players), "csr")
        columns = (
            1 - alpha * game.slope,
            -alpha * game.b,
            -alpha * game.c,
            game.strategies.lower,
            game.strategies.upper,
        )
        indices = (
            a.view(np.uint32) if a.dtype == np.int32 else a.astype(np.uint32)
            for a in (lap.indptr, lap.indices)
        )
        tolerances = max(_positive("rtol", self.rtol), 1e-14), _positive("atol", self.atol)
        problem = (
            *(np.array(a, float).ravel() for a in columns),
            *indices,
            lap.data,
            float(method.beta),
            rate,
            *tolerances,
        )

        state = z.reshape(2, n).cumsum(axis=0)
        work = np.empty((3, 2, n))
        side = np.empty(n, np.int8)
        h = np.inf
        for end in times:
            while t < end:
                left, h = advance(problem, state, work, side, float(end - t), h)
                if not left < end - t:
                    raise RuntimeError("the steps shrank to nothing: raise the tolerances of Compiled")
                t = end - left
                yield t, np.concatenate((state[0], state[1] - state[0]))


def pays(game: Game, network: Network, method: Method, t_final: float, runs: int = 1) -> bool:
    """Tell whether `Compiled` is at hand, and would be faster than the default for this many such runs."""
    if not _serves(game, method):
        return False
    steps, n = _rate(game, network, method) * t_final, int(np.prod(game.shape))
    worth_loading = runs * (n + 1000) >= 20_000  # numba takes half a second
    not_too_stiff = steps < max(1e4, 2e7 / (n + 50))
    return worth_loading and not_too_stiff and _numba_is_installed() and _numba_works()


def _numba_is_installed() -> bool:
    if "numba" in sys.modules:
        return sys.modules["numba"] is not None
    return find_spec("numba") is not None


@functools.cache
def _numba_works() -> bool:
    """Try the compiled loops on one player, and say once if they fail."""
    trial = quadratic_game(1, 1, 1, Box(-1, 1))
    try:
        simulate(trial, np.zeros((1, 1)), SmoothTracking(1, 1), 1, t_eval=[1], integrator=Compiled())
    except Exception as error:  # a numba that does not fit its NumPy or LLVM fails in many ways
        warnings.warn(f"numba is installed but unusable, so Adaptive takes its place: {error}", stacklevel=2)
        return False
    return True


def sweep(
    game: Game,
    graph: Any,
    methods: Sequence[Method],
    t_final: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    samples: int = 2,
) -> list[Trajectory]:
    """Run many methods, such as a grid of gains, each to `t_final` or to its own entry of it.

    The graph is checked once, and `Compiled` is used where it pays. Each run keeps `samples` even times.
    """
    if np.shape(t_final) not in ((), (len(methods),)):
        raise ValueError(f"give one t_final, or one for each of the {len(methods)} methods")
    network, runs = _network(graph, game), []
    for method, end in zip(methods, np.broadcast_to(t_final, len(methods)), strict=True):
        integrator = (
            Compiled() if pays(game, network, method, _positive("t_final", end), len(methods)) else None
        )
        times = np.linspace(0, end, _count("samples", samples, 2))
        times = np.unique(np.floor(times)) if method.discrete else times
        runs.append(simulate(game, network, method, end, x0=x0, t_eval=times, integrator=integrator))
    return runs
