"""A second opinion on an equilibrium: can any player save by moving alone? It never uses the gradient."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import rows, size
from aggnash._best_replies import best_replies
from aggnash._costs import require_a_sound_cost
from aggnash._descent import feasible
from aggnash._noise import noise_of_a_move
from aggnash._outlook import Outlook
from aggnash_core import Array, Game, _by_row, _who

_BROKEN = 1e-7  # the share of a shared row's size by which x may miss it
_UNRESOLVED = 1e-6  # a move shorter than this share of a decision is beyond a search by values


def deviation_gains(game: Game, x: ArrayLike, multipliers: ArrayLike | None = None) -> Array:
    """Return how much each player could save by changing its own decision alone: zero at an equilibrium.

    Only values of `game.cost` are used, near x and across each player's whole set. A search is no
    proof: it can miss a narrow well of a cost that is not convex. A saving within the cost's own
    noise counts as zero. With shared constraints, give their `multipliers`: by weak duality the
    result is then an upper bound on what the search could find within those constraints.
    """
    if game.cost is None:
        raise ValueError("the game has no cost: use game_from_cost, or build it with Game(..., cost=cost)")
    here = game._start(x)
    require_a_sound_cost(game, here)
    prices = np.zeros(0)
    unused = 0.0
    if (shared := game.shared) is not None:
        if multipliers is None or np.shape(multipliers) != shared.b.shape:
            raise ValueError("the game has shared constraints: pass the equilibrium's multipliers too")
        row_sizes = np.minimum(shared.weight * max(size(here), 1e-3), 1e3 * shared.terms(here, 1e-3))
        broken = abs(shared.admissible(shared.excess(here))) > _BROKEN * row_sizes
        if broken.any():
            raise ValueError(f"x breaks the shared rows {_who(broken)}, so it is no equilibrium")
        prices = shared.admissible(np.asarray(multipliers, float))
        if not np.isfinite(prices).all():
            raise ValueError("the multipliers must be finite numbers")
        unused = -prices @ shared.excess(here)
    return find_deviations(Outlook.central(game, here, prices)).gains + unused


@dataclass(frozen=True)
class Deviations:
    """Each player's best reply found, what it `gains` there, and whether that `counts` against x."""

    x: Array
    replies: Array
    gains: Array
    counts: Array

    def describe(self, game: Game) -> str:
        """Say who gains the most, how much, and by moving where."""
        i = int(np.where(self.counts, self.gains, -1).argmax())
        old, new = (
            np.array2string(point[i], precision=6, threshold=8, separator=", ")
            for point in (self.x, self.replies)
        )
        name = i if game.names is None else game.names[i]
        text = f"player {name} gains {self.gains[i]:.3g} by moving from {old} to {new}"
        others = self.counts & (np.arange(len(self.counts)) != i)
        return f"{text} (others who gain: {_who(others, game.names)})" if others.any() else text


def find_deviations(outlook: Outlook, accuracy: float = 0.0, radius: Array | float = 0.0) -> Deviations:
    """Search for deviations from x.

    A solver knows the aggregate and the prices only to a relative `accuracy`, and each entry of x to
    within `radius`. A gain counts only if errors of that size cannot explain it.
    """
    with np.errstate(all="ignore"):
        if not np.isfinite(outlook.now).all():
            who = _who(~np.isfinite(outlook.now), outlook.game.names)
            raise ValueError(f"the cost is not a finite number at this point, for players {who}: check it")
        found = _judge(outlook, accuracy, radius)
        doubted = found.counts & _may_be_a_duality_gap(outlook, found)
        if not doubted.any():
            return found
        walled = _judge(dataclasses.replace(outlook, walled=True), accuracy, radius)
    return Deviations(
        outlook.x,
        np.where(_by_row(doubted, outlook.x), walled.replies, found.replies),
        np.where(doubted, walled.gains, found.gains),
        np.where(doubted, walled.counts, found.counts),
    )


def _judge(outlook: Outlook, accuracy: float, radius: Array | float) -> Deviations:
    x = outlook.x
    replies, costs = best_replies(outlook)
    gains = outlook.now - costs
    if not gains.any():
        return Deviations(x, replies, gains, gains > 0)
    noise = noise_of_a_move(outlook, replies)
    gains = np.where(gains > noise, gains, 0)

    # What a player saves by a move within the solver's error is not held against x.
    radius = np.maximum(radius, _UNRESOLVED * abs(x))
    nearby = feasible(outlook, x + np.clip(replies - x, -radius, radius))
    beyond = np.minimum(*(outlook.sure_saving(replies, start, accuracy) for start in (x, nearby)))
    is_far = rows(abs(replies - x) > radius).any(axis=1)
    return Deviations(x, replies, gains, (gains > 0) & is_far & (beyond > noise))


def _may_be_a_duality_gap(outlook: Outlook, found: Deviations) -> Array:
    """Tell for whom a gain at the shared rows' prices may be none within those rows.

    Prices stand in for the rows only if the cost is convex. Then a small part of the move saves at
    least its share of the gain. Where it does not, a search within the rows must decide. That
    search cannot follow equality rows with a vector decision, and there the gain stands.
    """
    shared = outlook.game.shared
    if shared is None or (rows(outlook.x).shape[1] > 1 and not shared.one_sided.all()):
        return np.zeros(len(outlook.x), bool)
    part = 1e-3
    saved = outlook.now - outlook.cost(outlook.x + part * (found.replies - outlook.x))
    return saved < part * found.gains / 2
