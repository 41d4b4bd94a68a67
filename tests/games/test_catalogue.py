"""The ready-made games and the paper's graphs."""

import numpy as np
import pytest

import aggnash as ag


@pytest.mark.parametrize("n", range(6, 41))
def test_the_stand_in_qualifies_at_every_size(n):
    graph = ag.paper_graph(n)
    assert len(graph) == n
    assert ag.is_balanced(graph)
    assert ag.is_strongly_connected(graph)
    assert graph.number_of_edges() > n


@pytest.mark.parametrize("n", range(2, 6))
def test_a_stand_in_without_shortcuts_says_so(n):
    with pytest.warns(UserWarning, match="plain directed cycle"):
        graph = ag.paper_graph(n)
    assert graph.edges == ag.directed_cycle(n).edges


@pytest.mark.parametrize(
    "game",
    [
        ag.paper_game(),
        ag.linear_cournot([1, 2, 3], 10, 0.5),
        ag.isoelastic_cournot([10, 8, 6], 5, [1.2, 1, 0.8], 5000, 1.1),
        ag.demand_response([50, 55, 60], 1, 5, 0.04),
        ag.tullock_contest([1, 2, 3], 7),
        ag.charging_game(np.arange(6), [18, 20], [7, 6], [10, 5]),
    ],
)
def test_the_catalogues_gradients_match_its_costs(game):
    assert ag.check_gradient(game) < 1e-10


def test_a_vehicle_charges_only_while_it_is_plugged_in():
    game = ag.charging_game(np.zeros(24), [22.5, 9], [2, 11], [3, 4], max_power=2)
    assert game.strategies.upper[0].tolist() == [2, 2] + [0] * 20 + [1, 2]
    assert ag.nash_equilibrium(game).x[1, 8:12] == pytest.approx([0, 2, 2, 0])
    with pytest.raises(ValueError, match="vehicles 1 cannot"):
        ag.charging_game(np.zeros(24), [22.5, 9], [2, 11], [3, 4.1], max_power=2)


def test_demand_response_lets_each_load_move_by_its_flexibility():
    box = ag.demand_response([10, 20], 1, 5, 0.04, flexibility=0.2).strategies
    assert box.lower.tolist() == [8, 16]
    assert box.upper.tolist() == [12, 24]
