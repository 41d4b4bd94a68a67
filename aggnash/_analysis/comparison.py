"""Running several methods on one game and graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from aggnash._analysis.plots import ERROR_LABEL, axes, legend_above, time_label
from aggnash._games.game import Game
from aggnash._games.starts import regular_start
from aggnash._integrators.method import Method
from aggnash._integrators.simulation import simulate
from aggnash._integrators.trajectory import SimulationError, Trajectory
from aggnash._methods.discrete import DiscreteMethod
from aggnash._networks.channel import links_of
from aggnash._networks.matching import network_for
from aggnash._networks.network import Graph, Network
from aggnash._solvers.central import nash_equilibrium
from aggnash._support.arrays import between
from aggnash._support.table import Table
from aggnash_core import Array, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("method", "clock", "final error", "target reached at", "numbers sent by then", "note")


@dataclass(frozen=True)
class Curve:
    """One method's errors at the times or rounds `t`. `sent` counts numbers so far, where that is defined."""

    t: Array
    errors: Array
    sent: Array | None


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    table : report.Table
        One row per method.
    curves : dict
        For each method that ran, by its label, the arrays `t`, `errors` and `sent`. The last counts
        the numbers sent so far, and is None for a method in continuous time.
    """

    table: Table
    curves: dict[str, Curve]

    def plot(self, against: str = "time", *, ax: Axes | None = None) -> Axes:
        """Plot the errors on a logarithmic scale.

        Parameters
        ----------
        against : {"time", "sent"}
            The time, which a discrete method counts in rounds, or the numbers sent.
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib axes
        """
        if against not in ("time", "sent"):
            raise ValueError(f"against must be 'time' or 'sent', not {against!r}")
        shown = {}
        for label, curve in self.curves.items():
            positions = curve.t if against == "time" else curve.sent
            if positions is not None:
                shown[label] = (positions, curve.errors)
        if not shown:
            raise ValueError(
                "there is nothing to plot: see the table. Only discrete methods count numbers sent"
            )
        ax = axes(ax)
        lines = [ax.plot(*points)[0] for points in shown.values()]
        times = time_label(curve.sent is not None for curve in self.curves.values())
        ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel=times if against == "time" else "numbers sent", ylabel=ERROR_LABEL)
        legend_above(ax, lines, list(shown))
        return ax

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table._repr_html_()


def compare(
    game: Game,
    graph: Graph,
    methods: Sequence[Method] | Mapping[str, Method],
    t_final: float | Mapping[str, float],
    *,
    x0: ArrayLike | None = None,
    target: float = 1e-6,
) -> Comparison:
    """Run each method from the same start, and measure its distance from the equilibrium.

    A method that refuses the problem or fails gets a note in the table, and the others still run.

    Parameters
    ----------
    game : Game
    graph : graph
    methods : sequence of Method, or a dict of them by label
    t_final : float, or a dict of them by label
        The horizon, in time or in rounds.
    x0 : array_like of shape (N,) or (N, n), optional
    target : float
        The table gives the first recorded time after which the error stays below this value.

    Returns
    -------
    Comparison

    Raises
    ------
    ValueError
        If the labels of the methods and of the horizons differ.

    Examples
    --------
    >>> import aggnash as ag
    >>> methods = {"constant": ag.DiscreteTracking(3, 0.25), "diminishing": ag.KoshalSync(3)}
    >>> result = ag.compare(ag.paper_game(), ag.paper_graph(), methods, 200)
    >>> [row["final error"] < 1e-9 for row in result.table.rows]
    [True, False]
    """
    named = dict(methods) if isinstance(methods, Mapping) else _labelled(methods)
    horizons = t_final if isinstance(t_final, Mapping) else dict.fromkeys(named, t_final)
    if not named or set(horizons) != set(named) or not all(isinstance(m, Method) for m in named.values()):
        raise ValueError("give methods such as SmoothTracking(3, 1), and one t_final, or one for each label")
    horizons = {label: positive("t_final", horizon) for label, horizon in horizons.items()}
    target = positive("target", target)
    network = network_for(game, graph)
    start = regular_start(game, x0)
    x_star = nash_equilibrium(game, x0=start).x

    def error(x: Array, eta: Array) -> float:
        return float(np.linalg.norm(x - x_star))

    rows = []
    curves = {}
    for label, method in named.items():
        row: dict[str, object] = dict.fromkeys(_COLUMNS)
        row["method"] = label
        row["clock"] = "rounds" if method.discrete else "time"
        try:
            run = simulate(game, network, method, horizons[label], x0=start, players=[], record=error)
        except ValueError as refusal:
            row["note"] = f"refused: {refusal}"
        except SimulationError as failure:
            row["note"] = f"failed: {failure.__cause__}"
            if failure.trajectory is not None:
                curves[label] = _curve(game, network, failure.trajectory)
        else:
            curves[label] = _curve(game, network, run)
            row |= _scores(curves[label], target)
        rows.append(row)
    return Comparison(Table(rows), curves)


def _labelled(methods: Sequence[Method]) -> dict[str, Method]:
    """Label each method by its class, with a number where there are several of one."""
    kinds = [type(method).__name__ for method in methods]
    labelled = {}
    for k, (kind, method) in enumerate(zip(kinds, methods, strict=True)):
        number = kinds[: k + 1].count(kind)
        labelled[f"{kind} {number}" if kinds.count(kind) > 1 else kind] = method
    return labelled


def _scores(curve: Curve, target: float) -> dict[str, object]:
    scores: dict[str, object] = {"final error": float(curve.errors[-1])}
    settled = np.flatnonzero(curve.errors > target).max(initial=-1) + 1
    if settled < len(curve.t):
        scores["target reached at"] = float(curve.t[settled])
        if curve.sent is not None:
            scores["numbers sent by then"] = int(curve.sent[settled])
    return scores


def _curve(game: Game, network: Network, run: Trajectory) -> Curve:
    """Return a run's errors, and count the numbers sent up to each round, over the links that were up."""
    if not isinstance(run.method, DiscreteMethod):
        return Curve(run.t, run.recorded, None)
    recorded = run.t.astype(int)
    sent = np.zeros(len(recorded))
    start = 0
    for end, piece in network.pieces(max(run.t[-1], 1)):
        for stop in (*between(recorded, start, end), int(end)):
            sent[recorded >= stop] += run.method._sent_in(
                range(start, stop), game, links_of(piece), run.state
            )
            start = stop
    return Curve(run.t, run.recorded, sent)
