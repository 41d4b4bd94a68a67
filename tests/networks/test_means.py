"""The rounds of a mean over spanning trees, against graph distances and against messages really sent."""

import networkx as nx
import numpy as np
import pytest

import aggnash as ag
from aggnash._networks.averaging import Connectivity
from aggnash._networks.channel import Wire
from aggnash._networks.means import TreeMeans


@pytest.mark.parametrize("kind", [ag.Network, ag.Channel])
@pytest.mark.parametrize(
    ("graph", "rounds"), [(ag.directed_cycle(9), 16), (nx.cycle_graph(9), 8), (nx.star_graph(8), 2)]
)
def test_a_mean_takes_the_longest_way_to_the_root_and_back(kind, graph, rounds):
    means = TreeMeans(kind(graph))
    means.count(width=3, times=2)
    assert (means.n_means, means.rounds) == (2, 2 * rounds)
    assert means.numbers_sent == 2 * rounds * (8 + graph.to_directed().number_of_edges()) * 4


def test_over_a_lossy_channel_a_mean_takes_as_long_as_real_messages_do():
    """On a ring, player k may pass the subtotal on once it has heard that player k - 1 had it."""
    channel = ag.Channel(ag.directed_cycle(6), loss=0.4, delay=3)
    wire = Wire(channel)
    has = np.array([1.0, 0, 0, 0, 0, 0])  # the number of the newest lap that each player has
    n_rounds = 6000
    for k in range(n_rounds):
        wire.begin_round(k)
        _, heard, _ = wire.exchange(has)
        has = np.maximum(
            has, wire.total_by_hearer(heard) + (np.arange(6) == 0) * (wire.total_by_hearer(heard) > 0)
        )
    rounds_per_link = n_rounds / (6 * (has[0] - 1))

    means = TreeMeans(channel)
    means.count(1, times=300)
    assert means.rounds / 300 == pytest.approx(10 * rounds_per_link, rel=0.08)


def test_the_total_floods_back_as_quickly_as_real_messages_do():
    """On a complete graph all report straight to the root, and the total may return by way of anyone."""
    rounds = []
    for seed in range(200):
        channel = ag.Channel(nx.complete_graph(12), loss=0.3, delay=3, seed=seed)
        wire = Wire(channel)
        has_the_total = np.zeros(12)
        n_rounds = 0
        while not has_the_total.all():
            wire.begin_round(n_rounds)
            _, heard, is_known = wire.exchange(has_the_total)
            np.maximum.at(has_the_total, wire.hearers, heard)
            has_the_total[0] = is_known[wire.hearers == 0].all()
            n_rounds += 1
        rounds.append(n_rounds)

    means = TreeMeans(channel)
    means.count(1, times=200)
    assert means.rounds / 200 == pytest.approx(np.mean(rounds), rel=0.07)


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(2500), nx.grid_2d_graph(50, 50), nx.barabasi_albert_graph(2500, 2, seed=0)]
)
def test_the_rough_lambda2_of_a_large_graph_is_a_little_too_high(graph):
    connectivity = Connectivity(ag.Network(graph))
    assert not connectivity.is_exact
    assert 1 <= connectivity.value / ag.lambda2(graph) < 3
