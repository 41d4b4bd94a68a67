"""Every method on one catalogue of games and graphs."""

import networkx as nx
import numpy as np
import pytest
from cases import curved_game, free, unbalanced
from scipy.linalg import expm

import aggnash as ag

N = 6
GAMES = {
    "scalar": ag.quadratic_game(np.linspace(0.5, 1, N), np.linspace(-3, 1, N), 0.5, ag.Box(-np.ones(N), 1)),
    "curved": curved_game(0, N),
    "simplex": ag.quadratic_game(0.7, np.random.default_rng(0).random((N, 3)), 0.3, ag.Simplex((N, 3))),
}
GAMES["shared"] = ag.constrain(
    GAMES["scalar"], A_ub=[[1] * N], b_ub=[0.5], A_eq=[[1, -1, 0, 0, 0, 0]], b_eq=[0.1]
)
RING = nx.cycle_graph(N)
GRAPHS = {
    "undirected": RING,
    "balanced": ag.random_balanced_digraph(N, weights=(0.5, 1.5)),
    "unbalanced": unbalanced(N),
    "schedule": ag.Schedule([nx.Graph(list(RING.edges)[k::2]) for k in (0, 1)], 2),
    "failing": ag.LinkFailures(RING, 0.3, 2),
    "failing digraph": ag.LinkFailures(ag.directed_cycle(N), 0.2, 0.25),
}
TWO_WAY = {"undirected", "schedule", "failing"}
# A method, the graphs that it serves, a horizon, and the error to reach by then.
METHODS = {
    "smooth": (ag.SmoothTracking(0.5, 2), TWO_WAY | {"balanced"}, 70, 1e-7),
    "sign": (ag.SignTracking(0.5, 30), {"undirected"}, 40, 1e-7),
    "ratio": (ag.RatioTracking(0.5, 2), set(GRAPHS), 80, 1e-6),
    "primal-dual": (ag.PrimalDual(0.5, 3, [1, 2]), set(GRAPHS), 200, 1e-5),
    "pi": (ag.PITracking(0.5, 2), {"undirected"}, 50, 1e-7),
    "discrete": (ag.DiscreteTracking(0.5, 0.5), TWO_WAY | {"balanced"}, 400, 1e-7),
    "koshal": (ag.KoshalSync(0.5), TWO_WAY | {"balanced"}, 600, 1e-4),
    "gossip": (ag.KoshalGossip(0.5), TWO_WAY, 3000, 1e-3),
}


def games_of(method):
    return [name for name in GAMES if (name == "shared") == (method == "primal-dual")]


def test_the_catalogue_has_every_method():
    shipped = {kind for kind in vars(ag).values() if isinstance(kind, type) and issubclass(kind, ag.Method)}
    assert shipped - {ag.Method, ag.DiscreteMethod} == {type(entry[0]) for entry in METHODS.values()}


@pytest.mark.parametrize(
    ("name", "game", "graph"),
    [(m, g, graph) for m in METHODS for g in games_of(m) for graph in sorted(METHODS[m][1])],
)
def test_it_reaches_the_equilibrium(name, game, graph):
    (method, _, horizon, tol), game = METHODS[name], GAMES[game]
    fast = {"sign": ag.Sliding(0.2, 1e-3)}.get(name, None if method.discrete else ag.Adaptive(1e-7, 1e-9))
    run = ag.simulate(game, GRAPHS[graph], method, horizon, t_eval=[horizon], integrator=fast)
    x = ag.nash_equilibrium(game).x
    assert abs(run.x[-1] - x).max() < tol and abs(run.eta[-1] - game.aggregate(x)).max() < 10 * tol


@pytest.mark.parametrize("name", METHODS)
def test_it_refuses_what_it_cannot_serve(name):
    method, served, *_ = METHODS[name]
    for graph in {"balanced", "unbalanced", "failing digraph"} - served:
        with pytest.raises(ValueError, match="undirected|RatioTracking"):
            ag.simulate(GAMES[games_of(name)[0]], GRAPHS[graph], method, 1)
    with pytest.raises(ValueError, match="shared constraints"):
        ag.simulate(GAMES["scalar" if name == "primal-dual" else "shared"], RING, method, 1)


