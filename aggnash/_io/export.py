"""Writing a result as CSV, for a spreadsheet or another language."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from aggnash._integrators.trajectory import Trajectory
from aggnash._io.storage import require_result_then_path
from aggnash._solvers.results import Equilibrium
from aggnash._support.arrays import rows
from aggnash._support.writing import PathLike, write_csv
from aggnash_core import Array


def export_csv(result: Trajectory | Equilibrium, path: PathLike) -> None:
    """Write a CSV file, with one row per player for an equilibrium, or per time and player for a run.

    Parameters
    ----------
    result : Trajectory, Equilibrium or Solution
    path : path

    Raises
    ------
    ValueError
        If the run kept no players, or the arguments are swapped.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import aggnash as ag
    >>> path = Path(tempfile.mkdtemp(), "equilibrium.csv")
    >>> game = ag.quadratic_game(1, 0, 0, ag.Box([1, 2], 9), names=["Ann", "Bob"])
    >>> ag.export_csv(ag.nash_equilibrium(game), path)
    >>> path.read_text().split()
    ['player,x', 'Ann,1', 'Bob,2']
    """
    require_result_then_path("export_csv", result, path)
    if isinstance(result, Equilibrium):
        players = _labels(result, range(len(result.x)))
        header = ["player", *_columns("x", result.x)]
        records = ([player, *x] for player, x in zip(players, rows(result.x).tolist(), strict=True))
    elif result.x.size:
        kept = result.info.get("players")
        players = _labels(result, range(result.x.shape[1]) if kept is None else np.ravel(kept))
        header = ["t", "player", *_columns("x", result.x[0]), *_columns("eta", result.eta[0])]
        records = (
            [t, player, *values]
            for t, x, eta in zip(result.t.tolist(), result.x, result.eta, strict=True)
            for player, values in zip(players, np.hstack((rows(x), rows(eta))).tolist(), strict=True)
        )
    else:
        raise ValueError("the run kept no players: save it instead, or write its `recorded` with NumPy")
    write_csv(path, header, records)


def _labels(result: Trajectory | Equilibrium, indices: Iterable[int]) -> list[object]:
    names = result.info.get("names")
    return [names[i] if names else i for i in indices]


def _columns(name: str, profile: Array) -> list[str]:
    return [name] if profile.ndim == 1 else [f"{name}{k}" for k in range(profile.shape[1])]
