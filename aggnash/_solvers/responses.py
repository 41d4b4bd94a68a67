"""Each player's best response in the linearized game. A player finds it alone, and sends nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aggnash._games.kinds import tied
from aggnash._solvers.piecewise import Piecewise
from aggnash._support import blocks
from aggnash._support.arrays import EPSILON, choose_rows, rows
from aggnash._support.blocks import DiagonalLessRankOne, SquareBlocks, Whole
from aggnash._support.by_player import sum_by_player
from aggnash_core import Array

_MOST_STEPS = 30  # past that, a stronger proximal term helps more
_LENGTHS = 0.25 ** np.arange(16)  # of a Newton step, which a nearly linear cost makes far too long
_ACCURACY = 1e-9  # of a response, as a share of its move
_ROUND_OFF = 16 * EPSILON


class Response(NamedTuple):
    """The players' decisions x = P(v), and the defects r of their optimality conditions there."""

    v: Array
    x: Array
    r: Array


class Responses:
    """The players' own problems, which are quadratic but for any kinks. All arrays have the shape (N, n).

    Player i has the gradient pull_i + H_i (x_i - c_i), around the centre c. H includes the proximal
    weights. With the step sizes S, its response is a root of Robinson's normal map

        r(v) = S (pull + H (P(v) - c)) + v - P(v)
    """

    def __init__(self, near: Piecewise, weights: Array) -> None:
        self._near = near
        self.centre = rows(near.x)
        self.H = blocks.plus(near.dG_dx, weights)
        curvature = np.maximum(blocks.absolute_row_sums(self.H), weights)
        self._S = 1 / tied(near.game.strategies, curvature)

    def to(self, pull: Array, guess: Array) -> Response:
        """Return the responses, or raise LinAlgError if a player cannot find its own.

        Projected gradient steps, which find the active bounds, alternate with Newton steps on them. If
        all of a player's entries have one curvature, or on a box its own, the first step is exact.
        """
        at = self._at(guess - self._S * self._slope(pull, guess), pull)
        for _ in range(_MOST_STEPS):
            unsolved = self._is_unsolved(at)
            if not unsolved.any():
                return at
            at = self._newton_step(at, pull, unsolved)
            unsolved = self._is_unsolved(at)
            if unsolved.any():
                at = self._at(choose_rows(unsolved, at.v - at.r, at.v), pull)
        raise np.linalg.LinAlgError("a player found no best response")

    def predicted(self, pull: Array, x: Array) -> Response:
        """Return one step from x, which is short enough to show the active bounds of a solution close by."""
        steps = np.minimum(rows(self._near.steps), self._S)
        v = x - steps * self._slope(pull, x)
        x = self._near.prox(v, steps)
        normal = (v - x) * self._S / steps
        return Response(x + normal, x, self._S * self._slope(pull, x) + normal)

    def linearized(self, at: Response) -> tuple[Array, SquareBlocks]:
        """Return x and K such that the responses are x - K p, to first order in a change p of the pull."""
        K = self._inverses(at.v)[1]
        return at.x - K.times(at.r / self._S), K

    def _slope(self, pull: Array, x: Array) -> Array:
        return pull + blocks.times(self.H, x - self.centre)

    def _at(self, v: Array, pull: Array) -> Response:
        x = self._near.prox(v, self._S)
        return Response(v, x, self._S * self._slope(pull, x) + v - x)

    def _is_unsolved(self, at: Response) -> Array:
        allowed = _ACCURACY * abs(at.x - self.centre) + _ROUND_OFF * (abs(at.v) + abs(self.centre))
        return ~(sum_by_player(abs(at.r)) <= sum_by_player(allowed))

    def _newton_step(self, at: Response, pull: Array, searching: Array) -> Response:
        """Let each player backtrack until its cost falls, or its defect halves."""
        direction = -self._inverses(at.v)[0].times(at.r)
        slope = self._slope(pull, at.x)
        defect = sum_by_player(abs(at.r))
        best = at
        for length in _LENGTHS:
            trial = self._at(choose_rows(searching, at.v + length * direction, best.v), pull)
            move = trial.x - at.x
            bend = blocks.times(self.H, move) * move
            of_kinks = self._near.cost_of_kinks(trial.x) - self._near.cost_of_kinks(at.x)
            rise = sum_by_player(slope * move + bend / 2 + of_kinks)
            is_closer = sum_by_player(abs(trial.r)) < defect / 2
            if (searching & ~is_closer & (sum_by_player(bend) < 0)).any():
                raise np.linalg.LinAlgError("a player's problem is not convex")
            passes = searching & (is_closer | (rise < 0))
            best = Response(*(choose_rows(passes, new, old) for new, old in zip(trial, best, strict=True)))
            searching = searching & ~passes
            if not searching.any():
                break
        return best

    def _inverses(self, v: Array) -> tuple[SquareBlocks, SquareBlocks]:
        """Return the blocks of D^-1 and J D^-1 S, for the Jacobians J of P and D = S H J + I - J of r."""
        J = self._near.prox_jacobians(v, self._S)
        H = blocks.product(self._S, self.H)
        if blocks.is_diagonal(H) and isinstance(J, DiagonalLessRankOne):
            # D = diag(delta) - (H - 1) left right^T, which the Sherman-Morrison formula inverts.
            delta = H * J.diagonal + (1 - J.diagonal)
            left = J.left / delta
            right = J.right / delta / (1 - sum_by_player(J.right * (H - 1) * left))[:, None]
            D_inverse = DiagonalLessRankOne(1 / delta, (1 - H) * left, right)
            return D_inverse, DiagonalLessRankOne(J.diagonal / delta * self._S, left, right * self._S)
        whole_J = J.dense()
        D = blocks.product(H, whole_J) + (np.eye(whole_J.shape[1]) - whole_J)
        inverse = np.linalg.inv(D)
        return Whole(inverse), Whole(blocks.product(whole_J @ inverse, self._S))
