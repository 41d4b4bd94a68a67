"""What the library knows of a game's functions and sets, beyond their values."""

from __future__ import annotations

from abc import ABC, abstractmethod

from aggnash._games.copies import OnCopies
from aggnash._games.game import Game
from aggnash._support.arrays import per_player
from aggnash_core import Array, Box, Function, StrategySet


class Trusted(OnCopies):
    """A function of the library's own. It changes no argument, so a game spares it the copies."""

    def __call__(self, *arrays: Array, **named: Array) -> Array:
        return self.function(*arrays, **named)


def was_replaced(game: Game, *functions: str) -> bool:
    """Tell whether any of these functions was replaced after the game was built."""
    return any(getattr(game, name) is not game._built_with[name] for name in functions)


def tied(sets: StrategySet, sizes: Array) -> Array:
    """Give every entry its player's largest size, unless the sets are a box, which treats each alone."""
    return sizes if isinstance(sets, Box) else per_player(sizes)


class DivisibleGame(Game, ABC):
    """A game whose players may be one block of a larger game, as they are under MPI.

    A player's own effect on the aggregate is its contribution over N, and N then counts all blocks.
    """

    @abstractmethod
    def _gradient_among(self, n_players: int) -> Function:
        """Return the gradient that these players have among `n_players` in all."""


class GameOnTheTotal(DivisibleGame):
    """A game whose costs depend on the total N sigma, such as a market's supply, and not on the mean."""

    def _gradient_among(self, n_players: int) -> Function:
        gradient = self.gradient
        return lambda x, eta: gradient(x, eta * n_players / self.n_players)
