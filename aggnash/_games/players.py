"""Games given by one plain function per player, whose decisions may differ in size."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from aggnash._games.conventions import Conventions, GameOfCosts, negated
from aggnash._games.costs import require_a_sound_cost
from aggnash._games.derivatives.slopes import slopes
from aggnash._games.sets import ShapedSet, projection_jacobians
from aggnash._support.arrays import Shape
from aggnash._support.blocks import Whole
from aggnash._support.refusals import refuse_rows
from aggnash_core import Array, Box, Function, StrategySet

PlayersFunction = Callable[..., Any]  # it may return a number, a list or an array


@dataclass(frozen=True)
class Player:
    """One player of `game_from_players`. For a player who maximizes, use `Player.from_payoff`.

    Parameters
    ----------
    cost : callable
        cost(x, sigma) returns a number, for this player's decision x of shape (n,).
    strategies : set
        A set for this player alone, such as `Box([0, 0], [1, 2])`.
    contribution : callable, optional
        contribution(x) returns a number or a vector, and sigma has that shape. By default it is x.
    """

    cost: PlayersFunction
    strategies: StrategySet
    contribution: PlayersFunction | None = None

    @classmethod
    def from_payoff(
        cls, payoff: PlayersFunction, strategies: StrategySet, contribution: PlayersFunction | None = None
    ) -> Player:
        """Return a player that maximizes payoff(x, sigma). The other arguments are those of `Player`."""
        return cls(negated(payoff), strategies, contribution)


def game_from_players(
    players: Sequence[Player],
    *,
    aggregate: str = "mean",
    price_taking: ArrayLike = False,
    names: Sequence[object] | None = None,
) -> PlayersGame:
    """Build a game from one `Player` each. Their decisions may differ in size.

    Parameters
    ----------
    players : sequence of Player
        Their contributions must all have one size.
    aggregate, price_taking : as for game_from_cost
    names : sequence, optional
        One name per player.

    Returns
    -------
    Game
        Its profiles have one row per player, padded with zeros. `game.split(x)` returns one array per
        player, and `game.join(arrays)` is its inverse.

    Raises
    ------
    ValueError
        If a cost is not a single number, or the contributions differ in size.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> small = ag.Player(lambda x, s: x[0] ** 2 + x[0] * (s - 8), ag.Box(0, 10), np.sum)
    >>> large = ag.Player(lambda x, s: x @ x + x.sum() * (s - 8), ag.Box([0, 0], [1, 10]), np.sum)
    >>> game = ag.game_from_players([small, large])
    >>> game.split(ag.nash_equilibrium(game).x.round(3))
    [array([2.171]), array([1.   , 1.971])]
    """
    if not players or not all(isinstance(player, Player) for player in players):
        raise ValueError("give a list of Player(cost, strategies) objects")
    return PlayersGame(list(players), Conventions.checked(len(players), aggregate, price_taking), names)


class _Product(ShapedSet):
    """The players' own sets, side by side, with the padding held at zero."""

    def __init__(self, sets: list[StrategySet]) -> None:
        self.sets = sets
        self.sizes = [int(np.prod(own.shape)) for own in sets]
        self.shape = (len(sets), max(self.sizes))

    def split(self, x: Array) -> list[Array]:
        return [row[:n] for row, n in zip(x, self.sizes, strict=True)]

    def join(self, parts: Sequence[ArrayLike]) -> Array:
        if [np.size(part) for part in parts] != self.sizes:
            raise ValueError(f"give one array per player, of sizes {self.sizes}")
        x = np.zeros(self.shape)
        for row, part in zip(self.split(x), parts, strict=True):
            row[:] = np.ravel(part)
        return x

    def project(self, x: Array) -> Array:
        pairs = zip(self.sets, self.split(x), strict=True)
        return self.join([own.project(decision.reshape(own.shape)) for own, decision in pairs])

    def _jacobian(self, v: Array) -> Whole:
        padded = np.zeros((*self.shape, self.shape[1]))
        for block, own, part in zip(padded, self.sets, self.split(v), strict=True):
            own_blocks = projection_jacobians(own, part.reshape(own.shape)).dense()
            block[: len(part), : len(part)] = block_diag(*own_blocks)
        return Whole(padded)

    def simplified(self) -> StrategySet:
        """Return one `Box` if every player has a box, because the solvers handle boxes best."""
        boxes = [own for own in self.sets if isinstance(own, Box)]
        if len(boxes) < len(self.sets):
            return self
        return Box(self.join([box.lower for box in boxes]), self.join([box.upper for box in boxes]))

    def __repr__(self) -> str:
        return f"sets of sizes {min(self.sizes)} to {max(self.sizes)}"


