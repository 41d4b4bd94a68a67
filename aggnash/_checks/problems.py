"""What a player would pay if it alone changed its decision, worked out from what that player knows."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aggnash._checks.line_search import VALUE_ROUND_OFF
from aggnash._games.conventions import conventions_of
from aggnash._games.game import Game
from aggnash._games.kinds import was_replaced
from aggnash._games.players import PlayersGame
from aggnash._support.arrays import by_row, choose_rows, finite_or, rows
from aggnash._support.by_player import size_by_player, sum_by_player
from aggnash_core import Array

_MOST_GROUPS = 16  # into which the players are split, when one of them makes a vectorized cost raise
_DISTANT = 1e3  # times its projection: the round-off of such a point leaves that projection inexact


@dataclass(frozen=True)
class OwnProblems:
    """Every player's best-response problem at the profile x. Row i of each array is all that i needs.

    A player that moves to v sees the aggregate `others` + phi(v) / N. For a price taker, `others` is the
    whole aggregate, and no move changes it.

    With shared constraints a player also pays the `prices` on its use of them. If `confined`, it pays no
    prices, and may not break a shared row instead.
    """

    game: Game
    x: Array
    others: Array
    prices: Array
    confined: bool = False

    @classmethod
    def central(cls, game: Game, x: Array, prices: Array) -> OwnProblems:
        """Return the problems of players who know the true aggregate."""
        # Summing the players before and after each one avoids cancellation with a huge contribution.
        shares = game.contribution(x) / len(x)
        others = np.zeros(shares.shape)
        others[1:] += np.cumsum(shares[:-1], axis=0)
        others[:-1] += np.cumsum(shares[:0:-1], axis=0)[::-1]
        others += shares * by_row(1 - conventions_of(game).strategic, shares)
        return cls(game, x, others, prices)

    @cached_property
    def cost_at_x(self) -> Array:
        """Each player's cost if it stays where it is."""
        return self.cost(self.x)

    def cost(self, v: Array) -> Array:
        """Return each player's cost if it alone moves to its row of v: infinite outside the cost's domain."""
        costs = self._private_costs(v)
        shared = self.game.shared
        if shared and self.confined:
            slack = np.where(shared.one_sided, np.maximum(-shared.excess(self.x), 0), 0)
            broken = shared.admissible(shared.shares(v) - shared.shares(self.x) - slack)
            costs = np.where(broken.any(axis=1), np.inf, costs)
        elif shared:
            costs = costs + shared.bills(self.x, v, self.prices)
        return finite_or(costs, np.inf)

    def gradient(self, v: Array) -> Array:
        """Return what the game gives as the gradient of that cost, or zero where it has none."""
        return np.nan_to_num(self.game.gradient(v, self._aggregates(v)) + self._charges)

    def feasible(self, point: Array) -> Array:
        """Project a point that may be far off or not finite. A player for whom that fails stays at x."""
        project = self.game.strategies.project

        def or_x(v: Array) -> Array:
            return choose_rows(np.isfinite(rows(v)).all(axis=1), v, self.x)

        try:
            nearest = or_x(project(or_x(point)))
            if (size_by_player(point) > _DISTANT * size_by_player(nearest)).any():
                nearest = or_x(project(nearest))
        except (ValueError, ArithmeticError, RuntimeError):
            return self.x
        return nearest

    def sure_saving(self, v: Array, start: Array, accuracy: float) -> Array:
        """Return the least that going from `start` to v saves, with aggregate and prices off by `accuracy`.

        A nearly indifferent player turns the least error in either into a large saving, by going far.
        """
        phi_here = self._contributions(start)
        phi_there = self._contributions(v)
        direction = np.where(phi_there < phi_here, -1, 1)
        own_part = abs(phi_here) / len(v)
        doubt = accuracy * np.maximum(own_part.sum(axis=0) - own_part, abs(self.others))
        savings = []
        for sign in direction, -direction:
            before = self._with_others_off_by(sign * (doubt + VALUE_ROUND_OFF * own_part))
            after = self._with_others_off_by(sign * (doubt + VALUE_ROUND_OFF * abs(phi_there) / len(v)))
            savings.append(before.cost(start) - after.cost(v))
        # At the edge of the cost's domain one of the two may have no value.
        least = np.fmin(*finite_or(savings, np.nan))
        least = np.where(np.isnan(least), self.cost(start) - self.cost(v), least)
        return least - accuracy * sum_by_player(abs(self._charges * (v - start)))

    @cached_property
    def _charges(self) -> Array:
        shared = self.game.shared
        if shared is None or self.confined:
            return np.zeros(self.x.shape)
        return shared.charges_at(self.x, self.prices)

    def _aggregates(self, v: Array) -> Array:
        return self.others + conventions_of(self.game).own_effect(self.game.contribution(v))

    def _with_others_off_by(self, error: Array) -> OwnProblems:
        return dataclasses.replace(self, others=self.others + error)

    def _contributions(self, v: Array) -> Array:
        try:
            return self.game.contribution(v)
        except Exception:  # then the cost at v is infinite, whatever is returned here
            return np.zeros(self.others.shape)

    def _private_costs(self, v: Array) -> Array:
        """Call the user's code. It ran at x, so whatever it raises at v only marks the end of its domain."""
        game = self.game
        if isinstance(game, PlayersGame) and not was_replaced(game, "cost", "contribution"):
            return game._own_costs(v, self.others)
        costs = self._try(v)
        return self._group_by_group(v) if costs is None else costs

    def _group_by_group(self, v: Array) -> Array:
        """Move a few players at a time, so that one who makes the cost raise does not blind the rest."""
        costs = np.full(len(v), np.nan)
        group_of = np.arange(len(v)) % _MOST_GROUPS
        for group in np.unique(group_of):
            members = group_of == group
            found = self._try(choose_rows(members, v, self.x))
            if found is not None:
                costs[members] = found[members]
        return costs

    def _try(self, v: Array) -> Array | None:
        assert self.game.cost is not None
        try:
            costs = np.asarray(self.game.cost(v, self._aggregates(v)))
            return np.where(costs.imag == 0, costs.real, np.nan).astype(float).reshape(len(v))
        except Exception:
            return None
