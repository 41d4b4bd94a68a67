"""Plots that take and return matplotlib axes, and stay readable with many players."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from aggnash._integrators.trajectory import Trajectory
from aggnash._networks.network import Graph, Network, as_network
from aggnash._networks.queries import is_undirected
from aggnash._solvers.results import Solution
from aggnash._support.arrays import rows
from aggnash._support.extras import import_extra
from aggnash_core import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Result = Trajectory | Solution

ERROR_LABEL = "error $|x - x^*|$"
_BLUE = "#0072B2"
_PALE_BLUE = "#E8F1F8"
_MOST_LINES = 60  # beyond which they merge into one blot
_MOST_NAMED_LINES = 7  # the colours of the shared style
_MOST_NODES = 100  # that can be told apart on a circle
_MOST_NAMED_NODES = 40
_LABEL_GAP = 3  # points, between a node and its name
_NEAR_AN_AXIS = 0.35  # of the circle's radius: a name this near is centred on its node
_DENSITY_BINS = 100
_LEGEND_WIDTH = 50  # characters
_HANDLE_WIDTH = 6
_MOST_LEGEND_COLUMNS = 5


def plot_trajectories(result: Result, *, estimates: bool = False, ax: Axes | None = None) -> Axes:
    """Plot the decisions over time. More than 60 lines are drawn as percentile bands.

    Parameters
    ----------
    result : Trajectory or Solution
    estimates : bool
        Plot the estimates of the aggregate instead.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Raises
    ------
    ImportError
        If the extra `plot` is missing.

    Examples
    --------
    >>> import aggnash as ag
    >>> run = ag.simulate(ag.paper_game(), ag.paper_graph(), ag.SmoothTracking(3, 1), 10)
    >>> len(ag.plot_trajectories(run).lines)
    20
    """
    run = _run(result)
    ax = axes(ax)
    values = rows(run.eta if estimates else run.x)
    n_lines = values.shape[1]
    names = run.info.get("names") if run.info.get("players") is None else None
    if n_lines > _MOST_LINES:
        _plot_bands(ax, run.t, values)
    elif names and len(names) == n_lines <= _MOST_NAMED_LINES:
        legend_above(ax, ax.plot(run.t, values), names)
    else:
        ax.plot(run.t, values, color=_BLUE, linestyle="-", linewidth=0.9)
    ax.set_xlabel(time_label([_counts_rounds(run)]))
    ax.set_ylabel(r"estimate $\eta_i$" if estimates else "decision $x_i$")
    return ax


def _plot_bands(ax: Axes, t: Array, values: Array) -> None:
    least, low, median, high, most = np.percentile(values, [0, 10, 50, 90, 100], axis=1)
    everyone = ax.fill_between(t, least, most, color=_BLUE, alpha=0.15, lw=0)
    middle = ax.fill_between(t, low, high, color=_BLUE, alpha=0.35, lw=0)
    (line,) = ax.plot(t, median, "k-")
    legend_above(ax, [everyone, middle, line], [f"all {values.shape[1]}", "middle 80%", "median"])


def plot_errors(results: Result | Mapping[str, Result], x_star: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Plot the distance |x - x*| over time, on a logarithmic scale.

    Parameters
    ----------
    results : Trajectory or Solution, or a dict of them by label
    x_star : array_like of shape (N,) or (N, n)
        The equilibrium, such as `nash_equilibrium(game).x`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Raises
    ------
    ValueError
        If x_star does not have the shape of the recorded profiles.
    ImportError
        If the extra `plot` is missing.
    """
    named = results if isinstance(results, Mapping) else {"": results}
    runs = [_run(result) for result in named.values()]
    ax = axes(ax)
    lines = []
    for run in runs:
        if np.shape(x_star) != run.x.shape[1:]:
            raise ValueError(
                f"x_star must have the shape {run.x.shape[1:]} of a profile, as nash_equilibrium(game).x has"
            )
        lines += ax.plot(run.t, np.linalg.norm(rows(run.x - np.asarray(x_star)), axis=1))
    ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel=time_label(map(_counts_rounds, runs)), ylabel=ERROR_LABEL)
    if isinstance(results, Mapping):
        legend_above(ax, lines, [str(name) for name in named])
    return ax


