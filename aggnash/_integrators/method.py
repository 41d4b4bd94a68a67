"""The base of all methods, which is all that `simulate` and the integrators know of one."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.adaptive import Adaptive
from aggnash._integrators.system import Integrator
from aggnash._networks.network import Network
from aggnash._networks.queries import require_balanced
from aggnash._support.arrays import State
from aggnash_core import Array


class Method:
    """What every player runs. A subclass defines `field`, and overrides whatever else differs.

    The defaults are the paper's: the state is (x, theta), and the graph must be balanced.

    Attributes
    ----------
    discrete : bool
        Whether time counts rounds.
    stays_feasible : bool
        Whether the dynamics keep x in its set, as they do by default. `simulate` then records the
        projection of x, which removes an integrator's overshoot.
    """

    discrete: ClassVar[bool] = False
    stays_feasible: ClassVar[bool] = True
    _jumps: ClassVar[bool] = False  # whether it has the sign tracker, which defeats adaptive steps

    def check(self, game: Game, network: Network) -> None:
        """Raise ValueError if the method does not support this game on this network."""
        require_no_shared_constraints(game, self)
        require_balanced(network)

    def start(self, game: Game, x: Array) -> State:
        """Return the state at time zero: a tuple of arrays with one row per player, x first."""
        return x, np.zeros(game.contribution(x).shape)

    def estimates(self, game: Game, state: State) -> Array:
        """Return eta = theta + phi(x), each player's estimate of the aggregate."""
        return state[1] + game.contribution(state[0])

    def field(self, game: Game, network: Network, state: State) -> State:
        """Return the time derivative of the state. Neighbours enter through `network.laplacian @`."""
        raise ValueError(f"{type(self).__name__} has no vector field: leave out the integrator")

    def default_integrator(self) -> Integrator:
        """Return the integrator that `simulate` uses by default."""
        return Adaptive()

    def _check_state(self, network: Network, state: State) -> None:
        """Raise RuntimeError if the state has become meaningless, although it is finite."""

    def _is_the_papers(self) -> bool:
        """Tell whether this is the paper's algorithm itself, with an `alpha` and a `beta`."""
        return False


def require_no_shared_constraints(game: Game, method: Method) -> None:
    """Refuse a game whose constraints this method would ignore."""
    if game.shared:
        raise ValueError(
            f"{type(method).__name__} ignores shared constraints: use aggnash.PrimalDual, "
            "or over a Channel aggnash.solve"
        )
