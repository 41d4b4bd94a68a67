"""One step of the solvers: the equilibrium of the linearized game, with a proximal term."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from aggnash._games.curvature import concavity
from aggnash._games.quadratic import is_quadratic
from aggnash._networks.means import Means
from aggnash._solvers.coupling import Coupling, complementary_step
from aggnash._solvers.piecewise import Piecewise
from aggnash._solvers.residual import Residual
from aggnash._solvers.responses import Response, Responses
from aggnash._support import blocks
from aggnash._support.arrays import all_finite, row_length, rows, size
from aggnash_core import Array

_PRICE_WEIGHT = 1e-2  # of the players' weight, as bounds and the coupling both flatten the dual
_MOST_STEPS = 20  # past that, a stronger proximal term helps more
_EASY_STEPS = 3  # up to which a weaker one is worth trying next
_MOST_TRIALS = 40  # of one line search
_LENGTHS = (1, 0.5)  # of a step, as a cost may be undefined on a bound, like log x at zero
_FORCING = 0.2  # the share of the centre's defect that the linearized game may keep

# A line search ends where its slope lies between these multiples of the first one, which is negative.
_FAR_ENOUGH = 0.7
_TOO_FAR = -0.1
_USUAL_LENGTH = 0.3  # a search that ends sooner has met bounds, so the next direction is damped


class Step(NamedTuple):
    """New decisions and prices, with two measures of how hard they were to find. Both are best below 1."""

    x: Array
    prices: Array
    correction: float  # that the real game asks for, as a share of the move
    effort: float  # of Newton's method on y


class _Trial(NamedTuple):
    """A change d in y, the players' response to it, and the mismatch R(d)."""

    d: Array
    response: Response
    R: Array


