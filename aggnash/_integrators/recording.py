"""What a run keeps of its path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.copies import on_copies
from aggnash._integrators.system import System
from aggnash._support.arrays import State, all_finite
from aggnash._support.memory import physical_memory
from aggnash_core import Array

Record = Callable[[Array, Array], ArrayLike]

_DEFAULT_TIMES = 401  # enough for a smooth plot
_DEFAULT_BYTES = 1e8  # the most that a record takes, unless the times are given
_MEMORY_SHARE = 0.7  # the most that a record may take; the run itself needs the rest


class Recorder:
    """A table of x, eta and the user's `record`, with one row for each of the `times`. z is the start."""

    def __init__(
        self,
        system: System,
        z: Array,
        t_final: float,
        t_eval: ArrayLike | None,
        kept: Array | None,
        record: Record | None,
    ) -> None:
        self._system = system
        self._kept = slice(None) if kept is None else kept
        self._record = on_copies(record)
        row = self._row(z)
        row_bytes = sum(part.nbytes for part in row)
        if t_eval is None:
            count = int(np.clip(_DEFAULT_BYTES / (1 + row_bytes), 2, _DEFAULT_TIMES))
            self.times = even_times(t_final, count, system.method.discrete)
        else:
            self.times = _checked_times(t_final, t_eval)
        needed = len(self.times) * row_bytes
        if needed > _MEMORY_SHARE * physical_memory():
            raise ValueError(
                f"the record needs {needed / 1e9:.0f} GB of memory: keep fewer t_eval or players"
            )
        self._table = [np.empty((len(self.times), *part.shape)) for part in row]
        self._done = 0  # the rows that are filled

    def offer(self, t: float, z: Array) -> None:
        """Record a point if its time has come."""
        if self._done < len(self.times) and t == self.times[self._done]:
            for column, value in zip(self._table, self._row(z), strict=True):
                if not all_finite(value):
                    raise RuntimeError("an estimate or a recorded value is not finite")
                column[self._done] = value
            self._done += 1

    def columns(self) -> list[Array]:
        """Return t, x, eta and the user's record so far."""
        return [column[: self._done] for column in (self.times, *self._table)]

    def _row(self, z: Array) -> State:
        state = self._system._feasible(z)
        x = state[0]
        eta = self._system.method.estimates(self._system.game, state)
        return x[self._kept], eta[self._kept], np.array(self._record(x, eta) if self._record else [], float)


def even_times(t_final: float, count: int, in_rounds: bool) -> Array:
    """Return this many evenly spaced times from 0 to `t_final`, or the whole rounds in which they fall."""
    times = np.linspace(0, t_final, count)
    return np.unique(np.floor(times)) if in_rounds else times


def _checked_times(t_final: float, t_eval: ArrayLike) -> Array:
    times = np.array(t_eval, float, ndmin=1)
    rises = times.ndim == 1 and times.size and all(np.diff(times) > 0)
    if not (rises and times[0] >= 0 and times[-1] <= t_final):
        raise ValueError(f"t_eval must rise strictly, between 0 and t_final = {t_final:g}")
    return times
