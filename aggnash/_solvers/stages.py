"""The record of `solve`: its stages on one clock, and the rounds of messages that they took."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.method import Method
from aggnash._integrators.progress import ProgressBar
from aggnash._integrators.simulation import Run
from aggnash._integrators.system import Integrator
from aggnash._integrators.trajectory import Trajectory
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._networks.channel import Channel
from aggnash._networks.matching import player_names
from aggnash._networks.network import Network
from aggnash._support.arrays import State
from aggnash_core import Array


@dataclass
class Stages:
    """The stages run so far."""

    game: Game
    network: Network
    tol: float
    bar: ProgressBar
    records: list[tuple[Array, ...]] = field(default_factory=list)  # each stage's t, x, eta and recorded
    clock: float = 0.0
    rounds: float = 0.0  # that the dynamics ran, or that their time stands for

    def run(self, method: Method, state: State, times: Array, integrator: Integrator, error: float) -> State:
        """Run one more stage from this error, and return its last state. A failed one is kept too."""
        run = Run(self.game, self.network, method, times[-1], t_eval=times[1:], state0=state)
        try:
            return run.complete(integrator, lambda t: self.show(error)).state
        finally:
            self.keep(run.trajectory())

    def jump_to(self, method: Method, state: State) -> None:
        """Record a state that the dynamics did not reach by themselves."""
        eta = method.estimates(self.game, state)
        self.keep(Trajectory(np.zeros(1), state[0][None], eta[None], np.zeros((1, 0)), state, method, {}))

    def show(self, error: float) -> None:
        """Let the progress bar show how many of the wanted digits are there."""
        digits_wanted = max(-np.log10(self.tol), 1)
        done = np.clip(-np.log10(error) / digits_wanted, 0, 1)
        self.bar.show(done, f"error {error:.1e}, wanted {self.tol:.1e}")

    def time_of_a_round(self, method: Method) -> float:
        """A round can average by at most h beta = 1 / (2 d), as the default step of DiscreteTracking does."""
        if isinstance(self.network, Channel) or not isinstance(method, SmoothTracking):
            return 1
        degree = self.network.max_degree + self.network.imbalance.max()  # which bounds those outwards too
        return 1 / max(1, 2 * method.beta * degree)

    def keep(self, run: Trajectory) -> None:
        """Append a stage, whose own time starts at zero."""
        if not len(run.t):
            return
        self.records.append((self.clock + run.t, run.x, run.eta, run.recorded))
        self.last = run  # only its state is wanted, and those of the others would fill memory
        self.clock += run.t[-1]
        self.rounds += run.t[-1] / self.time_of_a_round(run.method)

    def joined(self) -> Trajectory:
        """Join the stages, dropping any row whose time round-off has merged with the one after."""
        t, x, eta, recorded = map(np.concatenate, zip(*self.records, strict=True))
        is_kept = np.append(np.diff(t) > 0, True)
        columns = t[is_kept], x[is_kept], eta[is_kept], recorded[is_kept]
        info = {"names": player_names(self.game, self.network), "t_final": self.clock}
        return Trajectory(*columns, self.last.state, self.last.method, info)