@pytest.mark.parametrize(
    ("name", "game", "graph"),
    [
        (m, g, graph)
        for m in METHODS
        for g in games_of(m)
        for graph in sorted(METHODS[m][1] & set(list(GRAPHS)[:3]))
    ],
)
def test_a_player_feels_only_those_that_it_hears(name, game, graph):
    method = METHODS[name][0]
    game = GAMES[game]
    network = ag.Network(GRAPHS[graph])
    rng = np.random.default_rng(0)
    state = [part + rng.uniform(0.1, 1, part.shape) for part in method.start(game, np.zeros(game.shape))]
    hears, felt = network.laplacian.toarray() != 0, np.zeros((N, N), bool)

    def step(state):
        results = (
            [method.update(game, network, state, k) for k in range(60)]
            if method.discrete
            else [method.field(game, network, state)]
        )
        return np.hstack([part.reshape(N, -1) for result in results for part in result])

    for j in range(N):
        for jolt in (5, -0.09):
            other = [part.copy() for part in state]
            for part in other:
                part[j] += (
                    jolt * (-1) ** (part is other[1]) * rng.uniform(0.9, 1) * (1 + 99 * (part is other[1]))
                )
            felt[:, j] |= (step(other) != step(state)).any(axis=1)
    assert (felt == hears).all()


def test_an_unbalanced_graph_would_bias_the_papers_tracker():
    class Unchecked(ag.SmoothTracking):
        def check(self, game, network):
            pass

    game = GAMES["scalar"]
    assert (
        abs(ag.simulate(game, unbalanced(N), Unchecked(0.5, 2), 60).x[-1] - ag.nash_equilibrium(game).x).max()
        > 1e-3
    )


def test_a_reset_biases_the_papers_tracker_for_ever_and_the_pi_tracker_not():
    game = GAMES["scalar"]
    for method, share in (ag.SmoothTracking(0.5, 2), 1), (ag.PITracking(0.5, 2), 0):
        before = ag.simulate(game, RING, method, 20)
        after = ag.simulate(game, RING, method, 50, state0=ag.reset_players(game, before, [0]))
        lost = before.state[1][0]
        assert abs(lost) > 0.1 and after.eta[-1] - after.x[-1].mean() == pytest.approx(
            -share * lost / N, abs=1e-8
        )


def test_a_schedule_follows_a_product_of_matrix_exponentials():
    graphs, x0 = [nx.Graph([(0, 1)]), nx.Graph([(1, 2)])], np.array([1.0, 0, 5])
    first = np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 0]])
    second = np.array([[0, 0, 0], [0, 1, -1], [0, -1, 1]])
    still = ag.Game(lambda x, eta: 0 * x, ag.Box(0 * x0, 9))
    run = ag.simulate(still, ag.Schedule(graphs, [0.3, 0.5]), ag.SmoothTracking(1, 1), 1, x0=x0)
    assert run.eta[-1] == pytest.approx(
        expm(-0.2 * first) @ expm(-0.5 * second) @ expm(-0.3 * first) @ x0, abs=1e-8
    )


