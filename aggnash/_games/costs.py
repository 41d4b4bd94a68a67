"""Games given by one vectorized cost or payoff."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.conventions import Conventions, GameOfCosts, negated
from aggnash._games.derivatives.tracing import Traced
from aggnash._games.game import Game
from aggnash._games.starts import HARMLESS_NOISE, regular_start
from aggnash._support.arrays import Shape, by_row
from aggnash_core import Array, Constants, Function, StrategySet

_SEARCHABLE_NOISE = 1e-3  # of a cost: the search allows for noise, and more would hide real gains


def game_from_cost(
    cost: Function,
    strategies: StrategySet,
    *,
    aggregate: str = "mean",
    price_taking: ArrayLike = False,
    contribution: Function | None = None,
    constants: Constants | None = None,
    names: Sequence[object] | None = None,
) -> Game:
    """Build a game from the costs that its players minimize.

    The gradient is derived. It is exact for most NumPy code, and otherwise uses finite differences.

    Parameters
    ----------
    cost : callable
        cost(x, sigma) returns one cost per player, with shape (N,). The aggregate sigma is repeated in
        every row, so it has the shape of the contributions.
    strategies : set
        The players' sets, such as a `Box`. Their `shape` is that of x: (N,) or (N, n).
    aggregate : {"mean", "sum"}
        Whether the function receives the mean of the contributions, or their total. The players'
        estimates, `game.aggregate` and the second argument of `game.cost` are means either way.
    price_taking : bool, or array of bool of shape (N,)
        Whether a player ignores its own effect on the aggregate. If all do, the solvers find a Wardrop
        equilibrium rather than a Nash equilibrium.
    contribution : callable, optional
        phi(x), of shape (N,) or (N, m). By default it is x itself.
    constants : Constants, optional
        The game's constants, with the mean as the aggregate. Certificates need them.
    names : sequence, optional
        One name per player.

    Returns
    -------
    Game

    Raises
    ------
    ValueError
        If the cost has another shape, is nowhere finite, or mixes the players' rows.

    Examples
    --------
    Two firms with a unit cost of 1 sell at the price 16 - S, where S is their total.

    >>> import aggnash as ag
    >>> game = ag.game_from_cost(lambda x, S: x * (1 - (16 - S)), ag.Box([0, 0], 10), aggregate="sum")
    >>> ag.nash_equilibrium(game).x.round(6)
    array([5., 5.])
    """
    return _VectorizedGame(
        cost, strategies, aggregate, price_taking, contribution, constants=constants, names=names
    )


def game_from_payoff(
    payoff: Function,
    strategies: StrategySet,
    *,
    aggregate: str = "mean",
    price_taking: ArrayLike = False,
    contribution: Function | None = None,
    constants: Constants | None = None,
    names: Sequence[object] | None = None,
) -> Game:
    """Build a game from the payoffs that its players maximize. This is `game_from_cost` of minus the payoff.

    Parameters
    ----------
    payoff : callable
        payoff(x, sigma) returns one payoff per player, with shape (N,).
    strategies, aggregate, price_taking, contribution, constants, names : as for game_from_cost

    Returns
    -------
    Game
        Its `cost` and its `gradient` are those of minus the payoff.

    Raises
    ------
    ValueError
        If the payoff has another shape, is nowhere finite, or mixes the players' rows.

    Examples
    --------
    Price takers expand until the price 16 - S equals their marginal cost 2 x.

    >>> import aggnash as ag
    >>> def profit(x, S):
    ...     return x * (16 - S) - x**2
    >>> game = ag.game_from_payoff(profit, ag.Box([0, 0], 10), aggregate="sum", price_taking=True)
    >>> ag.nash_equilibrium(game).x.round(6)
    array([4., 4.])
    """
    return _VectorizedGame(
        negated(payoff), strategies, aggregate, price_taking, contribution, constants=constants, names=names
    )


class _VectorizedGame(GameOfCosts):
    """A game of one function for all players."""

    def __init__(
        self,
        cost: Function,
        strategies: StrategySet,
        aggregate: str,
        price_taking: ArrayLike,
        contribution: Function | None,
        **options: Any,
    ) -> None:
        self._users_cost = cost
        self._users_contribution = contribution
        self._conventions = Conventions.checked(strategies.shape[0], aggregate, price_taking)
        super().__init__(self._gradient, strategies, contribution=contribution, cost=self._cost, **options)
        require_a_sound_cost(self)

    def _cost(self, x: Array, sigma: Array) -> Array:
        costs = self._users_cost(x, self._conventions.shown(sigma))
        if not isinstance(costs, Traced):
            costs = np.asarray(costs)
        _require_one_a_player(costs.shape, allowed=[(len(x),)])
        return costs

    def _traceable_own_cost(self, x: Array, eta: Array) -> Function:
        """Return the user's cost, untouched by any copy, as each player sees it when it alone moves."""
        return self._conventions.own_cost(self._users_cost, self._users_contribution, x, eta)

    def _gradient_among(self, n_players: int) -> Function:
        conventions = dataclasses.replace(self._conventions, n_players=n_players)
        return conventions.gradient(self._users_cost, self._users_contribution, self.strategies)


def require_a_sound_cost(game: Game, x: Array | None = None) -> None:
    """Put the cost through the checks of a gradient: its shape, domain and noise, and that no rows mix."""

    def shaped_like_a_gradient(x: Array, sigma: Array) -> Array:
        assert game.cost is not None
        costs = np.asarray(game.cost(x, sigma))
        _require_one_a_player(costs.shape, allowed=[(len(x),), (len(x), 1)])
        return np.broadcast_to(by_row(costs.ravel(), x), x.shape)

    stand_in = Game(shaped_like_a_gradient, game.strategies, contribution=game.contribution, names=game.names)
    is_differentiated = isinstance(game, GameOfCosts)
    regular_start(stand_in, x, "the cost", HARMLESS_NOISE if is_differentiated else _SEARCHABLE_NOISE)


def _require_one_a_player(shape: Shape, allowed: list[Shape]) -> None:
    if shape not in allowed:
        raise ValueError(f"cost must return one number per player, shape {allowed[0]}, not {shape}")
