"""Shared constraints that are not affine: caps on the sum of a convex usage."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from aggnash._games.derivatives.jacobians import jacobian_blocks
from aggnash._games.derivatives.slopes import slopes
from aggnash._games.game import Game
from aggnash._games.shared import Rows, SharedRows
from aggnash._support.arrays import by_row, positive_or, rows, size, value_or_nan
from aggnash._support.refusals import refuse_rows
from aggnash_core import Array, Function, StrategySet

_REACHES = np.logspace(-4, 4, 17)  # of the chords on which convexity is tested, in units of the size of x
_POINTS_ON_A_CHORD = 5
_BULGE = 1e-9  # the share of its values by which round-off may lift a usage above a chord


class CurvedRows(Rows):
    """The `affine` rows, followed by sum_i usage(x)[i] <= cap for the columns of all `usages`."""

    def __init__(self, affine: SharedRows, usages: list[Function], cap: Array, sets: StrategySet) -> None:
        self.affine = affine
        self.usages = usages
        self.cap = cap
        self._sets = sets
        self._n_affine = len(affine.b)
        self.b = np.append(affine.b, cap)
        self.one_sided = np.append(affine.one_sided, np.full(len(cap), True))
        self.weight = np.append(affine.weight, positive_or(abs(cap), 1))

    def excess(self, x: Array) -> Array:
        return np.append(self.affine.excess(x), self._used(x).sum(axis=0) - self.cap)

    def shares(self, x: Array) -> Array:
        return np.hstack((self.affine.shares(x), self._used(x) - self.cap / len(x)))

    def charges_at(self, x: Array, prices: Array) -> Array:
        of_affine, of_usage = np.split(prices, [self._n_affine], axis=-1)
        return self.affine.charges(of_affine) + self._slopes(x, of_usage)

    def bills(self, x: Array, v: Array, prices: Array) -> Array:
        of_affine, of_usage = np.split(prices, [self._n_affine])
        return self.affine.bills(x, v, of_affine) + (self._used(v) - self._used(x)) @ of_usage

    def tangent(self, x: Array) -> SharedRows:
        normals = [sp.csr_array(self._slopes(x, unit).reshape(1, -1)) for unit in np.eye(len(self.cap))]
        A = sp.vstack([self.affine.A, *normals], "csr")
        return SharedRows(A, A @ x.ravel() - self.excess(x), self.one_sided, x.shape)

    def hessians(self, x: Array, prices: Array, floor: float) -> Array:
        """Return the curvature that the prices of the usage add to each player's cost."""
        of_usage = prices[self._n_affine :]
        return jacobian_blocks(lambda v: self._slopes(v, of_usage), x, self._slopes(x, of_usage), floor)

    def as_a_game(self) -> Game:
        """Return a game whose gradient is the usage, so that this can go through a gradient's checks."""
        return Game(lambda x, eta: np.full(x.shape, by_row(self._used(x).sum(axis=1), x)), self._sets)

    def require_convex(self, sets: StrategySet, x: Array) -> None:
        """Refuse a usage that is seen not to be convex, on chords of the sets around x."""
        rng = np.random.default_rng(0)
        for reach in _REACHES * (size(x) or 1):
            way = reach * rng.normal(size=x.shape)
            ends = sets.project(x - way), sets.project(x + way)
            used = np.array([self._used(point) for point in np.linspace(*ends, _POINTS_ON_A_CHORD)])
            round_off = _BULGE * (abs(used).max(axis=0) + abs(self.cap) / len(x))
            refuse_rows(
                (np.diff(used, 2, axis=0) < -round_off).any(axis=0),
                "the usage is not convex for players {}: between two feasible points it rises above its "
                "chord. Narrow the sets to where it is convex, or replace it by a convex bound. "
                "If it is convex, compute it in float64, with no rounding",
            )

    def _slopes(self, x: Array, prices: Array) -> Array:
        return slopes(lambda v: (self._traced(v) * prices).sum(axis=1), x, self._sets)

    def _used(self, x: Array) -> Array:
        """Return every player's usage, with shape (N, caps). Outside its domain it is NaN."""
        return value_or_nan(self._traced, x, (len(x), len(self.cap)))

    def _traced(self, x: Array) -> Array:
        """Call the user's functions on 1 * x, which is a copy through which derivatives still pass."""
        return np.concatenate([rows(usage(1 * x)) for usage in self.usages], axis=1)

    def __repr__(self) -> str:
        return f"{self.affine}, {len(self.cap)} usage"
