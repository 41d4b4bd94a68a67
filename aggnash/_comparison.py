"""Running several methods on one game and graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._discrete import DiscreteMethod
from aggnash._equilibrium import nash_equilibrium
from aggnash._plots import axes, legend_above
from aggnash._starts import regular_start
from aggnash.report import Table
from aggnash_core import Array, Game, Method, SimulationError, _between, _network, _positive, simulate


@dataclass(frozen=True)
class Curve:
    """One method's errors at the times or rounds `t`. `sent` counts numbers so far, where that is defined."""

    t: Array
    errors: Array
    sent: Array | None


@dataclass(frozen=True, repr=False)
class Comparison:
    """A `table` with one row a method, and the `curves` of those that ran, by label."""

    table: Table
    curves: dict[str, Curve]

    def plot(self, against: str = "time", *, ax: Any = None) -> Any:
        """Plot the errors against "time", which a discrete method counts in rounds, or numbers "sent"."""
        if against not in ("time", "sent"):
            raise ValueError(f"against must be 'time' or 'sent', not {against!r}")
        shown = {name: c for name, c in self.curves.items() if against == "time" or c.sent is not None}
        if not shown:
            raise ValueError(
                "there is nothing to plot: see the table. Only discrete methods count numbers sent"
            )
        ax = axes(ax)
        lines = [ax.plot(c.t if against == "time" else c.sent, c.errors)[0] for c in shown.values()]
        clocks = sorted({"time $t$" if c.sent is None else "round" for c in shown.values()})
        ax.set_yscale("log", nonpositive="mask")
        ax.set(
            xlabel=" or ".join(clocks) if against == "time" else "numbers sent", ylabel="error $|x - x^*|$"
        )
        legend_above(ax, lines, list(shown))
        return ax

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table._repr_html_()


def compare(
    game: Game,
    graph: Any,
    methods: Sequence[Method] | Mapping[str, Method],
    t_final: float | Mapping[str, float],
    *,
    x0: ArrayLike | None = None,
    target: float = 1e-6,
) -> Comparison:
    """Run each method from the same start, and measure its distance from the centralized equilibrium.

    `methods` is a list, or a dict by label, and `t_final` is one horizon, or a dict by label. The table
    gives the first sample from which the error stays below `target`. A method that refuses the
    problem or fails gets a note there, and the others still run.
    """
    named = dict(methods) if isinstance(methods, Mapping) else _labelled(methods)
    horizons = t_final if isinstance(t_final, Mapping) else dict.fromkeys(named, t_final)
    if not named or set(horizons) != set(named) or not all(isinstance(m, Method) for m in named.values()):
        raise ValueError("give methods such as SmoothTracking(3, 1), and one t_final, or one for each label")
    horizons = {name: _positive("t_final", horizon) for name, horizon in horizons.items()}
    network, start, target = _network(graph, game), regular_start(game, x0), _positive("target", target)
    x_star, rows, curves = nash_equilibrium(game, x0=start).x, [], {}
    for name, method in named.items():
        row: dict[str, Any] = dict.fromkeys(
            ["method", "clock", "final error", "target reached at", "numbers sent by then", "note"]
        )
        rows.append(row)
        row |= {"method": name, "clock": "rounds" if method.discrete else "time"}
        try:
            run = simulate(
                game,
                network,
                method,
                horizons[name],
                x0=start,
                players=[],
                record=lambda x, eta: np.linalg.norm(x - x_star),
            )
        except ValueError as refusal:
            row["note"] = f"refused: {refusal}"
            continue
        except SimulationError as failure:
            run, row["note"] = failure.trajectory, f"failed: {failure.__cause__}"
        sent = _sent(game, network, method, run.state, run.t) if isinstance(method, DiscreteMethod) else None
        curves[name] = Curve(run.t, run.recorded, sent)
        if not row["note"]:
            row["final error"] = float(run.recorded[-1])
            settled = np.flatnonzero(run.recorded > target).max(initial=-1) + 1
            if settled < len(run.t):
                row["target reached at"] = float(run.t[settled])
                row["numbers sent by then"] = None if sent is None else int(sent[settled])
    return Comparison(Table(rows), curves)


def _labelled(methods: Sequence[Method]) -> dict[str, Method]:
    kinds = [type(method).__name__ for method in methods]
    labels = [
        f"{kind} {kinds[: k + 1].count(kind)}" if kinds.count(kind) > 1 else kind
        for k, kind in enumerate(kinds)
    ]
    return dict(zip(labels, methods, strict=True))


def _sent(game: Game, network: Any, method: DiscreteMethod, state: Any, t: Array) -> Array:
    """Count the numbers sent up to each round, over the links that were up."""
    recorded = t.astype(int)
    total = 0.0
    totals = {0: total}
    start = 0
    for end, piece in network.pieces(max(t[-1], 1)):
        for stop in (*_between(recorded, start, end), int(end)):
            total += method._sent_in(range(start, stop), game, piece, state)
            totals[stop] = total
            start = stop
    return np.array([totals[k] for k in recorded])
