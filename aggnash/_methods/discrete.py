"""The base of the methods that run in rounds, as devices do."""

from __future__ import annotations

import dataclasses
from typing import ClassVar, cast

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.method import Method
from aggnash._integrators.system import MOST_FIXED_STEPS, Integrator, Steps, System
from aggnash._networks.channel import Wire
from aggnash._networks.network import Network
from aggnash._support.arrays import State, flatten, row_length
from aggnash_core import Array, whole


class DiscreteMethod(Method):
    """A method whose time counts rounds. A subclass defines `update` instead of `field`.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> class GradientPlay(ag.DiscreteMethod):
    ...     def update(self, game, network, state, k):
    ...         x, theta = state
    ...         eta = self.estimates(game, state)
    ...         new_x = game.strategies.project(x - game.gradient(x, eta))
    ...         return new_x, theta - network.laplacian @ eta / (2 * network.max_degree)
    >>> run = ag.simulate(ag.paper_game(), ag.paper_graph(), GradientPlay(), 200)
    >>> np.allclose(run.x[-1], ag.nash_equilibrium(ag.paper_game()).x)
    True
    """

    discrete: ClassVar[bool] = True

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        """Return the state after round k, counted from zero."""
        raise ValueError(f"{type(self).__name__} must define update(game, network, state, k)")

    def numbers_sent(self, game: Game, network: Network, state: State) -> float:
        """Return how many numbers cross links in a round: by default, one estimate on every link."""
        n_links = int(np.count_nonzero(network.laplacian.data < 0))
        return n_links * row_length(self.estimates(game, state))

    def _sent_in(self, rounds: range, game: Game, network: Network, state: State) -> float:
        """Return how many numbers cross links in these rounds, during which the network stays fixed."""
        return len(rounds) * self.numbers_sent(game, network, state)

    def default_integrator(self) -> Integrator:
        return _Rounds()


@dataclasses.dataclass(frozen=True, repr=False)
class MixingMethod(DiscreteMethod):
    """A method that averages in every round, but takes a gradient step in only one of `mixing` rounds."""

    mixing: int = dataclasses.field(default=1, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        whole("mixing", self.mixing)

    def _plays_in(self, k: int) -> bool:
        return (k + 1) % self.mixing == 0

    def __repr__(self) -> str:
        """Show `mixing` only where it is used, since MPI's checkpoints know a method by this text."""
        shown = [
            f"{each.name}={getattr(self, each.name)!r}" for each in dataclasses.fields(self) if each.repr
        ]
        if self.mixing != 1:
            shown.append(f"mixing={self.mixing}")
        return f"{type(self).__qualname__}({', '.join(shown)})"


class _Rounds:
    """The integrator of a discrete method, whose every step is one round."""

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        if t % 1 or (times % 1).any() or times[-1] > MOST_FIXED_STEPS:
            raise ValueError("a discrete method counts rounds: give whole numbers up to 1e8 for all times")
        method = cast(DiscreteMethod, system.method)
        earlier = int(system._clock)
        for k in range(int(t), int(times[-1])):
            if isinstance(system.network, Wire):
                system.network.begin_round(earlier + k)
            z = flatten(method.update(system.game, system.network, system.split(z), earlier + k))
            yield k + 1, z

    def __repr__(self) -> str:
        return "rounds"
