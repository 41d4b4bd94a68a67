"""Every method on one catalogue of games and graphs."""

import networkx as nx
import numpy as np
import pytest
from method_cases import GAMES, GRAPHS, METHODS, RING, N, games_of

import aggnash as ag


def test_the_catalogue_has_every_method():
    shipped = {kind for kind in vars(ag).values() if isinstance(kind, type) and issubclass(kind, ag.Method)}
    assert shipped - {ag.Method, ag.DiscreteMethod} == {type(entry[0]) for entry in METHODS.values()}


@pytest.mark.parametrize(
    ("name", "game", "graph"),
    [(m, g, graph) for m in METHODS for g in games_of(m) for graph in sorted(METHODS[m][1])],
)
def test_it_reaches_the_equilibrium(name, game, graph):
    method, _, horizon, tol = METHODS[name]
    game = GAMES[game]
    if method.discrete and graph == "failing digraph":  # its links must hold for whole rounds
        graph = ag.LinkFailures(ag.directed_cycle(N), 0.2)
    else:
        graph = GRAPHS[graph]
    fast = {"sign": ag.Sliding(0.2, 1e-3)}.get(name, None if method.discrete else ag.Adaptive(1e-7, 1e-9))
    run = ag.simulate(game, graph, method, horizon, t_eval=[horizon], integrator=fast)
    x = ag.nash_equilibrium(game).x
    assert abs(run.x[-1] - x).max() < tol
    assert abs(run.eta[-1] - game.aggregate(x)).max() < 10 * tol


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
        for graph in sorted(METHODS[m][1] & {"undirected", "balanced", "unbalanced"})
    ],
)
def test_a_player_feels_only_those_that_it_hears(name, game, graph):
    method = METHODS[name][0]
    game = GAMES[game]
    network = ag.Network(GRAPHS[graph])
    rng = np.random.default_rng(0)
    state = [part + rng.uniform(0.1, 1, part.shape) for part in method.start(game, np.zeros(game.shape))]
    hears = network.laplacian.toarray() != 0
    felt = np.zeros((N, N), bool)

    def step(state):
        if method.discrete:
            results = [method.update(game, network, state, k) for k in range(60)]
        else:
            results = [method.field(game, network, state)]
        return np.hstack([part.reshape(N, -1) for result in results for part in result])

    for j in range(N):
        for jolt in (5, -0.09):
            jolted = [part.copy() for part in state]
            for number, part in enumerate(jolted):
                factor = -100 if number == 1 else 1  # theta moves far enough to turn every sign
                part[j] += factor * jolt * rng.uniform(0.9, 1)
            felt[:, j] |= (step(jolted) != step(state)).any(axis=1)
    assert (felt == hears).all()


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


@pytest.mark.parametrize("name", METHODS)
def test_its_runs_are_saved_with_its_gains(name, tmp_path):
    method = METHODS[name][0]
    ag.save(ag.simulate(GAMES[games_of(name)[0]], RING, method, 1), tmp_path / "run")
    assert repr(ag.load(tmp_path / "run").method) == repr(method)
