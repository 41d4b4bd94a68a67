"""Games given by their costs: one vectorized function, or one plain function a player."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import per_player, size
from aggnash._slopes import slopes
from aggnash._starts import neighbour, regular_start
from aggnash._tracing import Traced
from aggnash_core import Array, Box, Constants, Game, _by_row, _OnCopies, _who


def own_cost(cost: Any, phi: Any, x: Array, eta: Array, n_players: float) -> Callable[[Any], Any]:
    """Return the cost of moving from x to v alone, which moves the aggregate away from eta as well."""
    phi = (lambda v: v) if phi in (None, np.asarray) else _OnCopies(phi)
    return lambda v: cost(copy.copy(v), eta + (phi(v) - phi(x)) / n_players)


def game_from_cost(
    cost: Callable[[Array, Array], Array],
    strategies: Any,
    *,
    contribution: Callable[[Array], Array] | None = None,
    constants: Constants | None = None,
    names: Sequence[Any] | None = None,
) -> Game:
    """Build a game from `cost(x, sigma)`, which returns one cost a player.

    `sigma` has one row a player, like the contributions. The gradient includes each player's own
    effect on the aggregate. It is exact for NumPy code, and taken by differences for other code.
    """

    def among(n_players: int) -> Callable[[Array, Array], Array]:
        return lambda x, eta: slopes(own_cost(cost, contribution, x, eta, n_players), x, strategies)

    def plain(x: Array, sigma: Array) -> Any:
        found = cost(x, sigma)
        found = found if isinstance(found, Traced) else np.asarray(found)
        if found.shape != (len(x),):
            raise ValueError(f"cost must return one number a player, shape ({len(x)},), not {found.shape}")
        return found

    gradient = among(strategies.shape[0])
    game: Any = Game(
        gradient, strategies, contribution=contribution, constants=constants, cost=plain, names=names
    )
    game._gradient_among = among  # for a block of a larger game
    require_a_sound_cost(game)
    return game


def require_a_sound_cost(game: Game, x: Array | None = None) -> None:
    """Put the cost through the checks of a gradient: its shape, its domain, and that no rows mix."""

    def spread(x: Array, sigma: Array) -> Array:
        assert game.cost is not None
        costs = np.asarray(game.cost(x, sigma))
        if costs.shape not in ((len(x),), (len(x), 1)):
            raise ValueError(f"cost must return one number a player, shape ({len(x)},), not {costs.shape}")
        return np.broadcast_to(_by_row(costs.ravel(), x), x.shape)

    regular_start(Game(spread, game.strategies, contribution=game.contribution), x, "the cost")


def check_gradient(game: Game, *, x0: ArrayLike | None = None, samples: int = 10) -> float:
    """Hold `game.gradient` against `game.cost` near x0, and return the largest relative difference.

    Raise ValueError if that is above 1e-6.
    """
    if game.cost is None:
        raise ValueError("the game has no cost to check against: build it with Game(..., cost=cost)")
    x = regular_start(game, x0)
    points = []
    for seed in range(samples):
        here = neighbour(game, x, seed, 0.3)
        eta = game.contribution(neighbour(game, here, samples + seed, 0.3))
        eta = (eta + 3 * eta.mean(axis=0)) / 4
        true = slopes(own_cost(game.cost, game.contribution, here, eta, len(x)), here, game.strategies)
        if np.isfinite(true).all():
            points.append((here, eta, true))
    if not points:
        raise ValueError("the cost is not finite at any sampled point: give an x0 inside its domain")
    # A slope near zero borrows its scale from the player's other samples, never from other players.
    steepest = np.max([per_player(abs(true)) for _, _, true in points], axis=0)
    steepest = np.where(steepest > 0, steepest, size(steepest) or 1)
    worst = 0.0
    for here, eta, true in points:
        given = game.gradient(here, eta)
        errors = abs(given - true) / (per_player(abs(true)) + 1e-3 * steepest)
        if (wrong := ~(errors <= 1e-6)).any():
            partial = slopes(own_cost(game.cost, game.contribution, here, eta, 1e300), here, game.strategies)
            forgot = np.allclose(given, partial, rtol=1e-7, atol=1e-9 * steepest)
            mend = "add each player's own effect on the aggregate, over N" if forgot else "derive it again"
            who = _who(wrong, game.names)
            raise ValueError(f"the gradient is off by {errors.max():.1e} for players {who}: {mend}")
        worst = max(worst, float(errors.max()))
    return worst


@dataclass(frozen=True)
class Player:
    """One player: `cost(x, sigma)` returns a number, for a decision x of shape (n,).

    `strategies` is a set for this player alone, such as `Box([0, 0], [1, 2])`. `contribution(x)`
    returns a number or a vector, by default x, and sigma has that shape.
    """

    cost: Callable[[Array, Any], Any]
    strategies: Any
    contribution: Callable[[Array], Any] | None = None


def game_from_players(players: Sequence[Player], *, names: Sequence[Any] | None = None) -> PlayersGame:
    """Build a game from one `Player` each. Their decisions may differ in size.

    A profile has one row a player, padded with zeros. `game.split(x)` returns one array a player,
    and `game.join(arrays)` goes back.
    """
    if not players or not all(isinstance(player, Player) for player in players):
        raise ValueError("give a list of Player(cost, strategies) objects")
    return PlayersGame(list(players), names)


class _Product:
    """The players' own sets, side by side, with the padding held at zero."""

    def __init__(self, sets: list[Any]) -> None:
        self.sets, self.sizes = sets, [int(np.prod(own.shape)) for own in sets]
        self.shape = (len(sets), max(self.sizes))

    def join(self, parts: Sequence[ArrayLike]) -> Array:
        if [np.size(part) for part in parts] != self.sizes:
            raise ValueError(f"give one array a player, of sizes {self.sizes}")
        x = np.zeros(self.shape)
        for row, part, n in zip(x, parts, self.sizes, strict=True):
            row[:n] = np.ravel(part)
        return x

    def project(self, x: Array) -> Array:
        own = zip(self.sets, x, self.sizes, strict=True)
        return self.join([mine.project(row[:n].reshape(mine.shape)) for mine, row, n in own])

    def __repr__(self) -> str:
        return f"sets of sizes {min(self.sizes)} to {max(self.sizes)}"


