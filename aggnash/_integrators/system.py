"""What every integrator receives: a method's field, on one flat vector."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.clock import clock_of
from aggnash._networks.network import Network
from aggnash._support.arrays import State, flatten
from aggnash_core import Array


class System:
    """The differential equation z' = field(t, z) of a method, with its state flattened into one vector.

    An integrator receives one from `simulate`. It is any callable (system, t, z, times) that steps
    up to `times[-1]`, and yields (t, z) after each step and at each of the `times`.

    Parameters
    ----------
    game : Game
    network : Network
    method : Method
    like : tuple of arrays
        The first state, which gives the shapes of the parts of z.
    """

    _clock: float = 0  # the time, or the whole rounds, that had passed before this run began

    def __init__(self, game: Game, network: Network, method: Any, like: State) -> None:
        self.game = game
        self.network = network
        self.method = method
        self._clock = math.floor(clock_of(like)) if method.discrete else clock_of(like)
        self._parts = []
        end = 0
        for part in like:
            self._parts.append((slice(end, end + part.size), part.shape))
            end += part.size

    def split(self, z: Array) -> State:
        """Return the parts of the state, as views of z."""
        return tuple(z[where].reshape(shape) for where, shape in self._parts)

    def field(self, t: float, z: Array) -> Array:
        """Return z'. If a trial point outside the sets gives NaN, evaluate at its projection instead."""
        rate = self._rate(z)
        if np.isfinite(rate.sum()):
            return rate
        inside = flatten(self._feasible(z))
        return self._rate(inside) + (inside - z)

    def _rate(self, z: Array) -> Array:
        """Return z' from exactly one evaluation of the method's field."""
        return flatten(self.method.field(self.game, self.network, self.split(z)))

    def _feasible(self, z: Array) -> State:
        """Return the state with x projected, since an integrator may overshoot a bound by its tolerance."""
        x, *rest = self.split(z)
        return self.game.strategies.project(x) if self.method.stays_feasible else x, *rest


Steps = Iterator[tuple[float, Array]]
Integrator = Callable[[System, float, Array, Array], Steps]

MOST_FIXED_STEPS = 1e8  # more would take hours, and is likely a mistake