class ProximalGame:
    """The game linearized at a centre c, in which each player also pays for its distance from c.

    Given a change d in the aggregate and the prices, each player responds alone, with x(d). So only the
    few equations

        R(d) = E d - V (x(d) - c) - (0, the rows' excess at c) = 0

    are left for Newton's method. E is 1 for the aggregate, and holds the proximal weights of the prices.
    An inequality's R may be positive if its price is zero. Each R, and each Jacobian, costs one mean.
    The proximal term's `weight` is in units of the players' own curvatures.
    """

    def __init__(self, near: Piecewise, residual: Residual, weight: float, means: Means, tol: float) -> None:
        self._near = near
        self._residual = residual
        self._means = means
        self._tol = tol
        self._coupling = Coupling(near)
        self._m = row_length(near.eta)
        self._room = np.append(np.full(self._m, np.inf), near.room)  # by which each entry of y may fall
        # A cost that curves downwards gets enough weight to be convex, or Newton's method would climb.
        self._W = (weight + 2 * concavity(near)[:, None]) / rows(near.steps)
        self._E = np.append(np.ones(self._m), _PRICE_WEIGHT * weight / near.price_steps)
        self._players = Responses(near, self._W)
        self._gradient = rows(near.gradient)
        self._excess = np.append(np.zeros(self._m), near.excess)
        self._n_steps = 0  # beyond the first

    def step(self) -> Step:
        """Solve the game, or raise LinAlgError."""
        near = self._near
        centre = self._players.centre
        self._first_defect = norm(self._defect(centre, 0 * self._E))
        x, d = self._solve(centre, 0 * self._E)
        effort = (self._n_steps / _EASY_STEPS) ** 2

        for length in _LENGTHS:
            new_x = x - (1 - length) * (x - centre)
            profile = new_x.reshape(near.x.shape)
            prices = np.maximum(length * d, -self._room)[self._m :] + near.prices
            gradient = rows(near.game.pseudo_gradient(profile))
            if near.constraints:
                gradient = gradient + rows(near.constraints.charges_at(profile, prices))
            self._means.count(len(self._E))
            if all_finite(gradient):
                break
        else:
            return Step(profile, near.prices, np.inf, effort)
        if near.constraints and near.shared:
            self._excess[self._m :] += near.constraints.excess(profile) - near.shared.excess(profile)
        self._gradient = self._gradient + (
            gradient - self._gradient_at(new_x, length * d, self._effect(new_x))
        )
        return Step(profile, prices, self._correction(x, d, new_x - centre), effort)

    def _correction(self, x: Array, d: Array, move: Array) -> float:
        """Solve again, now that gradient and excess are right at the end of the move, and compare the two.

        This is Deuflhard's natural monotonicity test. Unlike a residual, it does not grow with the coupling.
        """
        is_exact = is_quadratic(self._near.game) and self._near.shared is self._near.constraints
        if is_exact or self._is_solved(x, d):
            return 0
        corrected, _ = self._solve(x, d)
        self._means.count(2)
        sizes = rows(self._residual.sizes)
        return float(norm((corrected - x) / sizes) / norm(move / sizes))

    def _solve(self, x: Array, d: Array) -> tuple[Array, Array]:
        """Take Newton steps in y. The first one assumes that the bounds which are active at x stay so."""
        response = self._players.predicted(self._gradient + self._pull(d), x)
        at = None
        self._damping = 1.0
        for _ in range(_MOST_STEPS):
            x, K = self._players.linearized(response)
            gain = self._coupling.loop_gain(K)
            self._means.count(gain.size)
            direction = complementary_step(
                gain, self._damping * self._E, self._mismatch(x, d), self._room + d
            )

            # The players take the last step by their sensitivities: y has too few digits to steer them.
            x = x - K.times(self._pull(direction))
            x = rows(self._near.game.strategies.project(x.reshape(self._near.x.shape)))
            if self._is_solved(x, d + direction):
                return x, d + direction
            at = self._line_search(at, direction) if at else self._trial(d + direction, x)
            d, response, _ = at
            self._n_steps += 1
        raise np.linalg.LinAlgError("the aggregate and the prices did not settle")

    def _line_search(self, at: _Trial, direction: Array) -> _Trial:
        """Go to where R is about orthogonal to the direction, however many bounds lie on the way.

        In a game with a potential, that point maximizes the dual function along the line.
        """
        along = self._coupling.metric * direction
        first = along @ at.R
        low, low_slope = 0.0, first
        high, high_slope = 1.0, np.nan
        length = 1.0
        for k in range(_MOST_TRIALS):
            new = self._trial(at.d + length * direction, at.response.x)
            slope = along @ new.R
            if first >= 0 or (slope <= _TOO_FAR * first and (k == 0 or slope >= _FAR_ENOUGH * first)):
                self._damping = max(self._damping * _USUAL_LENGTH / length, 1)
                return new
            if slope < 0:
                low, low_slope = length, slope
            else:
                high, high_slope = length, slope
            secant = low + (high - low) * low_slope / (low_slope - high_slope)
            length = (np.sqrt(low * high) or high / 2) if k % 2 else secant  # secants alone may creep
        raise np.linalg.LinAlgError("the line search failed")

    def _trial(self, d: Array, guess: Array) -> _Trial:
        response = self._players.to(self._gradient + self._pull(d), guess)
        return _Trial(d, response, self._mismatch(response.x, d))

    def _mismatch(self, x: Array, d: Array) -> Array:
        return self._E * d - self._effect(x) - self._excess

    def _pull(self, d: Array) -> Array:
        return (self._coupling.U @ d).reshape(self._W.shape)

    def _effect(self, x: Array) -> Array:
        self._means.count(len(self._E))
        return self._coupling.V @ (x - self._players.centre).ravel()

    def _gradient_at(self, x: Array, d: Array, effect: Array) -> Array:
        """Return the linearized gradient at the aggregate that x really has, and at the prices of d."""
        own = blocks.times(self._near.dG_dx, x - self._players.centre)
        return self._gradient + own + self._pull(np.append(effect[: self._m], d[self._m :]))

    def _defect(self, x: Array, d: Array) -> Array:
        """Return this game's relative natural residual, entry by entry and then row by row."""
        near = self._near
        effect = self._effect(x)
        steps = rows(near.steps)
        move = x - self._players.centre
        gradient = self._gradient_at(x, d, effect) + self._W * move
        of_players = (near.prox(x - steps * gradient, steps) - x) / (rows(self._residual.sizes) + abs(move))
        R = (self._E * d - effect - self._excess)[self._m :]
        slack = (self._room + d)[self._m :] / near.price_steps
        self._means.count(2)
        return np.append(of_players, np.minimum(R, slack) / self._residual.row_sizes)

    def _is_solved(self, x: Array, d: Array) -> bool:
        """A bound cuts a natural residual off near 1, so an entry of that size may hide a far larger one."""
        defect = self._defect(x, d)
        has_fallen = norm(defect) <= _FORCING * self._first_defect
        return size(defect) <= (_FORCING if has_fallen else self._tol)
