"""How both solvers act on the second opinion: go on from a better point, or refuse with the reason."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aggnash._arrays import rows, typical_sizes
from aggnash._costs import check_gradient, require_a_sound_cost
from aggnash._deviation import Deviations, find_deviations
from aggnash._local import Linearization
from aggnash._outlook import Outlook
from aggnash._quadratic import is_quadratic
from aggnash._residual import Reading
from aggnash_core import Array, Game, _by_row, _who

_MOST_RESTARTS = 30
_MOST_RELAXATION_ROUNDS = 60
_CLOSE_ENOUGH = 1e-5  # the share of x within which best replies hand over to the gradient method
_SAME_POINT = 1e-5


class Stalled(RuntimeError):
    """A solver's gradient method gave up. The message has the likely cause."""


class Solver(Protocol):
    """What `settle` needs of a solver."""

    game: Game
    tol: float

    def converge(self, x: Array, patient: bool) -> tuple[Linearization, Reading]:
        """Go from x to a residual below `tol`, or raise `Stalled`: at the first trouble, unless `patient`."""

    def outlook(self, x: Array | None = None) -> Outlook:
        """Return what the players know at the point that they converged to, or else at x."""

    def note(self, event: str) -> None:
        """Hear of a move that was not the gradient method's own."""


@dataclass(frozen=True)
class Settled:
    """The point that a solver returns, and the largest gain found there, or None if nobody looked."""

    near: Linearization
    residual: float
    deviation_gain: float | None


def settle(solver: Solver, start: Array, check: bool) -> Settled:
    """Converge, search for a deviation, and go on from it, until no player gains."""
    game = solver.game
    if not check or game.cost is None or _is_known_to_be_convex(game):
        return _unchecked(*solver.converge(start, patient=True))

    movers = _Movers(game)
    found = None
    for _ in range(_MOST_RESTARTS):
        try:
            near, reading = _converge_or_relax(solver, start, patient=found is None)
        except Stalled as failure:
            if found is None:
                raise
            cause = _likely_cause(game, found.x)
            raise Stalled(f"{_refusal(game, found)}. {cause}. The last run ended thus: {failure}") from None
        if _has_an_unfit_cost(game, near.x):
            return _unchecked(near, reading)
        margin = min(10 * solver.tol, 0.1)  # the answer's error can exceed its residual
        found = find_deviations(solver.outlook(), margin, margin * reading.sizes)
        if not found.counts.any():
            return Settled(near, reading.residual, float(found.gains.max()))
        if _has_an_outdated_cost(game, near.x):
            return _unchecked(near, reading)
        better = movers.next_start(found)
        if better is None:
            break
        solver.note(f"stationary, but {found.describe(game)}: going on from there")
        start = better
    assert found is not None
    raise Stalled(f"{_refusal(game, found)}. {_likely_cause(game, found.x)}")


def _unchecked(near: Linearization, reading: Reading) -> Settled:
    near.require_minima()
    return Settled(near, reading.residual, None)


def _refusal(game: Game, found: Deviations) -> str:
    return f"no equilibrium found: at a stationary point, {found.describe(game)}. Going on does not settle"


def _is_known_to_be_convex(game: Game) -> bool:
    """Tell whether the coefficients prove each player's own cost convex, and the gradient exact."""
    if not is_quadratic(game) or game._replaced("cost"):
        return False
    return bool((game.a + game.c / game.n_players >= 0).all())


