"""The warm start of `Polyhedron`: projecting all players at once onto the faces that they were on before."""

from __future__ import annotations

import numpy as np

from aggnash._games.limits import Limits
from aggnash._support.arrays import SUM_ROUND_OFF, choose_rows
from aggnash._support.blocks import times
from aggnash_core import Array

_WELL_POSED = 1e-2  # the least singular value of a face's rows; below it the guess would lose digits
_NEAR = 1e2  # times its projection: a more distant point loses digits too, so the solver must take it


class Faces:
    """Each player's guess of the face that holds its projection.

    A face has one sign for each entry and then for each row: 1 at an upper limit, -1 at a lower one, and
    0 between them. The multipliers m of its rows solve a linear system in the free entries, and the
    projection is x - A^T m, clipped to the bounds. A guess is taken only if that point meets the KKT
    conditions, so it can cost time but never change a result by more than round-off.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        n_players, n_rows, self._n = limits.A.shape
        self._guess = np.zeros((n_players, self._n + n_rows))
        self._last = self._guess.copy()
        self._pseudoinverse = np.zeros((n_players, self._n, n_rows))  # of the guessed rows

    def project(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the nearest points, their faces, and which players succeeded. The others keep x."""
        least, most, A, b, is_equality = self._limits
        side, is_active = np.hsplit(self._guess, [self._n])
        with np.errstate(all="ignore"):
            on_its_bounds = np.where(side > 0, most, np.where(side < 0, least, x))
            move = times(self._pseudoinverse, times(A, on_its_bounds) - b)
            multipliers = times(self._pseudoinverse.swapaxes(1, 2), move) * is_active
            multipliers = np.where(is_equality, multipliers, np.maximum(multipliers, 0))
            shifted = x - times(A.swapaxes(1, 2), multipliers)
            point = np.clip(shifted, least, most)

            excess = times(A, point) - b
            reach = abs(point).max(axis=1, keepdims=True)
            binds = is_equality | (multipliers != 0)
            allowed = SUM_ROUND_OFF * (times(abs(A), abs(point)) + (multipliers != 0) * reach)
            is_feasible = (np.where(binds, abs(excess), excess) <= allowed).all(axis=1)
            solved = is_feasible & (abs(x) <= _NEAR * reach).all(axis=1)
            faces = np.hstack((np.sign(shifted - point), binds))
        return choose_rows(solved, point, x), faces, solved

    def remember(self, players: Array, faces: Array) -> None:
        """Record the faces that the solver found. One is worth factoring once it is seen twice."""
        again = (faces == self._last[players]).all(axis=1)
        is_new = (faces != self._guess[players]).any(axis=1)
        self._last[players] = faces
        players = players[again & is_new]
        if not len(players):
            return
        self._guess[players] = self._last[players]
        active_rows = rows_on(self._guess[players], self._limits.A[players])
        self._pseudoinverse[players] = np.linalg.pinv(active_rows, _WELL_POSED)


def rows_on(faces: Array, A: Array) -> Array:
    """Return the rows that are active on these faces, with zeros for the entries that are at a bound."""
    side, is_active = np.hsplit(faces, [A.shape[2]])
    return is_active[:, :, None] * A * (side == 0)[:, None, :]
