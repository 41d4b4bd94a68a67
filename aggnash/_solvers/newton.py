"""The one outer loop of both solvers: Newton's method, with a proximal term as its safeguard."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from aggnash._games.curvature import concavity, is_a_plateau
from aggnash._games.curved import CurvedRows
from aggnash._networks.means import Means
from aggnash._solvers.piecewise import Piecewise
from aggnash._solvers.proximal import ProximalGame, Step
from aggnash._solvers.residual import Search
from aggnash._solvers.results import ConvergenceError
from aggnash._support.arrays import row_length, size
from aggnash_core import Array

_STEPS_TO_HALVE = 300  # the residual; a well-behaved game takes fewer than ten steps in all
_MOST_CORRECTION = 0.7  # that a step may need, as a share of its length
_INNER_TOLERANCE = 0.1  # of `tol`
_MEANS_OF_A_TEST = 3  # for the aggregate, then the scales, and then the residual

# The weight of the proximal term, in units of each player's own curvature.
_FIRST_WEIGHT = 0.1
_LEAST_WEIGHT = 1e-10  # which still keeps the responses unique in a merely monotone game
_MOST_WEIGHT = 1e12  # at which a step no longer moves x
_KINK_WEIGHT = 1  # beyond which a step is too short to fail by curvature alone
_AFTER_A_FAILURE = 10  # the weight grows by this factor, and a tiny one to its square root

# After a success the weight is multiplied by the step's difficulty, but by no less than a bound.
_BOLDER = 3  # a failure sets that bound to 1, and each success divides it by this
_BOLDEST = 3e-4

_NEARLY_SOLVED = 1e-6  # a residual that stalls below this points to noise, if x has nearly stopped too
_NEARLY_STOPPED = 1e-3


class Newton(Search):
    """A search by Newton's method, which has taken `n_steps` steps.

    Each step solves the linearized game with a proximal term, and is kept if the real game bears it
    out. The term weakens after a success and grows after a failure, as in the method of Levenberg and
    Marquardt. The players meet only in the `means`.
    """

    def __init__(self, start: Piecewise, means: Means, tol: float) -> None:
        self._means = means
        self._weight = _FIRST_WEIGHT
        self._moved = np.inf  # by the last step, as a share of x
        self.n_steps = 0
        super().__init__(start, tol)

    def run(self, show: Callable[[float], None] = lambda residual: None) -> None:
        """Bring the residual below the tolerance, or raise ConvergenceError."""
        boldest = _BOLDEST
        to_halve = np.inf
        deadline = _STEPS_TO_HALVE
        users_error = None
        has_arrived = False
        while self.n_steps < deadline and self._weight < _MOST_WEIGHT and self.residual.value < np.inf:
            if has_arrived := self._has_arrived():
                break
            if self._tol < self.residual.value < to_halve / 2:
                to_halve = self.residual.value
                deadline = self.n_steps + _STEPS_TO_HALVE
            show(self.residual.value)
            self.n_steps += 1
            step = users_error = None
            try:
                step = self._try_a_step()
            except np.linalg.LinAlgError:
                pass
            except Exception as error:  # a long step may leave the domain of a user's function
                users_error = error
            if step:
                boldest = max(boldest / _BOLDER, _BOLDEST)
                difficulty = min(max(step.correction, step.effort), _MOST_CORRECTION)
                self._weight = max(self._weight * max(difficulty, boldest), _LEAST_WEIGHT)
            else:
                boldest = 1
                self._weight = max(_AFTER_A_FAILURE * self._weight, np.sqrt(self._weight))
        near = self.near
        if isinstance(near.constraints, CurvedRows):  # `constrain` has only tested it around a simple start
            near.constraints.require_convex(near.game.strategies, near.x)
        if not has_arrived:
            raise users_error or self._refusal()

    def settles_at(self, x: Array) -> bool:
        """Move to a point close by, if its residual is below the tolerance too, and tell whether it was."""
        near = self.near.moved_to(x, self.near.prices)
        residual = self._measure(near)
        if residual.value <= self._tol:
            self.near = near
            self.residual = residual
        return self.near is near

    def _go_to(self, near: Piecewise) -> None:
        super()._go_to(near)
        self._means.count(row_length(near.eta) + len(near.prices), times=_MEANS_OF_A_TEST)

    def _try_a_step(self) -> Step | None:
        """Take a step and return it, or else look for the kinks that may have made it fail."""
        near = self.near
        step = ProximalGame(
            near, self.residual, self._weight, self._means, _INNER_TOLERANCE * self._tol
        ).step()
        moved = size((step.x - near.x) / self.residual.sizes)
        if step.correction <= _MOST_CORRECTION:
            new = near.moved_to(step.x, step.prices)
            if is_a_plateau(new, near):
                return None
            self._moved = moved
            self._go_to(new)
            return step
        if self.residual.value <= self._tol:  # so the step has only met round-off
            self._moved = moved
        elif step.correction < np.inf and (near.kinks or self._weight > _KINK_WEIGHT):
            self._means.count(1)
            if kinked := near.with_more_kinks(step.x - near.x, 2 * moved * self.residual.sizes):
                self._go_to(kinked)
        return None

    def _has_arrived(self) -> bool:
        """Convergence is quadratic, so a last move below sqrt(tol) leaves an error below tol."""
        has_settled = self._moved <= np.sqrt(self._tol) or self.residual.value == 0
        return has_settled and self._is_stationary()

    def _refusal(self) -> ConvergenceError:
        if self.residual.value < _NEARLY_SOLVED and self._moved < _NEARLY_STOPPED:
            cause = (
                "the gradient is noisy near this point, or jumps at a kink that is not in a single entry "
                "of a Box, Budget or Simplex: smooth the cost, or raise tol"
            )
        elif self.near.is_ill_conditioned():
            cause = (
                "the entries of a player differ in curvature by over 1e9: rescale them, or hold the stiff "
                "one fixed"
            )
        elif concavity(self.near).any():
            cause = (
                "a cost is not convex here, so the game is not monotone, and may have no equilibrium: give x0"
            )
        else:
            cause = (
                "the game may have none, or not be monotone, or have a kink that is not in a single entry "
                "of a Box, Budget or Simplex: give another x0, or smooth the cost"
            )
        if self.near.shared is not None:
            cause += ". The shared constraints may also be barely infeasible"
        if self.near.shared is not self.near.constraints:
            cause += (
                ", and a usage must be smooth: round off its kinks, and keep the sets off an infinite slope"
            )
        return ConvergenceError(f"no equilibrium found, at a residual of {self.residual.value:.1e}: {cause}")
