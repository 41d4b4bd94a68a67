"""The library's game."""

from __future__ import annotations

from collections.abc import Sequence
from types import MethodType
from typing import Any, Self, cast

import numpy as np

from aggnash._games.copies import OnCopies, on_copies
from aggnash._games.shared import Rows
from aggnash_core import AggregativeGame, Constants, Function, StrategySet


class Game(AggregativeGame):
    """An aggregative game. Its functions take and return whole arrays, with one row per player.

    This class adds a cost, names and shared constraints to the core's `AggregativeGame`. The functions
    receive copies, so they may change their arguments.

    Parameters
    ----------
    gradient : callable
        G(x, eta), shaped like x. It includes each player's own effect on the aggregate.
    strategies : set
        The players' convex sets, such as a `Box`. Their `shape` is that of x: (N,) or (N, n).
    contribution : callable, optional
        phi(x), of shape (N,) or (N, m). By default it is x itself.
    constants : Constants, optional
        The monotonicity and Lipschitz constants of G and phi. Certificates need them.
    cost : callable, optional
        cost(x, sigma), of shape (N,). Without it the solvers cannot check their answer.
    names : sequence, optional
        One name per player, by which players are matched to a graph's nodes.

    Raises
    ------
    ValueError
        If the gradient or the set is missing, or a name is missing or repeated.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> game = ag.Game(lambda x, eta: 3 * x + 2 * eta - [7, 14], ag.Box([0, 0], 3))
    >>> game.pseudo_gradient(np.array([1.0, 3.0]))
    array([ 0., -1.])
    """

    shared: Rows | None = None  # the paper's game has none; see aggnash.constrain

    def __init__(
        self,
        gradient: Function,
        strategies: StrategySet,
        *,
        contribution: Function | None = None,
        constants: Constants | None = None,
        cost: Function | None = None,
        names: Sequence[object] | None = None,
    ) -> None:
        if not (callable(gradient) and hasattr(strategies, "project")):
            raise ValueError("a Game takes a function gradient(x, eta), then a set such as Box(lo, hi)")
        self.gradient = gradient
        self.contribution: Function = contribution or np.asarray
        self.cost = cost
        self._built_with = dict(vars(self))  # these three, so that a replaced one can be detected
        self.shape = tuple(strategies.shape)
        self.n_players = self.shape[0]
        self.strategies = strategies
        self.constants = constants
        self.names = cast("list[str] | None", names)  # which __setattr__ makes them

    def __setattr__(self, name: str, value: Any) -> None:
        """Check an edit as the constructor would."""
        if name in ("gradient", "contribution", "cost"):
            value = on_copies(value)
        if name == "names" and value is not None:
            value = list(map(str, value))
            if not len(value) == len(set(value)) == self.n_players:
                raise ValueError(f"give {self.n_players} different names, one per player")
        if "_built_with" in vars(self) and name in ("strategies", "shape", "n_players"):
            self._require_the_same_shape(name, value)
        super().__setattr__(name, value)

    def _require_the_same_shape(self, name: str, value: Any) -> None:
        if name == "strategies":
            name = "shape"
            value = tuple(value.shape)
        if getattr(self, name, value) != value:
            raise ValueError(f"this game has the shape {self.shape}: for another one, build a new game")

    def __copy__(self) -> Self:
        """Copy the game. Functions that are its own methods then follow edits of the copy alone."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _built_with=dict(self._built_with))
        for name, built in self._built_with.items():
            if isinstance(built, OnCopies) and getattr(built.function, "__self__", None) is self:
                twin._built_with[name] = type(built)(MethodType(built.__func__, twin))  # type: ignore[arg-type]
                if getattr(self, name) is built:
                    vars(twin)[name] = twin._built_with[name]
        return twin

    def __repr__(self) -> str:
        shared = f", {self.shared}" if self.shared else ""
        return f"Game({self.n_players} players, {self.strategies!r}, constants={self.constants}{shared})"


def require_a_library_game(game: object) -> None:
    """Refuse the core's plain game, and say how to convert it."""
    if isinstance(game, AggregativeGame) and not isinstance(game, Game):
        raise ValueError("this is the core's plain game: for the library, pass aggnash.Game(**vars(game))")
