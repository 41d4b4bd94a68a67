"""The small-gain bound, against symbolic algebra, the tracker's frequency response and nonlinear runs."""

import networkx as nx
import numpy as np
import pytest
import sympy
from cases import curved_game
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

import aggnash as ag
from aggnash._theory.bounds import Bounds
from aggnash._theory.small_gain import SmallGain

PRINTED = ag.Constants(0.1770, 0.2199, 0.0030, 1)
seeds = st.integers(0, 10_000)


def random_graph(n, seed, undirected):
    weights = nx.to_numpy_array(ag.random_balanced_digraph(n, 1 + seed % 2, seed, weights=(0.3, 2)))
    return weights + weights.T if undirected else weights


def test_the_storage_functions_of_the_theory_page():
    u, p, h, g, g0, s = sympy.symbols("u p h g g0 s", positive=True)
    # One mode of an undirected graph, with W = g u^2 / s.
    y = u + p
    rate = s * g / (g + 1)
    change = g / s * (-2 * s * u * y + 2 * rate * u**2)
    assert sympy.simplify(change - (g**2 * p**2 - y**2) + (g - 1) / (g + 1) * (u + (g + 1) * p) ** 2) == 0
    # A digraph, with h >= |y|.
    rate = s * g * (g - g0) / (g + 1) ** 2
    change = -s * h**2 + s * g0 * p * h + rate * (h + p) ** 2
    cross = s * g0 + 2 * rate
    m = cross / (2 * g) + rate / g**2
    assert sympy.simplify(change - m * (g**2 * p**2 - h**2) + cross * (g * p - h) ** 2 / (2 * g)) == 0


@given(seeds, st.booleans(), st.floats(1, 30))
def test_the_tracker_has_the_gain_and_the_storage_that_the_bound_uses(seed, undirected, above):
    graph = random_graph(6, seed, undirected)
    s = ag.lambda2(graph)
    bound = SmallGain(Bounds(PRINTED), s, ag.Network(graph).max_degree, undirected)
    g = above * bound.least_gain
    rate = bound._tracker_rate(s, g)
    Q = null_space(np.ones((1, 6)))
    L = Q.T @ ag.laplacian(graph).toarray() @ Q
    identity = np.eye(5)
    for z in -rate + 1j * np.append(0, np.geomspace(1e-3, 1e2, 30)):
        assert np.linalg.norm(z * np.linalg.inv(z * identity + L), 2) <= g * (1 + 1e-6)
    W = bound._storage(s, g) * (s * np.linalg.inv(L) if undirected else identity)
    # This is W' + 2 rate W + |y|^2 - g^2 |p|^2, as a quadratic form in (u, p).
    cross = identity - W @ L
    form = np.block([[cross + cross.T - identity + 2 * rate * W, cross], [cross.T, (1 - g**2) * identity]])
    assert np.linalg.eigvalsh(form).max() < 1e-6 * g**2


@pytest.mark.parametrize(("graph", "rate"), [(nx.cycle_graph(20), 0.0949), (ag.directed_cycle(20), 0.0386)])
def test_rates_match_a_separate_script(graph, rate):
    certificate = ag.certify(PRINTED, graph, 3, 1)
    assert certificate.bound == "small gain"
    assert certificate.rate == pytest.approx(rate, abs=5e-5)


@pytest.mark.parametrize("kind", ["stand-in", "cycle", "erdos-renyi"])
@pytest.mark.parametrize("weight", [1e-3, 1, 1e3])
def test_the_papers_example_needs_no_condition_on_beta(kind, weight):
    graph = ag.paper_graph(20, kind, weight=weight)
    for beta in np.geomspace(1e-9, 1e9, 19):
        certificate = ag.certify(PRINTED, graph, 3, beta)
        assert certificate.rates["small gain"] > 0
        assert certificate.beta_min == 0


def test_no_graph_of_20_nodes_with_equal_weights_needs_a_condition_on_beta():
    least_lambda2 = 2 * (1 - np.cos(np.pi / 20))  # that of a path
    assert SmallGain(Bounds(PRINTED), least_lambda2, 19, undirected=False).covers_every_beta(3)
    for seed in range(20):
        assert ag.lambda2(ag.random_balanced_digraph(20, 1 + seed % 3, seed, weights=(1, 1))) > least_lambda2


@pytest.mark.parametrize("graph", [nx.cycle_graph(20), ag.directed_cycle(20)])
def test_alpha_max_marks_the_exact_boundary_at_a_small_beta(graph):
    limit = ag.certify(PRINTED, graph, 1, 1e-3).alpha_max
    assert ag.certify(PRINTED, graph, 0.9999 * limit, 1e-3).holds
    beyond = ag.certify(PRINTED, graph, 1.0001 * limit, 1e-3)
    assert not beyond.holds
    assert beyond.bound is None
    assert "no other bound holds" in beyond.verdict
    assert f"alpha < {limit:.4g}" in beyond.verdict


@settings(max_examples=12)
@given(seeds, st.booleans(), st.floats(0.2, 0.9), st.floats(-3, 0))
def test_no_run_of_a_nonlinear_game_leaves_its_envelope(seed, undirected, share, log_beta):
    game = curved_game(seed, coupling=0.15 if undirected else 0.03)
    graph = random_graph(game.n_players, seed, undirected)
    alpha = share * ag.certify(game, graph, 1, 1e-9).alpha_max
    beta = 10**log_beta
    promise = ag.certify(game, graph, alpha, beta)._decays["small gain"]
    x0 = game.strategies.project(np.random.default_rng(seed).normal(size=game.shape))
    run = ag.simulate(game, graph, ag.SmoothTracking(alpha, beta), 5 / promise.rate, x0=x0)
    errors = np.linalg.norm(run.x - ag.nash_equilibrium(game).x, axis=(1, 2))
    envelope = promise.envelope(run.t, errors[0], np.linalg.norm(run.eta[0] - game.aggregate(x0)))
    assert (errors <= envelope + 1e-8).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_contributions_changes_nothing(unit):
    scaled = ag.Constants(0.1770, 0.2199, 0.0030 / unit, unit)
    times = [0, 30, 300]
    expected = ag.certify(PRINTED, ag.directed_cycle(20), 3, 1).envelope(times, 2, 7)
    assert ag.certify(scaled, ag.directed_cycle(20), 3, 1).envelope(times, 2, 7 * unit) == pytest.approx(
        expected
    )


def test_the_envelope_starts_at_the_lyapunov_function_of_the_theory_page():
    """On an undirected graph, V = |e|^2 + alpha kappa2 |u|^2 / (kappa3 s) along the slowest mode."""
    promise = ag.certify(PRINTED, nx.complete_graph(20), 3, 1e-4)._decays["small gain"]
    weight = 3 * 0.003 / (20 * 1e-4)
    assert promise.envelope(0, 1, 0) ** 2 == pytest.approx(1 + weight)  # where u = -e
    assert promise.envelope(0, 0, 1) ** 2 == pytest.approx(weight)  # where u = y
