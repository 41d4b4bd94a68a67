"""One rank's part of a run: setting it up, and stepping it in stages."""

from __future__ import annotations

import dataclasses
import re
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggnash._games.starts import feasible_start
from aggnash._integrators.clock import TimedState
from aggnash._integrators.method import Method
from aggnash._integrators.runge_kutta import RungeKutta
from aggnash._integrators.simulation import simulate
from aggnash._integrators.system import System
from aggnash._integrators.trajectory import Trajectory
from aggnash._methods.discrete_tracking import DiscreteTracking
from aggnash._methods.robust_tracking import RobustTracking
from aggnash._methods.sign_tracking import SignTracking
from aggnash._networks.matching import network_for
from aggnash._support.arrays import State, size
from aggnash._support.writing import PathLike
from aggnash.mpi._blocks import as_part_of_all, block_starts, constants_of_all
from aggnash.mpi._checkpoints import Checkpoints
from aggnash.mpi._library import MPI, Communicator
from aggnash.mpi._partition import Partition
from aggnash_core import positive, whole

_SECONDS_FOR_THE_MESSAGE = 0.3  # the launcher needs them to pass it on before the job is aborted
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # it differs in each process, so it must not identify a run
_SLIVER = 1e-6  # of a step: so short a rest of the run is round-off, and joins the stage before it


def run(
    build: Callable[[range], tuple[Any, ...]],
    n_players: int,
    method: Method,
    t_final: float,
    *,
    step: float | None = None,
    tol: float | None = None,
    checkpoint: PathLike | None = None,
    every: int = 100,
    sizes: Sequence[int] | None = None,
    comm: Communicator | None = None,
) -> Trajectory:
    """Run a method on all ranks of a communicator, each of which owns one consecutive block of players.

    Parameters
    ----------
    build : callable
        build(rows) returns the game of the players in that range, their rows of the adjacency matrix
        with shape (len(rows), N), and optionally their x0. The whole graph must be balanced.
    n_players : int
        N, over all ranks.
    method : Method
    t_final : float
        The time, or for a discrete method the number of rounds.
    step : float, optional
        A method in continuous time needs it, for `RungeKutta(step)`. A discrete one takes none.
    tol : float, optional
        Stop early once no decision or estimate moves faster than this.
    checkpoint : path, optional
        A folder to which the state is written, and from which the same call resumes.
    every : int
        The number of steps between two tests of `tol`, and between two checkpoints.
    sizes : sequence of int, optional
        The number of players of each rank. By default the players are split evenly.
    comm : mpi4py communicator, optional
        By default it is the whole job.

    Returns
    -------
    Trajectory
        The end point of this rank's players, whose indices are `info["rows"]`.

    Raises
    ------
    ValueError, SimulationError
        On a single rank. With several, an error on any of them is printed and ends the whole job.
    """
    if comm == MPI.COMM_NULL:
        raise ValueError("this rank is not in the communicator: call run only on its members")
    # Messages on a duplicate never meet those that the caller sends on its own communicator.
    comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
    try:
        starts = block_starts(whole("n_players", n_players, comm.size), comm.size, sizes)
        rows = range(starts[comm.rank], starts[comm.rank + 1])
        block, hears, *optional = build(rows)
        _require_fit(method, step)
        game = as_part_of_all(block, n_players)
        network = Partition(comm, starts, hears, game.names)
        method.check(game, network_for(game, network))
        if isinstance(method, DiscreteTracking) and method.step is None:
            game.constants = constants_of_all(comm, block, game)
        state = method.start(game, feasible_start(game, optional[0] if optional else None))
        system = System(game, network, method, state)

        store = None
        if checkpoint is not None:
            setup = _ADDRESS.sub("", repr((method, step, every, starts.tolist(), game.shape)))
            store = Checkpoints(comm, checkpoint, setup, system, state, rows)
        stages = _Stages(comm, system, positive("t_final", t_final), step, whole("every", every), tol)
        result = stages.run(state, store)
        network.halo.close()
        return dataclasses.replace(result, info=result.info | {"rows": list(rows)})
    except BaseException:
        if comm.size > 1:
            _end_the_job(comm)
        raise
    finally:
        comm.Free()


def _require_fit(method: Method, step: float | None) -> None:
    if method.discrete != (step is None):
        raise ValueError("give a step for a continuous method, and none for a discrete one")
    if isinstance(method, SignTracking | RobustTracking):
        raise ValueError(f"{type(method).__name__} does not run under MPI: use simulate, or SmoothTracking")


def _end_the_job(comm: Communicator) -> None:
    """Print the error and stop all ranks, which would otherwise wait for this one for ever."""
    print(f"rank {comm.rank} ends the job:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
    time.sleep(_SECONDS_FOR_THE_MESSAGE)
    comm.Abort(1)


@dataclass(frozen=True)
class _Stages:
    """Runs `every` steps at a time. Only between two stages do all ranks speak together."""

    comm: Communicator
    system: System
    t_final: float
    step: float | None
    every: int
    tol: float | None

    def run(self, state: State, store: Checkpoints | None) -> Trajectory:
        last = store.latest() if store else None
        if last and last.t[-1] > self.t_final:
            raise ValueError(
                f"the checkpoint is already at t = {last.t[-1]:g}: raise t_final, or choose a new folder"
            )
        while last is None or not self._is_finished(last):
            last = self._stage(float(last.t[-1]), last.state) if last else self._stage(0.0, state)
            if store:
                store.write(last)
        return last

    def _is_finished(self, last: Trajectory) -> bool:
        if last.t[-1] == self.t_final:
            return True
        return bool(self.tol and last.info["speed"] <= positive("tol", self.tol))

    def _stage(self, t: float, state: State) -> Trajectory:
        """Return the end of the stage that starts at t, with the speed of anyone's last step."""
        h = 1.0 if self.step is None else positive("step", self.step)
        end = t + self.every * h
        if end > self.t_final - _SLIVER * h:
            end = self.t_final
        span = end - t
        before_the_last_step = max(span - h, 0)
        stage = simulate(
            self.system.game,
            self.system.network,
            self.system.method,
            span,
            t_eval=[before_the_last_step, span],
            state0=TimedState(state, t),
            integrator=None if self.step is None else RungeKutta(h),
        )
        last_move = max(size(np.diff(stage.x, axis=0)), size(np.diff(stage.eta, axis=0)))
        speed = self.comm.allreduce(last_move / (span - before_the_last_step), MPI.MAX)
        return dataclasses.replace(
            stage,
            t=np.array([end]),
            x=stage.x[1:],
            eta=stage.eta[1:],
            recorded=stage.recorded[1:],
            info=stage.info | {"t_final": self.t_final, "speed": speed},
        )
