"""The dynamics as real processes, which hold only their own players. It needs the extra `mpi`."""

from __future__ import annotations

import copy
import dataclasses
import re
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aggnash._arrays import size
from aggnash._checkpoints import Checkpoints
from aggnash._discrete import DiscreteTracking
from aggnash._partition import MPI, Partition
from aggnash._quadratic import is_quadratic, quadratic_game
from aggnash._runge_kutta import RungeKutta
from aggnash._writing import PathLike
from aggnash_core import (
    Box,
    Constants,
    Game,
    Method,
    SignTracking,
    System,
    Trajectory,
    _count,
    _network,
    _positive,
    _timed,
    simulate,
)

__all__ = ["run"]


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
    comm: Any = None,
) -> Trajectory:
    """Run on all ranks of `comm`, and return the end point of this rank's players, `info["rows"]`.

    `build(rows)` returns those players' game, their rows of the adjacency matrix, and optionally their
    x0. Ranks own consecutive blocks, of even `sizes` by default. A continuous method takes
    `RungeKutta(step)`. After `every` steps, the run stops if no decision or estimate moves faster than
    `tol`, and writes to the `checkpoint` folder, from which the same call resumes. An error on any
    rank is printed and ends the whole job.
    """
    if comm is not None and comm == MPI.COMM_NULL:
        raise ValueError("this rank is not in the communicator: call run only on its members")
    # Messages on a duplicate never meet those that the caller sends on its own communicator.
    comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
    try:
        starts = _starts(_count("n_players", n_players, comm.size), comm.size, sizes)
        block, hears, *x0 = build(rows := range(*starts[comm.rank : comm.rank + 2]))
        if method.discrete != (step is None):
            raise ValueError("give a step for a continuous method, and none for a discrete one")
        if isinstance(method, SignTracking):
            raise ValueError("SignTracking does not run under MPI: use simulate, or SmoothTracking")
        game = _as_part(block, n_players)
        network = Partition(comm, starts, hears, game.names)
        method.check(game, _network(network, game))
        if isinstance(method, DiscreteTracking) and method.step is None:
            game.constants = _constants_of_all(comm, block, game)
        state = method.start(game, game._start(x0[0] if x0 else None))
        store = None
        if checkpoint is not None:
            setup = repr((method, step, every, starts.tolist(), game.shape))
            setup = re.sub(r" at 0x[0-9a-fA-F]+", "", setup)  # an object's address differs in each process
            store = Checkpoints(comm, checkpoint, setup, System(game, network, method, state), state, rows)
        result = _stages(
            comm,
            game,
            network,
            method,
            state,
            _positive("t_final", t_final),
            step,
            tol,
            _count("every", every),
            store,
        )
        network.halo.close()
        return dataclasses.replace(result, info=result.info | {"rows": list(rows)})
    except BaseException:
        if comm.size == 1:
            raise
        print(f"rank {comm.rank} ends the job:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
        time.sleep(0.3)  # for the launcher to pass the message on
        comm.Abort(1)
        raise
    finally:
        comm.Free()


def _starts(n_players: int, ranks: int, sizes: Sequence[int] | None) -> Any:
    if sizes is None:
        return np.arange(ranks + 1) * n_players // ranks
    if len(sizes) != ranks or sum(_count("a size", block) for block in sizes) != n_players:
        raise ValueError(f"give {ranks} sizes, one a rank, that add up to {n_players}")
    return np.cumsum([0, *sizes])


def _as_part(game: Game, n_players: int) -> Game:
    """Return the game of a block, with each player's own effect on the mean taken over all players."""
    if game.shared is not None:
        raise ValueError("shared constraints do not run under MPI: use solve")
    part = copy.copy(game)
    part.constants = None  # those of a block would differ from rank to rank
    among = getattr(game, "_gradient_among", None)
    if among is None or game.n_players == n_players:
        return part
    if game._replaced("gradient", "contribution"):
        raise ValueError(
            "this block's gradient was replaced, so its players' own effect over all N is unknown: "
            "build the block with Game(gradient, strategies), and write that gradient with the true N"
        )
    vars(part)["gradient"] = among(n_players)  # the library's own function, which needs no copies
    return part


def _constants_of_all(comm: Any, block: Game, part: Game) -> Constants | None:
    """Return the constants of the whole game, from which `DiscreteTracking` takes its default step."""
    if comm.size == 1:
        return block.constants
    if not comm.allreduce(is_quadratic(block), MPI.LAND):
        given = comm.allgather(block.constants)
        return max(given, key=lambda constants: constants.kappa) if all(given) else None
    # G = slope x + b + c eta. At a huge power of two, b drops out and the division is exact.
    huge, zero = np.full(part.shape, 2.0**400), np.zeros(part.shape)
    probes = comm.gather((part.gradient(huge, zero), part.gradient(zero, huge)))
    constants = None
    if comm.rank == 0:
        slope, c = (np.concatenate(blocks) / 2.0**400 for blocks in zip(*probes, strict=True))
        whole = quadratic_game((slope - c / len(c)) / 2, 0, c, Box(np.zeros(c.shape), 1))
        constants = whole.constants
    return comm.bcast(constants)


def _stages(
    comm: Any,
    game: Game,
    network: Partition,
    method: Method,
    state: Any,
    t_final: float,
    step: float | None,
    tol: float | None,
    every: int,
    store: Checkpoints | None,
) -> Trajectory:
    """Run `every` steps at a time. Only between stages do all ranks speak together."""
    result, h = store.latest() if store else None, 1.0 if step is None else _positive("step", step)
    t, state = (float(result.t[-1]), result.state) if result else (0.0, state)
    if t > t_final:
        raise ValueError(f"the checkpoint is already at t = {t:g}: raise t_final, or choose a new folder")
    while not (result and (t == t_final or (tol and result.info["speed"] <= _positive("tol", tol)))):
        end = t_final if t + every * h > t_final - 1e-6 * h else t + every * h
        times = [max(end - t - h, 0), end - t]
        stage = simulate(
            game,
            network,
            method,
            end - t,
            t_eval=times,
            state0=_timed(state, t),
            integrator=RungeKutta(h) if step else None,
        )
        speed = max(size(np.diff(stage.x, axis=0)), size(np.diff(stage.eta, axis=0))) / (times[1] - times[0])
        info = stage.info | {"t_final": t_final, "speed": comm.allreduce(speed, MPI.MAX)}
        t, state = end, stage.state
        result = Trajectory(
            np.array([t]), stage.x[1:], stage.eta[1:], stage.recorded[1:], state, method, info
        )
        if store:
            store.write(result)
    return result
