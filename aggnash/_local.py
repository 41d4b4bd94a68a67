"""What a game looks like near one point: its derivatives and its natural units."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from aggnash._arrays import per_player, rows, size
from aggnash._jacobians import jacobians, projection_jacobians
from aggnash._quadratic import is_quadratic
from aggnash_core import Array, Box, Game, _who

_LONGEST_MOVE = 1e3  # times the size of x: how far a step goes on a linear cost
_SPREAD = 1e3  # between two coefficients, beyond which the larger must not set the scale for both
_CLEARLY_CONCAVE = 5e-4  # well above the error of the difference quotients
LOPSIDED = (
    "the entries of a player differ in curvature by over 1e9: rescale them, or hold the stiff one fixed"
)


class Linearization:
    """The game near a feasible x at which every estimate is right.

    `in_x`, `in_eta` and `phi` hold each player's dG/dx, dG/deta and dphi/dx. `steps` is one over
    each player's own curvature, so that x - steps * F is about its best response, in any units.
    With shared constraints, `gradient` includes the charge for the `prices`, and `price_steps` are
    the changes of price that would undo a unit of each row's excess.
    """

    def __init__(self, game: Game, x: Array, floor: float = 0.0, prices: Array | None = None) -> None:
        self.game = game
        self.x = x
        self.floor = floor
        self.contributions = game.contribution(x)
        self.eta = np.full(self.contributions.shape, self.contributions.mean(axis=0))
        self.gradient = game.gradient(x, self.eta)

        affine = is_quadratic(game)
        self.phi = jacobians(game.contribution, x, floor, game.contribution is np.asarray)
        self.in_x = jacobians(lambda v: game.gradient(v, self.eta), x, floor, affine)
        eta_floor = max(size(self.contributions), floor * size(self.phi))
        self.in_eta = jacobians(lambda v: game.gradient(x, v), self.eta, eta_floor, affine)
        self.own_effect = self.in_eta @ self.phi / len(x)
        self.curvature = (abs(self.in_x) + abs(self.own_effect)).sum(axis=2).reshape(x.shape)
        self.steps, self.long_steps = self._steps()

        self.prices = self.price_steps = self.row_weights = np.zeros(0)
        if (shared := game.shared) is not None:
            self.prices = np.zeros(len(shared.b)) if prices is None else prices
            self.gradient = self.gradient + shared.charges(self.prices)
            self.felt_rows = self._find_felt_rows()
            weights = abs(self.felt_rows).sum(axis=1)
            self.row_weights = np.where(weights > 0, weights, 1)  # an excess over this is in the units of x
            self.price_steps = self._price_steps(self.felt_rows)

    def _steps(self) -> tuple[Array, Array]:
        """Return the steps that suit each player's stiffest entry, and those that suit its softest.

        Only on a box may each entry have its own step, and then the two are the same.
        """
        reach = _LONGEST_MOVE * (max(size(self.x), self.floor) or np.inf)
        linear = abs(self.gradient) / reach  # the curvature that a linear cost is given
        stiffest = softest = np.maximum(self.curvature, linear)
        if not isinstance(self.game.strategies, Box):
            stiffest = np.maximum(per_player(self.curvature), _least_positive(linear))
            softest = np.minimum(stiffest, _SPREAD * _least_positive(softest))
        fallback = size(stiffest) or 1
        return 1 / np.where(stiffest > 0, stiffest, fallback), 1 / np.where(softest > 0, softest, fallback)

    def is_lopsided(self) -> bool:
        """Tell whether one step a player cannot serve all of its entries."""
        return bool((self.long_steps > _SPREAD**2 * self.steps).any())

    def _find_felt_rows(self) -> sp.csr_array:
        """Return the shared rows, less any huge coefficient whose entry is held at a bound.

        It must be held now, and stay so when the prices move as the other entries ask.
        """
        shared = self.game.shared
        target = self._target(self.gradient)
        is_pressed = abs(target - self.x) < abs(self.steps * self.gradient) / 2
        held = is_pressed & (target == self._target(2 * self.gradient))
        felt = self._without_outliers(held)
        if felt.count_nonzero() == shared.A.count_nonzero():
            return felt
        prices = shared.admissible(self.prices + 10 * self._price_steps(felt) * shared.excess(self.x))
        stays = target == self._target(self.gradient + shared.charges(prices - self.prices))
        return self._without_outliers(held & stays)

    def _target(self, gradient: Array) -> Array:
        return self.game.strategies.project(self.x - self.steps * gradient)

    def _price_steps(self, A: sp.csr_array) -> Array:
        give = A.power(2) @ self.steps.ravel()
        return 1 / np.where(give > 0, give, 1)

    def _without_outliers(self, held: Array) -> sp.csr_array:
        """Drop the coefficients that dwarf those of their row's free entries, and its least one too."""
        A = sp.csr_array(self.game.shared.A, copy=True)
        row = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        effect = abs(A.data) * np.sqrt(self.steps.ravel())[A.indices]
        usual = np.full(A.shape[0], np.inf)
        np.minimum.at(usual, row, np.where(effect > 0, effect, np.inf))
        np.maximum.at(usual, row, np.where(held.ravel()[A.indices], 0, effect))
        A.data[effect > _SPREAD * usual[row]] = 0
        return A

    def response(self) -> Array:
        """Return how far one projected step towards a best response moves each entry of x."""
        return self.game.strategies.project(self.x - self.long_steps * self.gradient) - self.x

    def price_response(self) -> Array:
        """Return each shared row's excess, or the slack that its price holds open."""
        shared = self.game.shared
        slack = np.where(shared.one_sided, self.prices / self.price_steps, np.inf)
        return np.maximum(shared.excess(self.x), -slack)

    def coupling(self) -> Array:
        """Return how much of each entry's best response comes from decisions, aggregate and prices."""
        terms = (abs(self.in_x) @ abs(rows(self.x))[:, :, None])[:, :, 0]
        terms = terms + abs(self.in_eta) @ abs(rows(self.contributions)).mean(axis=0)
        if self.game.shared is not None:
            terms = terms + (abs(self.game.shared.A).T @ abs(self.prices)).reshape(terms.shape)
        return self.steps * terms.reshape(self.x.shape)

    def concavity(self) -> Array:
        """Return by how much each player's cost curves downwards, in the directions in which it may move.

        The unit is the player's own curvature, so the value is about 1 at most, and 0 for a convex cost.
        """
        root = np.sqrt(rows(self.steps))
        hessian = root[:, :, None] * (self.in_x + self.own_effect) * root[:, None, :]
        hessian = np.nan_to_num(hessian + hessian.swapaxes(1, 2), posinf=0, neginf=0) / 2
        diagonal = hessian.diagonal(axis1=1, axis2=2)
        if (2 * diagonal >= abs(hessian).sum(axis=2)).all():  # convex by Gershgorin's theorem
            return np.zeros(len(hessian))
        free = projection_jacobians(self.game, self.x - self.steps * self.gradient)
        least = np.linalg.eigvalsh(free.swapaxes(1, 2) @ hessian @ free)[:, 0]
        return np.where(least < -_CLEARLY_CONCAVE, -least, 0)

    def require_minima(self) -> None:
        """Refuse a stationary point at which some player's cost curves downwards."""
        concave = self.concavity() > 0
        if concave.any():
            raise RuntimeError(
                f"the point found is stationary but no equilibrium: the costs of players "
                f"{_who(concave, self.game.names)} are not convex there, so the game is not monotone"
            )


def _least_positive(array: Array) -> Array:
    """Give every entry the least positive value of its player's row, or 0 if there is none."""
    least = -per_player(-np.where(array > 0, array, np.inf))
    return np.where(least < np.inf, least, 0)
