"""Affine constraints that the players share."""

from __future__ import annotations

import copy
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._arrays import size
from aggnash._costs import PlayersGame
from aggnash_core import Array, Game, _who

AnyGame = TypeVar("AnyGame", bound=Game)


def constrain(
    game: AnyGame,
    *,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
) -> AnyGame:
    """Return a copy of the game in which A_ub x <= b_ub and A_eq x = b_eq must hold as well.

    The matrices are dense or sparse, with columns as in `x.ravel()`. The solvers then find the
    variational equilibrium, at which all players face the same multipliers: the inequality rows,
    then the equality rows, with the sign of F(x) + A^T multipliers.
    """
    parts = [_rows(game, "ub", A_ub, b_ub), _rows(game, "eq", A_eq, b_eq)]
    if (old := game.shared) is not None:
        k = int(old.one_sided.sum())
        parts = [(old.A[:k], old.b[:k]), parts[0], (old.A[k:], old.b[k:]), parts[1]]
    b = np.concatenate([b for _, b in parts])
    if not len(b):
        raise ValueError("give A_ub and b_ub, or A_eq and b_eq")
    inequalities = sum(len(b) for _, b in parts[: len(parts) // 2])
    constrained = copy.copy(game)
    constrained.shared = Shared(sp.csr_array(sp.vstack([A for A, _ in parts])), b, inequalities, game.shape)
    _require_feasible(constrained)
    return constrained


def _rows(game: Game, kind: str, A: Any, b: ArrayLike | None) -> tuple[sp.csr_array, Array]:
    width = int(np.prod(game.shape))
    if A is None and b is None:
        return sp.csr_array((0, width)), np.zeros(0)
    if A is None or b is None:
        raise ValueError(f"give A_{kind} and b_{kind} together")
    matrix = sp.csr_array(A if sp.issparse(A) else np.array(A, float, ndmin=2), dtype=float)
    side = np.array(b, float).ravel()
    if isinstance(game, PlayersGame):  # its columns may also leave out the padding
        real = np.flatnonzero(game.join([np.ones(len(part)) for part in game.split(np.zeros(game.shape))]))
        matrix = matrix @ sp.eye_array(width, format="csr")[real] if matrix.shape[1] == len(real) else matrix
    if matrix.shape != (len(side), width):
        raise ValueError(
            f"A_{kind} must have shape ({len(side)}, {width}), a row for each b, not {matrix.shape}"
        )
    if not (np.isfinite(matrix.data).all() and np.isfinite(side).all()):
        raise ValueError(f"A_{kind} and b_{kind} must be finite: leave out the rows that have no limit")
    return matrix, side


class Shared:
    """The rows A x <= b where `one_sided`, and A x = b elsewhere."""

    def __init__(self, A: sp.csr_array, b: Array, inequalities: int, shape: tuple[int, ...]) -> None:
        self.A, self.b, self.one_sided, self._shape = A, b, np.arange(len(b)) < inequalities, shape
        self.weight = abs(A).sum(axis=1)  # a row's excess over this is in the units of x
        self.weight[self.weight == 0] = 1
        entries, n = A.tocoo(), A.shape[1] // shape[0]
        self._least = self.weight.copy()
        np.minimum.at(self._least, entries.row, np.where(entries.data == 0, np.inf, abs(entries.data)))
        where = (entries.col.astype(np.int64) // n * len(b) + entries.row, entries.col)
        self._by_player = sp.csr_array((entries.data, where), shape=(shape[0] * len(b), A.shape[1]))
        self._transposed = sp.csr_array(self._by_player.T)

    def excess(self, x: Array) -> Array:
        """Return A x - b."""
        return self.A @ x.ravel() - self.b

    def shares(self, x: Array) -> Array:
        """Return each player's A_i x_i - b / N, with shape (N, rows)."""
        return self.effects(x) - self.b / len(x)

    def effects(self, move: Array) -> Array:
        """Return each player's A_i move_i, with shape (N, rows)."""
        return (self._by_player @ move.ravel()).reshape(len(move), -1)

    def terms(self, x: Array, floor: float = 0.0) -> Array:
        """Return the size of the terms that each row adds up at x, against which its excess is judged.

        A huge coefficient on an entry at zero adds nothing. Where all entries are zero, the one with
        the least coefficient counts as `floor`.
        """
        return abs(self.A) @ abs(x.ravel()) + abs(self.b) + floor * self._least

    def charges(self, prices: Array) -> Array:
        """Return each player's A_i^T prices_i. One row of prices serves for all."""
        return (self._transposed @ np.broadcast_to(prices, (self._shape[0], len(self.b))).ravel()).reshape(
            self._shape
        )

    def admissible(self, prices: Array) -> Array:
        """Return the prices with no negative one on an inequality."""
        return np.where(self.one_sided, np.maximum(prices, 0), prices)

    def blocks(self, A: sp.csr_array | None = None) -> Array:
        """Return the dense A_i, or those of another matrix of A's shape, with shape (N, rows, n)."""
        dense = (self.A if A is None else A).toarray()
        return dense.reshape(len(self.b), self._shape[0], -1).swapaxes(0, 1)

    def __repr__(self) -> str:
        return f"shared rows: {self.one_sided.sum()} inequality, {(~self.one_sided).sum()} equality"


def _require_feasible(game: Game) -> None:
    """Minimize the squared violation over the players' sets. A positive minimum proves infeasibility."""
    shared, project = game.shared, game.strategies.project
    lengths = np.sqrt(shared.A.power(2).sum(axis=1))
    lengths[lengths == 0] = 1
    unit = sp.diags_array(1 / lengths) @ shared.A
    step = 1 / max(abs(unit @ unit.T).sum(axis=1).max(), 1)
    x = ahead = project(np.zeros(game.shape))
    momentum = 0
    for _ in range(5000):  # if this does not settle it, the solvers will
        violation = shared.admissible(shared.excess(ahead)) / lengths
        x, before = project(ahead - step * shared.charges(violation / lengths)), x
        broken = abs(shared.admissible(shared.excess(x))) > 1e-11 * shared.terms(x, size(x))
        if not broken.any():
            return
        if np.linalg.norm(x - ahead) <= 1e-8 * step * np.linalg.norm(violation):
            if not _proves_infeasible(game, x, violation / lengths):
                return
            raise ValueError(
                f"the shared constraints are infeasible: within the players' sets, rows {_who(broken)} are "
                f"missed by {size(violation * lengths):.3g} at best. Relax them, or widen the sets"
            )
        momentum = 0 if np.vdot(ahead - x, x - before) > 0 else momentum + 1
        ahead = x + momentum / (momentum + 3) * (x - before)


def _proves_infeasible(game: Game, x: Array, weights: Array) -> bool:
    """Try Farkas's certificate: the weighted sum of the rows is missed wherever the players go.

    A huge coefficient in a row makes the others look like none, and stalls the search short of it.
    """
    shared = game.shared
    slope = shared.charges(weights)
    cancelled = abs(slope) <= 1e-6 * (abs(shared.A).T @ abs(weights)).reshape(x.shape)
    slope = np.where(cancelled, 0, slope)
    missed = weights @ shared.excess(x)
    if not slope.any():
        return True
    length = missed / abs(slope[slope != 0]).min() ** 2  # at which the weakest entry alone would make it up
    there = game.strategies.project(x - length * slope)
    return bool(np.vdot(slope, x - there) < missed / 2)
