"""`simulate`: the loop that runs a method as given, and checks every step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.game import Game, require_a_library_game
from aggnash._games.starts import feasible_start, require_finite
from aggnash._integrators.clock import TimedState, mail_of
from aggnash._integrators.method import Method
from aggnash._integrators.progress import ProgressBar
from aggnash._integrators.recording import Record, Recorder
from aggnash._integrators.system import Integrator, Steps, System
from aggnash._integrators.trajectory import SimulationError, Trajectory, interruption
from aggnash._networks.channel import Channel, Mail, Wire
from aggnash._networks.matching import network_for, player_names
from aggnash._networks.network import Graph, Network
from aggnash._networks.switching import resumed_pieces
from aggnash._support.arrays import State, all_finite, between, flatten, player_indices, rows, size
from aggnash._support.refusals import list_rows
from aggnash_core import Array, positive

_DIVERGED = 1e15  # times the size of an earlier state: not one digit of that state is left
_PRINTED = 1e-8  # of the largest entry: a start that was rounded may lie so far outside a bound of zero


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
    """Run a method from time 0 to `t_final`, exactly as given. To have the gains chosen, use `solve`.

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
        The times to record. The default is 401 evenly spaced times, or as many as fit in 100 MB.
    integrator : callable, optional
        The default depends on the method.
    state0 : tuple of arrays, optional
        An earlier run's `state`, in place of x0. The new run reports its times from 0, but the
        count of rounds, a changing network and a channel's messages continue where they stopped.
    players : array_like, optional
        The indices, or a boolean mask, of the players whose x and eta are kept.
    record : callable, optional
        The value of record(x, eta) is kept too. The function sees all players.

    Returns
    -------
    Trajectory

    Raises
    ------
    ValueError
        If the arguments do not fit each other, or the record would not fit in memory.
    SimulationError
        If the run diverges, meets NaN or exhausts its step budget. Like the KeyboardInterrupt of Ctrl-C,
        the error carries the run so far as `trajectory`.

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
    run = Run(game, graph, method, t_final, x0, t_eval, state0, players, record)
    with ProgressBar() as bar:
        return run.complete(integrator, lambda t: bar.show(t / t_final, f"t = {t:.4g} of {t_final:g}"))


class Run:
    """The loop of `simulate`, and the point (t, z) at which it stands. Every step is checked."""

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
        require_a_library_game(game)
        if not (isinstance(game, Game) and isinstance(method, Method)) or (x0 is not None and state0):
            raise ValueError("call simulate(game, graph, SmoothTracking(...), t_final), with x0 or state0")
        self._t_final = positive("t_final", t_final)
        self._method = method
        self._network = network_for(game, graph)
        self._mail = mail_of(state0 or ())
        self._wire = _wire_for(self._network, method, self._mail)
        method.check(game, self._network)
        state = _first_state(game, method, x0, state0)
        self._system = System(game, self._network, method, state)
        self._t = 0.0
        self._z = flatten(state)
        self._contributed = size(game.contribution(state[0]))  # theta may reach this without diverging
        self._bound = np.inf

        kept = None if players is None else player_indices(players, game.n_players)
        self._recorder = Recorder(self._system, self._z, self._t_final, t_eval, kept, record)
        if kept is not None and np.asarray(players).dtype == bool:
            players = kept.tolist()
        names = player_names(game, self._network)
        self._info = {"t_final": self._t_final, "names": names, "players": players}

    def complete(self, integrator: Integrator | None, progress: Callable[[float], None]) -> Trajectory:
        """Run to the end, and tell `progress` the time after each step."""
        integrator = integrator or self._method.default_integrator()
        self._info["integrator"] = repr(integrator)
        try:
            with np.errstate(all="ignore"):
                for t, z in self._steps(integrator):
                    self._accept(t, z)
                    progress(t)
        except (RuntimeError, KeyboardInterrupt) as error:
            message = f"stopped at t = {self._t:.6g}, with the run so far in .trajectory."
            if isinstance(error, KeyboardInterrupt):
                raise interruption(message, self.trajectory()) from error
            raise SimulationError(f"{message} {error}", trajectory=self.trajectory()) from error
        return self.trajectory()

    def trajectory(self) -> Trajectory:
        """Return the run so far."""
        t, x, eta, recorded = self._recorder.columns()
        state = TimedState(self._system._feasible(self._z), self._system._clock + self._t, self._mail)
        return Trajectory(t, x, eta, recorded, state, self._method, self._info)

    def _steps(self, integrator: Integrator) -> Steps:
        """Yield the start, and then the integrator's steps over each piece of the network in turn."""
        yield 0.0, self._z
        pieces = resumed_pieces(self._network, self._system._clock, self._t_final)
        if self._wire:
            pieces = [(self._t_final, self._wire)]
        for end, network in pieces:
            self._system.network = network
            stops = np.append(between(self._recorder.times, self._t, end), end)
            yield from integrator(self._system, self._t, self._z, stops)

    def _accept(self, t: float, z: Array) -> None:
        """Move to a new point, unless it is not sound."""
        mail = self._wire.mail if self._wire else ()
        self._check(z)
        self._t = t
        self._z = z
        self._mail = mail
        self._recorder.offer(t, z)

    def _check(self, z: Array) -> None:
        largest = max(z.max(), -z.min())
        state = self._system.split(z)
        if not largest < self._bound:
            unsound = np.hstack([~(abs(rows(part)) < self._bound) for part in state])
            cause = "met NaN" if np.isnan(largest) else "diverged: lower alpha or the step"
            raise RuntimeError(
                f"players {list_rows(unsound, self._network.nodes)} {cause}; check the gradient"
            )
        self._bound = min(self._bound, _DIVERGED * (1 + max(largest, self._contributed)))
        self._method._check_state(self._system.network, state)


def _wire_for(network: Network, method: Method, mail: Mail) -> Wire | None:
    """Open a channel for one run, with the messages that an earlier run left in transit."""
    if not isinstance(network, Channel):
        if mail:
            raise ValueError("state0 has messages in transit: resume over a Channel, or give x0=state0[0]")
        return None
    if not method.discrete:
        raise ValueError(
            f"{type(method).__name__} runs in continuous time, but a Channel runs in rounds: "
            "use RobustTracking, or DiscreteTracking to see what the channel does to the paper's tracker"
        )
    return Wire(network, mail)


def _first_state(game: Game, method: Method, x0: ArrayLike | None, state0: State | None) -> State:
    if x0 is not None and np.shape(x0) == game.shape and all_finite(x0):
        given = np.array(x0, float)
        nearest = game.strategies.project(given.copy())
        if np.allclose(nearest, given, atol=_PRINTED * min(size(given), 1)):  # it was only rounded
            x0 = nearest
    if state0:
        x0 = state0[0] if method.stays_feasible else game.strategies.project(state0[0])
    fresh = method.start(game, feasible_start(game, x0))
    state = state0 or fresh
    for given, expected in zip(state, fresh, strict=True):
        require_finite(game, "each part of state0", given, expected.shape)
    return state
