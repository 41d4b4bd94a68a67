"""Can any player save by moving alone? This judges what the search finds, by values of the cost alone."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggnash._checks.best_responses import best_responses
from aggnash._checks.noise import noise_of_a_move
from aggnash._checks.problems import OwnProblems
from aggnash._games.costs import require_a_sound_cost
from aggnash._games.game import Game
from aggnash._games.shared import SharedRows
from aggnash._games.starts import feasible_start
from aggnash._support.arrays import all_finite, choose_rows, row_length, rows, size
from aggnash._support.refusals import list_rows, refuse_rows
from aggnash_core import Array

_BROKEN = 1e-7  # the share of a shared row's size by which x may miss it
_SIZE_OF_ZERO = 1e-3  # what a profile at zero counts as, in the size of a row
_BORROWED = 1e3  # a row is measured against the largest decision, but at most this many times its own terms
_UNRESOLVED = 1e-6  # a move shorter than this share of a decision is beyond a search by values
_FIRST_PART = 1e-3  # of a move, over which the cost shows its slope


def deviation_gains(game: Game, x: ArrayLike, multipliers: ArrayLike | None = None) -> Array:
    """Search for how much each player could save by changing its own decision alone.

    Values of the cost decide, near x and across each player's whole set. The gradient only proposes a
    direction at a kink. This is a check, not a proof: the search can miss a narrow well of a nonconvex
    cost. docs/checks.md says how often.

    Parameters
    ----------
    game : Game
        It must have a `cost`.
    x : array_like of shape (N,) or (N, n)
        A feasible profile.
    multipliers : array_like of shape (rows,), optional
        The multipliers of any shared constraints. By weak duality the result is then an upper
        bound on what the search could find within those constraints.

    Returns
    -------
    array of shape (N,)
        The savings, which are zero at an equilibrium. A saving within the cost's noise counts as zero.

    Raises
    ------
    ValueError
        If the game has no cost, x is not feasible, or the cost is not finite there.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.linear_cournot([1, 1], intercept=7, slope=1)
    >>> ag.deviation_gains(game, [2, 2]).round(6), ag.deviation_gains(game, [0, 2]).round(6)
    (array([0., 0.]), array([4., 1.]))
    """
    if game.cost is None:
        raise ValueError("the game has no cost: use game_from_cost, or build it with Game(..., cost=cost)")
    here = feasible_start(game, x)
    require_a_sound_cost(game, here)
    shared = game.shared
    prices = _checked_prices(shared.tangent(here), here, multipliers) if shared else np.zeros(0)
    value_of_the_slack = -prices @ shared.excess(here) if shared else 0
    return find_deviations(OwnProblems.central(game, here, prices)).gains + value_of_the_slack


def _checked_prices(shared: SharedRows, x: Array, multipliers: ArrayLike | None) -> Array:
    if multipliers is None or np.shape(multipliers) != shared.b.shape:
        raise ValueError("the game has shared constraints: pass the equilibrium's multipliers too")
    by_the_largest_decision = shared.weight * max(size(x), _SIZE_OF_ZERO)
    row_sizes = np.minimum(by_the_largest_decision, _BORROWED * shared.terms(x, _SIZE_OF_ZERO))
    broken = abs(shared.violation(x)) > _BROKEN * row_sizes
    refuse_rows(broken, "x violates the shared constraints {}, so it is not an equilibrium")
    prices = shared.admissible(np.asarray(multipliers, float))
    if not all_finite(prices):
        raise ValueError("the multipliers must be finite numbers")
    return prices


class Deviations(NamedTuple):
    """Each player's best response found, what it `gains` there, and whether that `counts` against x."""

    x: Array
    responses: Array
    gains: Array
    counts: Array

    def describe(self, game: Game) -> str:
        """Say who gains the most, how much, and by moving where."""
        i = int(np.where(self.counts, self.gains, -1).argmax())
        name = i if game.names is None else game.names[i]
        move = f"from {_brief(self.x[i])} to {_brief(self.responses[i])}"
        text = f"player {name} gains {self.gains[i]:.3g} by moving {move}"
        others = self.counts & (np.arange(len(self.counts)) != i)
        return f"{text} (others who gain: {list_rows(others, game.names)})" if others.any() else text


def _brief(decision: Array) -> str:
    return np.array2string(decision, precision=6, threshold=8, separator=", ")


def find_deviations(problems: OwnProblems, accuracy: float = 0.0, radius: Array | float = 0.0) -> Deviations:
    """Search for deviations from x.

    A solver knows the aggregate and the prices only to a relative `accuracy`, and each entry of x to
    within `radius`. A gain counts only if errors of that size cannot explain it.
    """
    with np.errstate(all="ignore"):
        refuse_rows(
            ~np.isfinite(problems.cost_at_x),
            "the cost is not a finite number at this point, for players {}: check it",
            problems.game.names,
        )
        found = _search_and_judge(problems, accuracy, radius)
        doubted = found.counts & _may_be_a_duality_gap(problems, found)
        if not doubted.any():
            return found
        confined = _search_and_judge(dataclasses.replace(problems, confined=True), accuracy, radius)
    return Deviations(*(choose_rows(doubted, new, old) for new, old in zip(confined, found, strict=True)))


def _search_and_judge(problems: OwnProblems, accuracy: float, radius: Array | float) -> Deviations:
    x = problems.x
    responses, costs = best_responses(problems)
    gains = problems.cost_at_x - costs
    if not gains.any():
        return Deviations(x, responses, gains, gains > 0)
    noise = noise_of_a_move(problems, responses)
    gains = np.where(gains > noise, gains, 0)

    # What a player saves by a move within the solver's error is not held against x.
    radius = np.maximum(radius, _UNRESOLVED * abs(x))
    nearby = problems.feasible(x + np.clip(responses - x, -radius, radius))
    from_x = problems.sure_saving(responses, x, accuracy)
    from_nearby = problems.sure_saving(responses, nearby, accuracy)
    is_far = rows(abs(responses - x) > radius).any(axis=1)
    counts = (gains > 0) & is_far & (np.minimum(from_x, from_nearby) > noise)
    return Deviations(x, responses, gains, counts)


def _may_be_a_duality_gap(problems: OwnProblems, found: Deviations) -> Array:
    """Mark the players whose gain at the multipliers may vanish within the shared constraints.

    Prices stand in for the rows only if the cost is convex. Then a small part of the move saves at
    least its share of the gain. Where it does not, a search within the rows must decide. That
    search cannot follow equality rows with a vector decision, and there the gain stands.
    """
    x = problems.x
    shared = problems.game.shared
    if shared is None or (row_length(x) > 1 and not shared.one_sided.all()):
        return np.zeros(len(x), bool)
    saved = problems.cost_at_x - problems.cost(x + _FIRST_PART * (found.responses - x))
    return saved < _FIRST_PART * found.gains / 2
