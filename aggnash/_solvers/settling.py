"""What drives both solvers: converge, check, and continue from a better point, or refuse and say why."""

from __future__ import annotations

import warnings

import numpy as np

from aggnash._checks.deviations import Deviations, find_deviations
from aggnash._checks.problems import OwnProblems
from aggnash._games.costs import require_a_sound_cost
from aggnash._games.curvature import concavity
from aggnash._games.curved import CurvedRows
from aggnash._games.game import Game
from aggnash._games.gradient_check import check_gradient
from aggnash._games.kinds import was_replaced
from aggnash._games.quadratic import is_quadratic
from aggnash._games.starts import require_deterministic
from aggnash._networks.means import Means
from aggnash._solvers.newton import Newton
from aggnash._solvers.piecewise import Piecewise
from aggnash._solvers.residual import Search
from aggnash._solvers.results import ConvergenceError, Equilibrium
from aggnash._support.arrays import all_finite, size, value_or_nan
from aggnash._support.refusals import list_rows
from aggnash._theory.error_bound import error_bound
from aggnash_core import ROUND_OFF, Array

_MOST_RESTARTS = 30  # halving the movers each time gets from a billion players down to one
_MOST_STALLS = 4  # of those restarts: one frees a player from a kink or a plateau, unless it belongs there
_ERROR_PER_RESIDUAL = 10  # an answer's error can exceed its residual
_LARGEST_EXCUSE = 0.1  # of x, however loose the tolerance
_SAME_POINT = 1e-5  # the share of x within which a restart has come back to where it was
_FEW_SAMPLES = 3  # for comparing the gradient with the cost, which only explains a failure


class Solver:
    """The central solver, which the distributed one extends. `choices` is an account of what it did."""

    search: Search  # the last one

    def __init__(self, game: Game, tol: float) -> None:
        self.game = game
        self.tol = tol
        self.choices: list[str] = []

    def converge(self, start: Piecewise) -> None:
        """Search from the start to a residual below `tol`, or raise ConvergenceError."""
        self.search = Newton(start, Means(), self.tol)
        self.search.run()

    def own_problems(self) -> OwnProblems:
        """Return what the players know at the point that they converged to, or stalled at."""
        near = self.search.near
        return OwnProblems.central(self.game, near.x, near.prices)


def settle(solver: Solver, start: Array, check: bool) -> Equilibrium:
    """Converge, search for a deviation, and go on from it, until no player gains."""
    game = solver.game
    is_unchecked = not check or game.cost is None or _is_known_to_be_convex(game)
    movers = _Movers(game)
    accuracy = min(_ERROR_PER_RESIDUAL * solver.tol, _LARGEST_EXCUSE)
    prices = None  # at the last point converged to
    refusal = ""
    n_stalls = 0
    for _ in range(_MOST_RESTARTS):
        try:
            solver.converge(Piecewise(game, start, prices))
        except ConvergenceError as stall:
            if is_unchecked:
                raise
            n_stalls += 1
            event = "stalled"
            found = find_deviations(solver.own_problems())
            failure = f"{refusal}. The last run ended with: {stall}" if refusal else str(stall)
        else:
            near = solver.search.near
            prices = near.prices
            # Noise that sets in only here would pass for a huge curvature, and so for a tiny residual.
            if not is_quadratic(near.game):
                require_deterministic(near.game, near.x)
            if is_unchecked or _has_an_unfit_cost(game, near.x):
                return _accepted(solver, None)
            found = find_deviations(solver.own_problems(), accuracy, accuracy * solver.search.residual.sizes)
            if not found.counts.any():
                return _accepted(solver, float(found.gains.max()))
            if _has_an_outdated_cost(game, near.x):
                return _accepted(solver, None)
            event = "stationary"
            failure = refusal = _refusal(game, found)
        better = movers.next_start(found) if n_stalls < _MOST_STALLS else None
        if better is None:
            break
        solver.choices.append(f"{event}, but {found.describe(game)}: continuing from there")
        start = better
    raise ConvergenceError(failure)


