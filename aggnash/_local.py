"""What a game looks like near one point: its derivatives and its natural units.

Row i of a user's function depends on row i alone, so one probe a column differentiates every player.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._quadratic import is_quadratic
from aggnash_core import Array, Box, Game, State, _by_row, _who

_RELATIVE_STEP = 1e-6  # of a difference quotient
_SHORT_STEP = 1e-3  # the share of its own entry below which a step needs no second look
_MOST_SHORTENINGS = 6
_LONGEST_MOVE = 1e3  # times the size of x: how far a step goes on a linear cost
_SPREAD = 1e3  # between two coefficients, beyond which the larger must not set the scale for both
_CLEARLY_CONCAVE = 5e-4  # well above the error of the difference quotients

LOPSIDED = (
    "the entries of a player differ in curvature by over 1e9: rescale them, or hold the stiff one fixed"
)


def rows(array: Array) -> Array:
    """View an array with one row a player as a matrix."""
    return array.reshape(len(array), -1)


def size(array: Array) -> float:
    """Return the largest magnitude."""
    return float(np.abs(array).max(initial=0))


def per_player(array: Array) -> Array:
    """Give every entry the largest value of its player's row."""
    return np.broadcast_to(_by_row(rows(array).max(axis=1), array), array.shape)


def typical_sizes(x: Array) -> Array:
    """Return each entry's magnitude. One at zero takes that of its player, or else of anyone, or else 1."""
    sizes = np.where(x != 0, abs(x), per_player(abs(x)))
    return np.where(sizes > 0, sizes, size(x) or 1)


def jacobians(
    function: Callable[[Array], Array], at: Array, floor: float = 0.0, affine: bool = False
) -> Array:
    """Return each row's Jacobian, shaped (N, outputs, inputs). Below `floor`, `at` counts as zero."""
    here = rows(function(at))
    steps = _RELATIVE_STEP * (abs(rows(at)) + (1e-2 * max(size(at), floor) or 1))
    columns = []
    for j, step in enumerate(steps.T):

        def quotient(step: Array, j: int = j) -> Array:
            moved = at.copy()
            rows(moved)[:, j] += step
            return (rows(function(moved)) - here) / step[:, None]

        borrowed = step > _SHORT_STEP * abs(rows(at)[:, j])
        step, column = _visible(quotient, step, here)
        if borrowed.any() and not affine:
            column = _shortened(quotient, step, column, borrowed, abs(rows(at)[:, j]))
        columns.append(np.nan_to_num(column, posinf=0, neginf=0))
    return np.stack(columns, axis=2)


def _visible(quotient: Callable[[Array], Array], step: Array, here: Array) -> tuple[Array, Array]:
    """Step the other way out of a domain, and further where round-off drowns the change."""
    column = quotient(step)
    for _ in range(3):
        outside = ~np.isfinite(column).all(axis=1)
        drowned = (abs(column * step[:, None]) <= 1e-10 * abs(here)).all(axis=1) & here.any(axis=1)
        if not (outside | drowned).any():
            break
        step = step * np.where(outside, -0.5, np.where(drowned, 100, 1))
        column = quotient(step)
    return step, column


def _shortened(
    quotient: Callable[[Array], Array], step: Array, column: Array, doubted: Array, own: Array
) -> Array:
    """Replace the doubted quotients by ones that hold steady when their step shrinks.

    An entry near zero borrows its step from the largest one, which may be in quite other units. So
    a step to its `own` size is tried first, and then ever shorter parts of the borrowed one. If
    none passes, as at a kink, the first quotient stands.
    """
    trials = [step / 1000**k for k in range(_MOST_SHORTENINGS)]
    if (doubted & (own > 0)).any():
        trials.insert(0, np.where(own > 0, np.copysign(_SHORT_STEP / 10 * own, step), step))
    for k, length in enumerate(trials):
        trial = quotient(length)
        magnitude = abs(trial).max(axis=1)
        steady = abs(quotient(0.37 * length) - trial).max(axis=1) <= 0.01 * magnitude
        column = np.where((doubted & steady & (magnitude > 0))[:, None], trial, column)
        doubted = doubted & ~(steady & ((magnitude > 0) | (k > 0)))  # the first may be lost in round-off
        if not doubted.any():
            break
    return column