class PlayersGame(GameOfCosts):
    """The game that `game_from_players` returns. It calls one function per player."""

    def __init__(
        self, players: list[Player], conventions: Conventions, names: Sequence[object] | None
    ) -> None:
        self._conventions = conventions
        self._players = players
        self._product = _Product([player.strategies for player in players])
        self._sigma_shapes: list[Shape] = []  # in which each player gives its contribution
        sets = self._product.simplified()
        super().__init__(self._gradient, sets, contribution=self._phi, cost=self._cost, names=names)
        require_a_sound_cost(self)

    def split(self, x: Array) -> list[Array]:
        """Return each player's own decision, without the padding."""
        return self._product.split(x)

    def join(self, parts: Sequence[ArrayLike]) -> Array:
        """Return the padded profile of one array per player."""
        return self._product.join(parts)

    def _phi(self, x: Array) -> Array:
        pairs = zip(self._players, self.split(x), strict=True)
        parts = [np.asarray(_contribution(player, decision), float) for player, decision in pairs]
        sizes = [part.size for part in parts]
        if len(set(sizes)) > 1:
            raise ValueError(
                f"contributions must have one size, not {sizes}: give each Player a contribution"
            )
        self._sigma_shapes = [part.shape for part in parts]
        return np.array([part.ravel() for part in parts])

    def _one_by_one(self, x: Array, eta: Array) -> Iterator[tuple[Player, Array, Array]]:
        """Yield each player with its decision and its estimate, in the shapes that it expects."""
        estimates = (row.reshape(shape)[()] for row, shape in zip(eta, self._sigma_shapes, strict=True))
        return zip(self._players, self.split(x), estimates, strict=True)

    def _cost(self, x: Array, sigma: Array) -> Array:
        each = self._one_by_one(x, self._conventions.shown(sigma))
        costs = [np.ravel(player.cost(own.copy(), aggregate)) for player, own, aggregate in each]
        wrong = np.array([cost.size != 1 for cost in costs])
        refuse_rows(wrong, "the cost must be a single number for players {}", self.names)
        return np.concatenate(costs)

    def _own_costs(self, v: Array, others: Array) -> Array:
        """Return each player's cost at v, given the others' part of the aggregate, or NaN where it raises."""
        costs = np.full(len(v), np.nan)
        for i, (player, own, rest) in enumerate(self._one_by_one(v, others)):
            with contextlib.suppress(Exception):
                conventions = self._conventions.of_player(i)
                sigma = rest + conventions.own_effect(np.reshape(_contribution(player, own), np.shape(rest)))
                costs[i] = np.asarray(player.cost(own.copy(), conventions.shown(sigma))).item()
        return costs

    def _gradient_among(self, n_players: int) -> Function:
        conventions = dataclasses.replace(self._conventions, n_players=n_players)

        def slope(i: int, player: Player, own: Array, estimate: Array) -> Array:
            cost = conventions.of_player(i).own_cost(player.cost, player.contribution, own, estimate)
            return slopes(lambda v: cost(v[0]), own[None], player.strategies)

        return lambda x, eta: self.join([slope(i, *each) for i, each in enumerate(self._one_by_one(x, eta))])


def _contribution(player: Player, decision: Array) -> ArrayLike:
    return player.contribution(decision.copy()) if player.contribution else decision
