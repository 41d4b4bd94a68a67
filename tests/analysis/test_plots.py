"""Plots show the right numbers, and keep users' names as plain text."""

import io
import sys

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import aggnash as ag

NAMES = [r"$\nonsense$", "_hidden", "<b>"]


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_few_players_get_a_line_and_their_names_as_typed(ax):
    game = ag.quadratic_game(1, [1, 2, 3], 1, ag.Box([-5] * 3, 5), names=NAMES)
    graph = nx.cycle_graph(NAMES)
    found = ag.solve(game, graph)
    assert ag.plot_trajectories(found, ax=ax) is ax
    assert [t.get_text() for t in ax.get_legend().texts] == NAMES
    assert [line.get_ydata()[-1] for line in ax.lines] == found.x.tolist()
    errors = ag.plot_errors({NAMES[0]: found}, np.zeros(3))
    assert errors.lines[0].get_ydata()[-1] == pytest.approx(np.linalg.norm(found.x))
    assert errors.get_yscale() == "log"
    for drawn in ax, errors, ag.plot_graph(graph):
        drawn.figure.savefig(io.BytesIO())


def test_ten_thousand_players_get_bands_and_a_density(ax):
    graph = ag.directed_cycle(10_000)
    run = ag.simulate(ag.paper_game(10_000), graph, ag.SmoothTracking(3, 1), 1, t_eval=[0, 1])
    (median,) = ag.plot_trajectories(run, estimates=True, ax=ax).lines
    assert median.get_ydata()[-1] == pytest.approx(np.median(run.eta[-1]))
    assert ag.plot_graph(graph).images[0].get_array().sum() == 10_000


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        ag.plot_graph(nx.path_graph(2))


@pytest.mark.parametrize("inches", [1.8, 6])
@pytest.mark.parametrize("n", [3, 5, 12])
def test_no_name_touches_its_node_in_axes_of_any_size(n, inches):
    figure = Figure(figsize=(inches, inches), dpi=72)
    ax = ag.plot_graph(nx.cycle_graph([f"firm {k}" for k in range(n)]), ax=figure.subplots())
    figure.draw_without_rendering()
    nodes = ax.collections[-1]
    radius = np.sqrt(nodes.get_sizes()[0]) / 2
    for centre, name in zip(ax.transData.transform(nodes.get_offsets()), ax.texts, strict=True):
        box = name.get_window_extent()
        assert np.linalg.norm(np.clip(centre, box.min, box.max) - centre) > radius