def projection_jacobians(game: Game, v: Array) -> Array:
    """Return the Jacobian of each player's projection at v."""
    if isinstance(box := game.strategies, Box):
        free = rows(1.0 * ((box.lower <= v) & (v <= box.upper) & (box.lower < box.upper)))
        return free[:, :, None] * np.eye(free.shape[1])
    here = box.project(v)
    steps = 1e-7 * rows(abs(v) + per_player(typical_sizes(here)))
    columns = []
    for j, step in enumerate(steps.T):
        moved = v.copy()
        rows(moved)[:, j] += step
        columns.append(rows(box.project(moved) - here) / step[:, None])
    return np.stack(columns, axis=2)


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
            felt = self.felt_rows()
            weights = abs(felt).sum(axis=1)
            self.row_weights = np.where(weights > 0, weights, 1)  # an excess over this is in the units of x
            self.price_steps = self._price_steps(felt)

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

    def felt_rows(self) -> sp.csr_array:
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


def regular_start(game: Game, x0: ArrayLike | None, what: str = "the gradient") -> Array:
    """Return x0, or else a simple feasible point at which the game is finite, and check the game there."""
    guesses = (game.strategies.project(np.full(game.shape, level)) for level in (0.0, 1.0, 1e-3, -1.0, 1e3))
    problems = []
    with np.errstate(all="ignore"):
        for start in guesses if x0 is None else [x0]:
            try:
                x = game._start(start)
                slope = game._require(what, game.pseudo_gradient(x), game.shape)
                if x0 is None and size(x) == 0 and size(slope) > 1e30:
                    continue  # a pole at the origin, thinly guarded
            except (ValueError, ArithmeticError) as error:
                problems.append(error)
                continue
            points, phi = (neighbour(game, x, 0), neighbour(game, x, 1)), game.contribution
            require_rowwise("the contribution", phi, points[:1], points[1:])
            means = (np.full(phi(x).shape, game.aggregate(v)) for v in points)
            require_rowwise(what, game.gradient, *zip(points, means, strict=True))
            return x
    raise ValueError(f"{problems[0]}") from problems[0]


def neighbour(game: Game, x: Array, seed: int = 0, reach: float = 0.05) -> Array:
    """Return a random feasible point near x, with every row moved that can be."""
    rng = np.random.default_rng(seed)
    sizes = np.minimum(_SPREAD * per_player(typical_sizes(x)), size(x) or 1)
    step = reach * sizes * rng.uniform(0.5, 1, x.shape) * rng.choice([-1, 1], x.shape)
    there, back = game.strategies.project(x + step), game.strategies.project(x - step)
    further = abs(rows(there - x)).sum(axis=1) >= abs(rows(back - x)).sum(axis=1) / 2
    return x + 0.9 * (np.where(_by_row(further, x), there, back) - x)


def require_rowwise(what: str, function: Callable[..., Array], here: State, there: State) -> None:
    """Refuse a function whose row i changes when only other rows move from `here` to `there`."""
    n = len(here[0])
    half = np.random.default_rng(0).permutation(n) < n / 2
    with np.errstate(all="ignore"):
        before = rows(function(*here))
        own = abs(before).max(axis=1, keepdims=True)
        usual = np.quantile(np.nan_to_num(own), 0.5, method="lower")  # which one huge player cannot raise
        round_off = 1e-12 * abs(before) + 1e-14 * (own + usual)
        for moved in (half, ~half, np.arange(n) % 2 == 0):
            mixed = (np.where(_by_row(moved, a), b, a) for a, b in zip(here, there, strict=True))
            try:
                change = abs(rows(function(*mixed)) - before)
            except (ValueError, ArithmeticError):  # the probe left the function's domain
                continue
            if (felt := (change > round_off).any(axis=1) & ~moved).any():
                raise ValueError(
                    f"{what} mixes players' rows: rows {_who(felt)} changed when only others moved. "
                    "Use sigma for the mean, in place of x.sum() or x.mean(), and sum along axis=1 only"
                )