def _is_known_to_be_convex(game: Game) -> bool:
    """Tell whether the coefficients prove each player's own cost convex, and the gradient exact."""
    if not is_quadratic(game) or was_replaced(game, "cost") or isinstance(game.shared, CurvedRows):
        return False
    return bool((game.a + game.c / game.n_players >= -ROUND_OFF * abs(game.a)).all())


def _accepted(solver: Solver, deviation_gain: float | None) -> Equilibrium:
    """Return the solver's point. If nobody searched for a gain, it must meet the second-order condition."""
    near = solver.search.near
    names = solver.game.names
    if deviation_gain is None and (concave := concavity(near) > 0).any():
        raise ConvergenceError(
            f"the point found is stationary but not an equilibrium: the costs of players "
            f"{list_rows(concave, names)} are not convex there, so the game is not monotone"
        )
    info = {"tol": solver.tol, "names": names}
    residual = solver.search.residual.value
    return Equilibrium(near.x, residual, near.prices, info, deviation_gain, error_bound(near))


class _Movers:
    """Chooses who goes to its better point. All do at first, but they may overshoot together.

    So whenever the number who gain fails to fall, only half as many move: those who gain the most.
    """

    def __init__(self, game: Game) -> None:
        self._game = game
        self._allowed = game.n_players
        self._fewest_gainers = game.n_players + 1
        self._left_by_one: list[Array] = []  # the points from which a single player has moved

    def next_start(self, found: Deviations) -> Array | None:
        """Return the point from which to go on, or None if there is no new one."""
        n_gainers = int(found.counts.sum())
        by_gain = np.argsort(-found.gains * found.counts, kind="stable")
        while n_gainers:
            if n_gainers >= self._fewest_gainers:
                self._allowed = max(min(self._allowed, n_gainers) // 2, 1)
            self._fewest_gainers = min(self._fewest_gainers, n_gainers)
            moving = by_gain[: min(self._allowed, n_gainers)]
            if len(moving) == 1:  # single moves may lead in a circle
                tolerance = _SAME_POINT * np.maximum(abs(found.x), size(found.responses - found.x))
                if any((abs(found.x - x) <= tolerance).all() for x in self._left_by_one):
                    break
                self._left_by_one.append(found.x)
            start = found.x.copy()
            start[moving] = found.responses[moving]
            gradient = value_or_nan(self._game.pseudo_gradient, start, start.shape)
            if all_finite(gradient):  # it may not be, as when all quit a contest together
                return start
        return None


def _has_an_unfit_cost(game: Game, x: Array) -> bool:
    """Tell whether the cost cannot be searched, as when it is NaN at x or mixes rows, and warn if so."""
    try:
        require_a_sound_cost(game, x)
    except Exception as error:  # the gradient has solved the game, so no fault of the cost may undo that
        warnings.warn(f"the answer is not checked, as the game's cost is invalid: {error}", stacklevel=4)
        return True
    return False


def _has_an_outdated_cost(game: Game, x: Array) -> bool:
    """Tell whether a new gradient no longer belongs to the game's cost, and warn if so."""
    if not was_replaced(game, "gradient") or was_replaced(game, "cost") or _mismatch(game, x) is None:
        return False
    warnings.warn(
        "the game's gradient was replaced, and no longer matches its cost, so the answer follows the "
        "gradient and is not checked: replace game.cost too, or set it to None",
        stacklevel=4,
    )
    return True


def _mismatch(game: Game, x: Array) -> str | None:
    """Say how the gradient differs from the slope of the cost near x, if it does."""
    try:
        check_gradient(game, x0=x, samples=_FEW_SAMPLES)
    except ValueError as error:
        if "gradient is off" in str(error):
            return str(error)
    return None


def _refusal(game: Game, found: Deviations) -> str:
    """Say who still gains, and what is likely to be wrong."""
    finding = f"no equilibrium found: at a stationary point, {found.describe(game)}. Continuing does not help"
    mismatch = _mismatch(game, found.x)
    if mismatch:
        return f"{finding}. Compared with the cost, {mismatch}"
    return (
        f"{finding}. The game is not monotone: a cost is not convex, or is too coarse to differentiate, and "
        "there may be no equilibrium. If that move should be impossible, narrow the set, or return NaN as "
        "its cost"
    )
