"""What a game looks like near one point: its derivatives and its natural units."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from aggnash._games.curved import CurvedRows
from aggnash._games.derivatives.differences import SlopeError
from aggnash._games.derivatives.jacobians import jacobian_blocks, jacobians
from aggnash._games.derivatives.reverse import reverse_gradient
from aggnash._games.game import Game
from aggnash._games.quadratic import is_quadratic
from aggnash._games.shared import SharedRows, price_steps, row_weights
from aggnash._support import blocks
from aggnash._support.arrays import SUM_ROUND_OFF, Gain, by_row, per_player, positive_or, rows, size
from aggnash._support.by_player import sum_by_player
from aggnash_core import ROUND_OFF, Array, Box

_LONGEST_MOVE = 1e3  # times the size of x: how far a step goes on a linear cost
_SPREAD = 1e3  # between two coefficients, beyond which the larger must not set the scale for both
_LONG_AGGREGATE = 2  # times the probes that x takes: a shorter aggregate is as quick to probe itself
_PRICE_OVERSHOOT = 10  # times the change of price that the excess asks for, which a held entry must resist


class Linearization:
    """The game near a feasible x at which every estimate is right. Below `floor`, x counts as zero.

    The Jacobians of the `last` point are kept where a cost is quadratic, if one probe of each confirms them.

    Attributes
    ----------
    constraints, shared
        The shared rows, if there are any, and their tangent A x <= b at x. Affine rows are their own.
    gradient : shaped like x
        F(x), plus A^T prices if there are shared constraints.
    dG_dx, dG_deta, dphi_dx : of shapes (N, n, n), (N, n, m) and (N, m, n)
        Each player's own Jacobians. Those found to be diagonal are kept as such, with shape (N, n).
        dG_dx includes the curvature of a priced usage.
    own_effect : of shape (N, n, n), or (N, n)
        dG_deta dphi_dx / N. With dG_dx it makes up the Hessian of a player who is not a price taker.
    steps, long_steps : shaped like x
        The inverse curvatures of each player's stiffest and softest entries. So x - steps F
        is about a best response, in any units: this is a Jacobi preconditioner.
    prices, price_steps : of shape (rows,)
        The multipliers, and the changes in them that would undo a unit of each row's excess.
    excess, room : of shape (rows,)
        Each row's A x - b, and how far its price may fall.
    effective_A, row_weights
        The shared rows without the coefficients that cannot act, and those rows' absolute sums.
    """

    def __init__(
        self,
        game: Game,
        x: Array,
        floor: float = 0.0,
        prices: Array | None = None,
        last: Linearization | None = None,
    ) -> None:
        self.game = game
        self.constraints = game.shared
        self.shared = self.constraints.tangent(x) if self.constraints else None
        self.x = x
        self.floor = floor
        self.contributions = game.contribution(x)
        self.eta = np.full(self.contributions.shape, self.contributions.mean(axis=0))
        self.gradient = self._unpriced_gradient = game.gradient(x, self.eta)

        self.dG_dx, self.dG_deta, self.dphi_dx = self._jacobians(last)
        self._unpriced_dG_dx = self.dG_dx
        if isinstance(self.constraints, CurvedRows) and prices is not None:
            self.dG_dx = blocks.plus(self.dG_dx, self.constraints.hessians(x, prices, floor))
        self.own_effect = blocks.product(self.dG_deta, self.dphi_dx) / len(x)
        curvature = blocks.absolute_row_sums(self.dG_dx) + blocks.absolute_row_sums(self.own_effect)
        self.curvature = curvature.reshape(x.shape)
        self.steps, self.long_steps = self._steps()

        self.prices = self.price_steps = self.row_weights = self.excess = self.room = np.zeros(0)
        if self.shared is not None:
            self.prices = np.zeros(len(self.shared.b)) if prices is None else prices
            self.excess = self.shared.excess(x)
            self.room = np.where(self.shared.one_sided, self.prices, np.inf)
            self.gradient = self.gradient + self.shared.charges(self.prices)
            self.effective_A = self._effective_rows(self.shared)
            self.row_weights = row_weights(self.effective_A)
            self.price_steps = price_steps(self.effective_A, self.steps)

    def terms(self) -> Array:
        """Return how much of each entry's gradient comes from decisions, aggregate and prices."""
        terms = blocks.times(abs(self.dG_dx), abs(rows(self.x)))
        terms = terms + blocks.times(abs(self.dG_deta), abs(rows(self.contributions)).mean(axis=0))
        if self.shared is not None:
            terms = terms + (abs(self.shared.A).T @ abs(self.prices)).reshape(terms.shape)
        return terms.reshape(self.x.shape)

    def round_off_along(self, move: Array) -> Array:
        """Return the round-off in each player's slope along its move. Terms that cancel still count."""
        return ROUND_OFF * sum_by_player((abs(self.gradient) + self.terms()) * abs(move))

    def is_ill_conditioned(self) -> bool:
        """Tell whether one step per player cannot serve all of its entries."""
        return bool((self.long_steps > _SPREAD**2 * self.steps).any())

    def _jacobians(self, last: Linearization | None) -> tuple[Array, Array, Array]:
        game, x, eta = self.game, self.x, self.eta
        if game.contribution is np.asarray:  # the default, for which phi(x) is x
            dphi_dx = np.ones(rows(x).shape)
        else:
            dphi_dx = jacobian_blocks(game.contribution, x, self.contributions, self.floor)
        if is_quadratic(game):
            return rows(game.slope), rows(game.c), dphi_dx
        eta_floor = max(size(self.contributions), self.floor * size(dphi_dx))
        in_x, in_eta = (
            (last._unpriced_dG_dx, last.dG_deta)
            if last and x.ndim > 1 and self._is_affine_since(last)
            else (None, self._dG_deta_by_symmetry())
        )
        dG_dx = jacobian_blocks(lambda v: game.gradient(v, eta), x, self.gradient, self.floor, in_x)
        dG_deta = jacobian_blocks(lambda v: game.gradient(x, v), eta, self.gradient, eta_floor, in_eta)
        return dG_dx, dG_deta, dphi_dx

    def _is_affine_since(self, last: Linearization) -> bool:
        """Tell whether the gradient halfway is the mean of those at the ends, up to round-off.

        A short probe would not do: beside a stiff penalty, it misses a change in the curvature that decides.
        """
        halfway = self.game.gradient((last.x + self.x) / 2, (last.eta + self.eta) / 2)
        miss = halfway - (last._unpriced_gradient + self._unpriced_gradient) / 2
        return (abs(miss) <= SUM_ROUND_OFF * (abs(halfway) + last.terms())).all()

    def _dG_deta_by_symmetry(self) -> Array | None:
        """Differentiate a cost in a long aggregate first, by a reverse pass, and then in the short x."""
        own_cost = getattr(self.game, "_traceable_own_cost", None)
        if own_cost is None or self.eta.size < _LONG_AGGREGATE * (self.x.size + 2 * len(self.x)):
            return None

        def slope_in_eta(v: Array) -> Array:
            slope = reverse_gradient(lambda eta: own_cost(self.x, eta)(v), self.eta)
            if slope is None:
                raise SlopeError
            return slope

        try:
            with np.errstate(all="ignore"):
                return jacobians(slope_in_eta, self.x, self.floor).swapaxes(1, 2)
        except SlopeError:
            return None

    def _steps(self) -> tuple[Array, Array]:
        """Return the short and the long steps. On a box each entry has its own, and the two are the same."""
        reach = _LONGEST_MOVE * (max(size(self.x), self.floor) or np.inf)
        linear = abs(self.gradient) / reach  # the curvature that a linear cost is given
        stiffest = softest = np.maximum(self.curvature, linear)
        if not isinstance(self.game.strategies, Box):
            stiffest = np.maximum(per_player(self.curvature), _least_positive(linear))
            softest = np.minimum(stiffest, _SPREAD * _least_positive(softest))
        fallback = size(stiffest) or 1
        return 1 / positive_or(stiffest, fallback), 1 / positive_or(softest, fallback)

    def _effective_rows(self, shared: SharedRows) -> sp.csr_array:
        """Return the shared rows, without any huge coefficient whose entry is held at a bound.

        It must be held now, and stay so when the prices move as the other entries ask.
        """
        effects = abs(shared.A.data) * np.sqrt(self.steps.ravel())[shared.A.indices]
        if size(effects) <= _SPREAD * effects.min(initial=np.inf):  # none is huge, so spare the projections
            return shared.A
        target = self._target(self.gradient)
        is_pressed = abs(target - self.x) < abs(self.steps * self.gradient) / 2
        held = is_pressed & (target == self._target(2 * self.gradient))
        effective = _without_outliers(shared.A, effects, held)
        if effective.count_nonzero() == shared.A.count_nonzero():
            return effective
        change = _PRICE_OVERSHOOT * price_steps(effective, self.steps) * self.excess
        prices = shared.admissible(self.prices + change)
        stays = target == self._target(self.gradient + shared.charges(prices - self.prices))
        return _without_outliers(shared.A, effects, held & stays)

    def _target(self, gradient: Array) -> Array:
        return self.game.strategies.project(self.x - self.steps * gradient)


def gradient_jacobians(game: Game, x: Array, eta: Array) -> tuple[Array, Array]:
    """Return the whole blocks of dG_dx and dG_deta at any estimates."""
    return jacobians(lambda v: game.gradient(v, eta), x), jacobians(lambda v: game.gradient(x, v), eta)


def _without_outliers(A: sp.csr_array, effects: Array, held: Array) -> sp.csr_array:
    """Drop the coefficients whose effects dwarf those of their row's free entries, and its least one too."""
    A = A.copy()
    row = A.tocoo().row
    usual = np.full(A.shape[0], np.inf)
    np.minimum.at(usual, row, positive_or(effects, np.inf))
    np.maximum.at(usual, row, np.where(held.ravel()[A.indices], 0, effects))
    A.data[effects > _SPREAD * usual[row]] = 0
    return A


def _least_positive(array: Array) -> Gain:
    """Return the least positive value of each player's row, or 0 if there is none, shaped to broadcast."""
    least = rows(positive_or(array, np.inf)).min(axis=1)
    return by_row(np.where(least < np.inf, least, 0), array)