def test_links_fail_at_their_rate_and_by_their_seed():
    def degrees(seed):
        return [
            n.laplacian.trace() for _, n in ag.LinkFailures(nx.complete_graph(10), 0.3, seed=seed).pieces(100)
        ]

    assert np.mean(degrees(1)) == pytest.approx(0.7 * 90, rel=0.03) and degrees(1) == degrees(1) != degrees(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda game: ag.simulate(
                game, ag.Schedule([nx.empty_graph(N), nx.path_graph(5)]), ag.RatioTracking(1, 1), 1
            ),
            "nodes 5",
        ),
        (lambda game: ag.simulate(game, ag.Schedule([RING], 1e-9), ag.RatioTracking(1, 1), 1), "raise dwell"),
        (lambda game: ag.simulate(game, ag.Schedule([RING], 0.5), ag.KoshalSync(1), 4), "whole numbers"),
        (
            lambda game: ag.simulate(game, RING, ag.KoshalSync(1), 4, integrator=ag.Euler(1)),
            "no vector field",
        ),
        (lambda game: ag.simulate(game, GRAPHS["failing"], ag.PITracking(1, 1), 1), "fixed graph"),
        (lambda game: ag.solve(game, GRAPHS["schedule"]), "fixed graph"),
        (lambda game: ag.tune(game, GRAPHS["schedule"]), "fixed graph"),
        (lambda game: ag.LinkFailures(RING, 1), "below 1"),
        (lambda game: ag.KoshalSync(1, decay=0.5), "decay"),
        (lambda game: ag.DiscreteTracking(1, 1, step=2), "at most 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(GAMES["scalar"])


def test_a_schedule_of_named_nodes_is_never_silently_out_of_order():
    game = ag.quadratic_game(1, [1, 2, 3], 1, ag.Box([-9] * 3, 9), names="abc")
    graphs = [nx.path_graph("bac")]
    with pytest.raises(ValueError, match="names=game.names"):
        ag.simulate(game, ag.Schedule(graphs), ag.SmoothTracking(1, 1), 1)
    runs = [
        ag.simulate(game, g, ag.SmoothTracking(1, 1), 1)
        for g in (graphs[0], ag.Schedule(graphs, names=game.names))
    ]
    assert (runs[0].eta == runs[1].eta).all()


def test_discrete_tracking_is_euler_on_the_papers_flow():
    setup = GAMES["curved"], GRAPHS["balanced"]
    rounds = ag.simulate(*setup, ag.DiscreteTracking(0.5, 1, 0.125), 16)
    flow = ag.simulate(*setup, ag.SmoothTracking(0.5, 1), 2, t_eval=rounds.t / 8, integrator=ag.Euler(0.125))
    assert rounds.t.tolist() == list(range(17)) and rounds.eta == pytest.approx(flow.eta, abs=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_step_keeps_the_proved_rate(seed):
    game, graph = curved_game(seed, coupling=0.01), ag.random_balanced_digraph(5, seed=seed, weights=(0.5, 2))
    tuned = ag.tune(game, graph)
    bound = ag.certify(game.constants, ag.lambda2(graph), tuned.alpha, tuned.beta / 2)
    step = 1 / (2 * tuned.beta * ag.laplacian(graph).diagonal().max())
    rounds = int(np.log(1e-3) / np.log(1 - step * bound.rate))  # in which the proof promises three digits
    run = ag.simulate(game, graph, ag.DiscreteTracking(tuned.alpha, tuned.beta), rounds)
    errors = np.linalg.norm(run.x - ag.nash_equilibrium(game).x, axis=(1, 2))
    assert bound.holds and (errors <= errors[0] * (1 - step * bound.rate) ** run.t + 1e-12).all()


def test_the_default_step_shrinks_for_a_stiff_game():
    game = ag.quadratic_game(5, -10, 0, free(N))  # alpha kappa = 10, so a step of 1/10 lands on x = 1
    assert ag.simulate(game, RING, ag.DiscreteTracking(1, 0.1), 1).x[-1] == pytest.approx(1)


def test_koshals_rounds_match_a_plain_loop():
    game, x = GAMES["scalar"], np.zeros(N)
    v, W = x.copy(), np.eye(N) - nx.laplacian_matrix(RING).toarray() / 4
    for k in range(1, 6):
        new = np.clip(x - 0.5 / k * game.gradient(x, W @ v), -1, 1)
        x, v = new, W @ v + new - x
    run = ag.simulate(game, RING, ag.KoshalSync(0.5, decay=1), 5)
    assert run.x[-1] == pytest.approx(x) and run.eta[-1] == pytest.approx(v)


def test_compare_tabulates_plots_and_survives_a_failing_method():
    class Wild(ag.DiscreteMethod):
        def update(self, game, network, state, k):
            return state[0], 1e3 * state[1] + 1

    game = GAMES["curved"]
    methods = [ag.SmoothTracking(0.5, 2), ag.DiscreteTracking(0.5, 0.5), ag.SignTracking(), Wild()]
    result = ag.compare(game, ag.directed_cycle(N), methods, 200)
    smooth, rounds, sign, wild = result.table.rows
    errors = np.linalg.norm(
        ag.simulate(game, ag.directed_cycle(N), methods[1], 200).x - ag.nash_equilibrium(game).x, axis=(1, 2)
    )
    assert rounds["target reached at"] == np.argmax(errors <= 1e-6) and smooth["numbers sent by then"] is None
    assert rounds["numbers sent by then"] == rounds["target reached at"] * N * 2
    assert "refused" in sign["note"] and "diverged" in wild["note"] and wild["final error"] is None
    assert len(result.plot().lines) == 3 and result.plot("sent").lines[0].get_xdata()[-1] == 200 * N * 2
    assert (
        ag.compare(game, GRAPHS["schedule"], methods[1:2], 10).curves["DiscreteTracking"].sent[-1]
        == 10 * N * 2
    )


@pytest.mark.parametrize("name", METHODS)
def test_its_runs_are_saved_with_its_gains(name, tmp_path):
    method = METHODS[name][0]
    ag.save(ag.simulate(GAMES[games_of(name)[0]], RING, method, 1), tmp_path / "run")
    assert repr(ag.load(tmp_path / "run").method) == repr(method)