def plot_graph(graph: Graph, *, ax: Axes | None = None) -> Axes:
    """Draw who sends to whom. Above 100 nodes, show the density of the adjacency matrix instead.

    Parameters
    ----------
    graph : graph
        Anything that `Network` takes.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Raises
    ------
    ImportError
        If the extra `plot` is missing.
    """
    network = as_network(graph)
    ax = axes(ax)
    hearers, senders = (network.laplacian < 0).nonzero()
    n = network.size
    if n <= _MOST_NODES:
        _draw_circle(ax, network, senders, hearers)
    else:
        counts = np.histogram2d(hearers, senders, bins=np.linspace(0, n, _DENSITY_BINS + 1))[0]
        image = ax.imshow(np.ma.masked_equal(counts, 0), norm="log", cmap="viridis_r", extent=(0, n, n, 0))
        ax.figure.colorbar(image, ax=ax, label="links")
        ax.set(xlabel="sending player", ylabel="hearing player")
    return ax


def _draw_circle(ax: Axes, network: Network, senders: Array, hearers: Array) -> None:
    n = network.size
    angles = 2 * np.pi * np.arange(n) / n
    places = np.column_stack((np.sin(angles), np.cos(angles)))
    node_size = min(150, 3000 / n)
    kind = nx.Graph if is_undirected(network) else nx.DiGraph
    links = kind(zip(senders, hearers, strict=True))
    nx.draw_networkx_edges(links, places, ax=ax, node_size=node_size, edge_color=_BLUE, width=min(1, 30 / n))
    ax.scatter(places[:, 0], places[:, 1], s=node_size, facecolor=_PALE_BLUE, edgecolor="k", zorder=3)
    if n <= _MOST_NAMED_NODES:
        # A label starts at a distance in points from its node, so it clears the node in axes of any size.
        clearance = np.sqrt(node_size) / 2 + _LABEL_GAP
        for place, name in zip(places, network.nodes or range(n), strict=True):
            ax.annotate(
                str(name),
                place,
                xytext=clearance * place,
                textcoords="offset points",
                ha=_side(place[0], "right", "left"),
                va=_side(place[1], "top", "bottom"),
                size=9,
                parse_math=False,
            )
    ax.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.25, 1.25))
    ax.axis("off")


def _side(coordinate: float, if_negative: str, if_positive: str) -> str:
    """Return the alignment that turns a label away from the circle's centre, along one axis."""
    if abs(coordinate) < _NEAR_AN_AXIS:
        return "center"
    return if_positive if coordinate > 0 else if_negative


def axes(ax: Axes | None) -> Axes:
    """Return these axes, or new ones."""
    if ax is not None:
        return ax
    return import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def legend_above(ax: Axes, handles: Sequence[Artist], labels: list[str]) -> None:
    """Put a legend clear of the data. The labels stay plain text, whatever they hold."""
    entry_width = _HANDLE_WIDTH + max(map(len, labels))
    columns = int(np.clip(_LEGEND_WIDTH // entry_width, 1, _MOST_LEGEND_COLUMNS))
    placeholders = ["-"] * len(labels)  # matplotlib would drop a label that starts with an underscore
    legend = ax.legend(
        handles, placeholders, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def time_label(count_rounds: Iterable[bool]) -> str:
    """Return the label of an axis for runs of which some may count rounds, and others time."""
    return " or ".join(sorted({"round" if in_rounds else "time $t$" for in_rounds in count_rounds}))


def _counts_rounds(run: Trajectory) -> bool:
    return getattr(run.method, "discrete", False)  # a file remembers a user's own method only by name


def _run(result: Result) -> Trajectory:
    return result.trajectory if isinstance(result, Solution) else result
