"""Checkpoints from which all ranks of a killed run go on together."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aggnash._games.game import Game
from aggnash._games.starts import feasible_start
from aggnash._integrators.system import System
from aggnash._integrators.trajectory import Trajectory
from aggnash._io.storage import load, save
from aggnash._methods.discrete import DiscreteMethod
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._support.arrays import State, finite_or, positive_or
from aggnash._support.writing import PathLike
from aggnash.mpi._library import Communicator
from aggnash_core import Array, Function

# Stored checkpoints hold digests made with these numbers, so none of them may change.
_MAGNITUDES = (1e-12, 1e-6, 1e-3, 0.1, 1, 10, 1e3, 1e6, 1e12)  # of the points at which a game is probed
_BESIDE_X = 1.001  # at the state itself, the gradient may be all round-off
_BESIDE_ETA = 1.002
_SIGN_WEIGHT = 0.3  # by which a coarse mark counts positive entries more than negative ones

_ROUND_OFF = 1e-9  # by which another processor may change a digest


class Checkpoints:
    """Two result files per rank, written in turn.

    No rank starts a file before all have finished the last, so one whole generation always exists.
    A run resumes only if the text `setup`, the players' names and the digests of `_probes` are as stored.
    """

    def __init__(
        self, comm: Communicator, folder: PathLike, setup: str, system: System, start: State, rows: range
    ) -> None:
        self._comm = comm
        self._game = system.game
        self._paths = [Path(folder, f"rank{comm.rank}{slot}.npz").expanduser() for slot in "ab"]
        self._setup = setup
        with np.errstate(all="ignore"):
            graph_probe = system.network.laplacian @ np.cos(rows)
            self._marks = _coarse_marks(system.game, start[0], graph_probe)
            self._fingerprint = [_digest(array) for array in _probes(system, start, graph_probe)]

    def latest(self) -> Trajectory | None:
        """Return this rank's part of the newest generation that every rank has."""
        found = {}
        for path in filter(Path.exists, self._paths):
            run = load(path)
            if not self._is_ours(run):
                raise ValueError(
                    f"{path} is from another game, graph, method or number of ranks: choose a new folder"
                )
            found[float(run.t[-1])] = path, run
        common = set(found).intersection(*self._comm.allgather(set(found)))
        if not common:
            return None
        path, run = found[max(common)]
        self._paths.sort(key=lambda other: other == path)  # the next write must spare it
        return run

    def write(self, run: Trajectory) -> None:
        """Write this rank's part of a generation, and wait until all ranks have."""
        identity = {
            "setup": self._setup,
            "marks": self._marks,
            "fingerprint": self._fingerprint,
            "at_the_state": _at_the_state(self._game, run),
        }
        save(run, self._paths[0], parameters=identity)
        self._paths.reverse()
        self._comm.Barrier()

    def _is_ours(self, run: Trajectory) -> bool:
        saved = run.info.get("parameters", {})
        if saved.get("setup") != self._setup or run.info["names"] != self._game.names:
            return False
        if not np.allclose(saved["marks"], self._marks, rtol=_ROUND_OFF, atol=0):
            return False
        if "fingerprint" in saved:
            stored = [*saved["fingerprint"], *saved["at_the_state"]]
            ours = [*self._fingerprint, *_at_the_state(self._game, run)]
            return np.allclose(stored, ours, rtol=0, atol=_ROUND_OFF)
        try:
            feasible_start(self._game, run.state[0])
        except ValueError:
            return False
        warnings.warn(
            "this checkpoint has no fingerprint of its game, so it was compared at one point only",
            stacklevel=2,
        )
        return True


def _probes(system: System, start: State, graph_probe: Array) -> Iterator[Array]:
    """Yield the sets, the contributions and the gradient at points of every size, then a method's step."""
    game = system.game
    method = system.method
    rng = np.random.RandomState(0)
    yield start[0]
    yield graph_probe
    for magnitude in _MAGNITUDES:
        for signs in 1, -1, rng.choice([-1, 1], game.shape):
            point = magnitude * signs * rng.uniform(0.5, 1, game.shape)
            x = _or_nan(game.strategies.project, point)
            phi = _or_nan(game.contribution, x)
            estimates = phi * rng.uniform(1, 2)
            yield from (x, phi, _or_nan(game.gradient, x, estimates))
    # The step shows gains that the method's repr rounds or leaves out. All ranks take it together.
    if isinstance(method, DiscreteMethod):
        yield from method.update(game, system.network, tuple(part.copy() for part in start), 0)
    else:
        yield from method.field(game, system.network, start)
    if isinstance(method, SmoothTracking):
        yield np.asarray(method.alpha)


def _at_the_state(game: Game, run: Trajectory) -> list[float]:
    """Digest the game where the run stands. A difference there may show at no other probe."""
    x = run.state[0]
    beside = game.strategies.project(_BESIDE_X * x)
    with np.errstate(all="ignore"):
        return [_digest(beside), _digest(_or_nan(game.gradient, beside, _BESIDE_ETA * run.eta[-1]))]


def _or_nan(function: Function, *arrays: Array) -> Array:
    """Call a function at a probe, which may lie outside its domain."""
    try:
        return function(*arrays)
    except (ValueError, ArithmeticError, RuntimeError):
        return np.full(arrays[0].shape, np.nan)


def _digest(array: Array) -> float:
    """Return a number that changes with any entry's relative size, however large the others are.

    Unlike a hash, it survives the round-off of another processor.
    """
    flat = finite_or(array, 0).ravel()
    logarithms = np.log(positive_or(abs(flat), 1))
    phases = np.arange(flat.size)
    return float(np.sign(flat) @ (2 + np.sin(phases + logarithms)))


def _coarse_marks(game: Game, x0: Array, graph_probe: Array) -> list[float]:
    """Return the four sums that every checkpoint holds. Those without a fingerprint hold nothing else."""
    probe = game.strategies.project(np.cos(np.arange(x0.size)).reshape(game.shape))
    marks = []
    for array in x0, probe, game.pseudo_gradient(probe), graph_probe:
        flat = np.nan_to_num(array).ravel()
        marks.append(float(abs(flat + _SIGN_WEIGHT * abs(flat)) @ (2 + np.sin(np.arange(flat.size)))))
    return marks
