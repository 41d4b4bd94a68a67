"""`simulate`: the core's loop, with what large runs, long runs and other people's games need."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.starts import feasible_start, require_finite
from aggnash._integrators.clock import TimedState, mail_of
from aggnash._integrators.progress import ProgressBar
from aggnash._integrators.system import System
from aggnash._networks.channel import Channel, Mail, Wire
from aggnash._networks.switching import resumed_pieces
from aggnash._support.arrays import player_indices, rows, size
from aggnash._support.memory import physical_memory
from aggnash_core import (
    DIVERGED,
    Array,
    Game,
    Graph,
    Integrator,
    Method,
    Network,
    Record,
    Run,
    State,
    Trajectory,
    list_rows,
    network_for,
    positive,
)

_MEMORY_SHARE = 0.7  # the most that a record may take; the run itself needs the rest


def simulate(
    game: Game,
    graph: Graph,
    method: Method,
    t_final: float,
    *,
    x0: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    integrator: Integrator | None = None,
    state0: State | None = None,
    players: ArrayLike | None = None,
    record: Record | None = None,
) -> Trajectory:
    """Run a method from time 0 to `t_final`, exactly as told. To have the choices made, use `solve`.

    This is the core's loop. It adds sparse solvers, a progress bar, a check of the memory, messages
    that name the players at fault, and a clock that goes on when a run is resumed.

    Parameters
    ----------
    game : Game
    graph : graph
        Anything that `Network` takes, a network that changes, or a `Channel`. It must be strongly connected.
    method : Method
    t_final : float
        The time, or for a discrete method the number of rounds.
    x0 : array_like of shape (N,) or (N, n), optional
        The start. By default it is the feasible point nearest zero.
    t_eval : array_like of shape (T,), optional
        The times to record. By default they are even, and up to 401 of them fit in 100 MB.
    integrator : callable, optional
        By default it is the method's own.
    state0 : tuple of arrays, optional
        An earlier run's `state`, in the place of x0. The new run reports its times from 0, but the
        count of rounds, a changing network and a channel's messages go on where they stopped.
    players : array_like, optional
        The indices, or a boolean mask, of the players whose x and eta are kept.
    record : callable, optional
        record(x, eta) is kept too. It sees all players.

    Returns
    -------
    Trajectory

    Raises
    ------
    ValueError
        If the arguments do not fit each other, or the record would not fit in memory.
    SimulationError
        If the run diverges, meets NaN or spends its budget. Like the KeyboardInterrupt of Ctrl-C,
        it carries the run so far as `trajectory`.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> game = ag.paper_game()
    >>> run = ag.simulate(game, ag.paper_graph(), ag.SmoothTracking(alpha=3, beta=1), t_final=40)
    >>> run.x.shape
    (401, 20)
    >>> np.allclose(run.x[-1], ag.nash_equilibrium(game).x)
    True
    """
    run = WatchedRun(game, graph, method, t_final, x0, t_eval, state0, players, record)
    with ProgressBar() as bar:
        return run.complete(integrator, lambda t: bar.show(t / t_final, f"t = {t:.4g} of {t_final:g}"))


class SelfCheckingMethod(Method, ABC):
    """A method that can tell when its own numbers have become meaningless, although they are finite."""

    @abstractmethod
    def _check_state(self, network: Network, state: State) -> None:
        """Raise RuntimeError if the state can no longer be trusted."""


class WatchedRun(Run):
    """A run whose input is checked in full, and whose every step is watched."""

    system: System

    def __init__(
        self,
        game: Game,
        graph: Graph,
        method: Method,
        t_final: float,
        x0: ArrayLike | None = None,
        t_eval: ArrayLike | None = None,
        state0: State | None = None,
        players: ArrayLike | None = None,
        record: Record | None = None,
    ) -> None:
        if not (isinstance(game, Game) and isinstance(method, Method)) or (x0 is not None and state0):
            raise ValueError("call simulate(game, graph, SmoothTracking(...), t_final), with x0 or state0")
        self._t_final = positive("t_final", t_final)
        self._network = network_for(game, graph)
        self._mail = mail_of(state0 or ())
        self._wire = _wire_for(self._network, method, self._mail)
        method.check(game, self._network)
        state = _first_state(game, method, x0, state0)
        kept = None if players is None else player_indices(players, game.n_players)
        super().__init__(
            System(game, self._network, method, state), state, self._t_final, t_eval, kept, record
        )

        if kept is not None:
            self.info["players"] = kept.tolist() if np.asarray(players).dtype == bool else players
        self._contributed = size(game.contribution(state[0]))  # theta may reach this without diverging
        self.bound = np.inf

    def complete(self, integrator: Integrator | None, progress: Callable[[float], None]) -> Trajectory:
        """Run to the end, and tell `progress` the time after each step."""
        self._progress = progress
        pieces = resumed_pieces(self._network, self.system._clock, self._t_final)
        if self._wire:
            pieces = [(self._t_final, self._wire)]
        try:
            return self.finish(integrator or self.system.method.default_integrator(), pieces)
        except KeyboardInterrupt as error:
            message = f"stopped at t = {self.t:.6g}, with the run so far in .trajectory."
            raise interruption(message, self.trajectory()) from error

    def accept(self, t: float, z: Array) -> None:
        mail = self._wire.mail if self._wire else ()
        try:
            super().accept(t, z)
        finally:
            if self.z is z:  # the messages must belong to the state, also in a run that ends in an error
                self._mail = mail
        self._progress(t)

    def check(self, z: Array) -> None:
        largest = max(z.max(), -z.min())
        if not largest < self.bound:
            unsound = np.hstack([~(abs(rows(part)) < self.bound) for part in self.system.split(z)])
            cause = "met NaN" if np.isnan(largest) else "diverged: lower alpha or the step"
            raise RuntimeError(
                f"players {list_rows(unsound, self._network.nodes)} {cause}; check the gradient"
            )
        self.bound = min(self.bound, DIVERGED * (1 + max(largest, self._contributed)))
        if isinstance(self.system.method, SelfCheckingMethod):
            self.system.method._check_state(self.system.network, self.system.split(z))

    def recording_times(self, t_final: float, t_eval: ArrayLike | None, row_bytes: int) -> Array:
        times = super().recording_times(t_final, t_eval, row_bytes)
        needed = len(times) * row_bytes
        if needed > _MEMORY_SHARE * physical_memory():
            raise ValueError(
                f"the record needs {needed / 1e9:.0f} GB of memory: keep fewer t_eval or players"
            )
        return times

    def trajectory(self) -> Trajectory:
        run = super().trajectory()
        return dataclasses.replace(run, state=TimedState(run.state, self.system._clock + self.t, self._mail))


def _wire_for(network: Network, method: Method, mail: Mail) -> Wire | None:
    """Open a channel for one run, with the messages that an earlier run left under way."""
    if not isinstance(network, Channel):
        if mail:
            raise ValueError("state0 has messages under way: go on over a Channel, or give x0=state0[0]")
        return None
    if not method.discrete:
        raise ValueError(
            f"{type(method).__name__} runs in continuous time, and a Channel in rounds: use RobustTracking, "
            "or DiscreteTracking to see what the channel does to the paper's tracker"
        )
    return Wire(network, mail)


def _first_state(game: Game, method: Method, x0: ArrayLike | None, state0: State | None) -> State:
    fresh = method.start(game, feasible_start(game, state0[0] if state0 else x0))
    state = state0 or fresh
    for given, expected in zip(state, fresh, strict=True):
        require_finite(game, "each part of state0", given, expected.shape)
    return state


def interruption(message: str, trajectory: Trajectory) -> KeyboardInterrupt:
    """Return a KeyboardInterrupt that carries the run so far.

    It is no subclass, for Python tells the shell of a Ctrl-C only if this very class ends a program.
    """
    error = KeyboardInterrupt(message)
    error.trajectory = trajectory  # type: ignore[attr-defined]
    return error