class _Movers:
    """Chooses who goes to its better point. All do at first, but they may overshoot together.

    So whenever the number who gain fails to fall, only half as many move: those who gain the most.
    """

    def __init__(self, game: Game) -> None:
        self._game = game
        self._allowed = game.n_players
        self._fewest_gainers = game.n_players + 1
        self._left_by_one: list[Array] = []

    def next_start(self, found: Deviations) -> Array | None:
        """Return the point from which to go on, or None if there is no new one."""
        while (moving := self._choose(found)).any():
            start = np.where(_by_row(moving, found.x), found.replies, found.x)
            if _is_in_the_domain(self._game, start):
                return start
        return None

    def _choose(self, found: Deviations) -> Array:
        """Return a mask of the players that move. It is empty once single moves have led in a circle."""
        n_gainers = int(found.counts.sum())
        if n_gainers >= self._fewest_gainers:
            self._allowed = max(min(self._allowed, n_gainers) // 2, 1)
        self._fewest_gainers = min(self._fewest_gainers, n_gainers)
        moving = np.zeros(len(found.counts), bool)
        n_moving = min(self._allowed, n_gainers)
        if n_moving == 1:
            tolerance = _SAME_POINT * np.maximum(abs(found.x), abs(found.replies - found.x).max())
            if any((abs(found.x - x) <= tolerance).all() for x in self._left_by_one):
                return moving
            self._left_by_one.append(found.x)
        moving[np.argsort(-found.gains * found.counts, kind="stable")[:n_moving]] = True
        return moving


def _is_in_the_domain(game: Game, x: Array) -> bool:
    """Tell whether the gradient exists at x. It may not, as when all quit a contest together."""
    try:
        return bool(np.isfinite(game.pseudo_gradient(x)).all())
    except (ValueError, ArithmeticError):
        return False


def _converge_or_relax(solver: Solver, start: Array, patient: bool) -> tuple[Linearization, Reading]:
    """Converge from `start`. If a kink or a plateau stops the gradient method, best replies carry it past."""
    try:
        return solver.converge(start, patient=False)
    except Stalled:
        relaxed = _relax(solver, start)
        if relaxed is None and not patient:
            raise
    if relaxed is None:
        return solver.converge(start, patient=True)
    solver.note("damped best replies, in place of the gradient")
    kinked = _rests_in_a_kink(solver.game, relaxed)
    if not kinked.any() or solver.game.shared is not None:
        return solver.converge(relaxed, patient=True)
    where = np.array2string(relaxed, precision=6, threshold=8, edgeitems=2, separator=", ").replace("\n", "")
    raise Stalled(
        f"no equilibrium found to a residual of {solver.tol:.1e}: best replies settle near x = {where}, "
        f"but the gradient jumps there for players {_who(kinked, solver.game.names)}. Their costs have a "
        "kink at that point, or are too coarse to differentiate: smooth them"
    )


def _rests_in_a_kink(game: Game, x: Array) -> Array:
    """Tell whose cost rises to both sides of x, as steeply close by as ten times further off."""
    eta = np.full(game.contribution(x).shape, game.aggregate(x))
    step = 10 * _CLOSE_ENOUGH * typical_sizes(x) * np.random.default_rng(0).uniform(0.5, 1.5, x.shape)

    def rise(way: Array) -> Array:
        there = game.strategies.project(x + way)
        return rows(game.gradient(there, eta) * np.sign(there - x) * abs(step)).sum(axis=1)

    close = np.array([rise(step), rise(-step)])
    further = np.array([rise(10 * step), rise(-10 * step)])
    return np.asarray(((close > 0) & (close > further / 2)).all(axis=0))


def _relax(solver: Solver, x: Array) -> Array | None:
    """Move part of the way to the best replies, round after round: the relaxation algorithm.

    The part is Barzilai and Borwein's secant estimate. Return the point at which the replies come to
    rest, or None if they do not.
    """
    part = 0.5
    last_move = last_way = peaks = np.zeros(x.shape)
    for _ in range(_MOST_RELAXATION_ROUNDS):
        try:
            way = find_deviations(solver.outlook(x)).replies - x
        except (ValueError, RuntimeError):
            return None
        if not abs(x + way).max() < 1e30:
            return None
        sizes = np.maximum(abs(x), abs(x + way))
        peaks = np.maximum(peaks, sizes)
        sizes = typical_sizes(np.maximum(sizes, 1e-3 * peaks))  # an entry may be on its way to zero
        if (abs(way) <= _CLOSE_ENOUGH * sizes).all():
            x = solver.game.strategies.project(x + way)
            return x if _is_in_the_domain(solver.game, x) else None
        if last_move.any():
            change = rows((last_way - way) / sizes)
            secant = float(np.vdot(last_move / sizes, change) / np.vdot(change, change))
            part = min(secant, 1) if secant > 0 else min(2 * part, 1)
        last_move = part * way
        last_way = way
        x = solver.game.strategies.project(x + last_move)
    return None


def _mismatch(game: Game, x: Array) -> str | None:
    """Say how the gradient differs from the slope of the cost near x, if it does."""
    try:
        check_gradient(game, x0=x, samples=3)
    except ValueError as error:
        if "gradient is off" in str(error):
            return str(error)
    return None


def _has_an_unfit_cost(game: Game, x: Array) -> bool:
    """Tell whether the cost cannot be searched, as when it is NaN at x or mixes rows, and warn if so."""
    try:
        require_a_sound_cost(game, x)
    except Exception as error:  # the gradient has solved the game, so no fault of the cost may undo that
        warnings.warn(f"the answer is not checked, for the game's cost is unfit: {error}", stacklevel=4)
        return True
    return False


def _has_an_outdated_cost(game: Game, x: Array) -> bool:
    """Tell whether a new gradient has made this another game than that of its cost, and warn if so."""
    if not game._replaced("gradient") or game._replaced("cost") or _mismatch(game, x) is None:
        return False
    warnings.warn(
        "the game's gradient was replaced, and no longer matches its cost, so the answer follows the "
        "gradient and is not checked: replace game.cost too, or set it to None",
        stacklevel=4,
    )
    return True


def _likely_cause(game: Game, x: Array) -> str:
    mismatch = _mismatch(game, x)
    if mismatch:
        return f"Held against the cost, {mismatch}"
    return (
        "The game is not monotone: a cost is not convex, or is too coarse to differentiate, and there may "
        "be no equilibrium. If that move should be impossible, narrow the set, or return NaN as its cost"
    )