class PlayersGame(Game):
    """A game that calls one function a player."""

    def __init__(self, players: list[Player], names: Sequence[Any] | None) -> None:
        self._players, self._product = players, _Product([player.strategies for player in players])
        sets: Any = self._product
        if all(isinstance(own, Box) for own in sets.sets):
            sets = Box(
                self.join([own.lower for own in sets.sets]), self.join([own.upper for own in sets.sets])
            )
        super().__init__(self._gradient, sets, contribution=self._phi, cost=self._cost, names=names)
        self._sigma_shapes: list[tuple[int, ...]] = []
        require_a_sound_cost(self)

    def split(self, x: Array) -> list[Array]:
        """Return each player's own decision, without the padding."""
        return [row[:n] for row, n in zip(x, self._product.sizes, strict=True)]

    def join(self, parts: Sequence[ArrayLike]) -> Array:
        """Return the padded profile of one array a player."""
        return self._product.join(parts)

    def _phi(self, x: Array) -> Array:
        own = zip(self._players, self.split(x), strict=True)
        parts = [np.asarray(p.contribution(v.copy()) if p.contribution else v, float) for p, v in own]
        if len({part.size for part in parts}) > 1:
            sizes = [part.size for part in parts]
            raise ValueError(
                f"contributions must have one size, not {sizes}: give each Player a contribution"
            )
        self._sigma_shapes = [part.shape for part in parts]
        return np.array([part.ravel() for part in parts])

    def _seen(self, x: Array, eta: Array) -> Any:
        sigmas = (row.reshape(shape)[()] for row, shape in zip(eta, self._sigma_shapes, strict=True))
        return zip(self._players, self.split(x), sigmas, strict=True)

    def _cost(self, x: Array, sigma: Array) -> Array:
        costs = [np.ravel(player.cost(v.copy(), mean)) for player, v, mean in self._seen(x, sigma)]
        if (wrong := np.array([cost.size != 1 for cost in costs])).any():
            raise ValueError(f"the cost must be a single number for players {_who(wrong, self.names)}")
        return np.concatenate(costs)

    def _own_costs(self, v: Array, others: Array) -> Array:
        """Return each player's cost at v, given the others' part of the aggregate, or NaN where it raises."""
        costs = np.full(len(v), np.nan)
        for i, (player, mine, rest) in enumerate(self._seen(v, others)):
            with contextlib.suppress(Exception):
                phi = player.contribution(mine.copy()) if player.contribution else mine
                sigma = rest + np.reshape(phi, np.shape(rest)) / len(v)
                costs[i] = float(np.asarray(player.cost(mine.copy(), sigma)).item())
        return costs

    def _gradient_among(self, n_players: int) -> Callable[[Array, Array], Array]:
        """Return the gradient that these players have as a block of a larger game."""
        return lambda x, eta: self._gradient(x, eta, n_players)

    def _gradient(self, x: Array, eta: Array, n_players: int = 0) -> Array:
        def one(player: Player, mine: Array, sigma: Array) -> Array:
            cost = own_cost(player.cost, player.contribution, mine, sigma, n_players or len(x))
            return slopes(lambda v: cost(v[0]), mine[None], player.strategies)

        return self.join([one(*seen) for seen in self._seen(x, eta)])
