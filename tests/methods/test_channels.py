"""Channels and running sums, against plain loops with one object a player and a queue of messages."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from cases import curved_game, free, unbalanced

import aggnash as ag
import aggnash_core
from aggnash._integrators.clock import TimedState
from aggnash._networks.channel import Wire

N = 5
GAME = ag.linear_cournot(np.linspace(1, 2, N), intercept=20, slope=1, capacity=3.2)
X_STAR = ag.nash_equilibrium(GAME, tol=1e-14).x
X0 = np.linspace(0, 3, N)


def lossy(graph, **changes):
    return ag.Channel(graph, **{"loss": 0.3, "delay": 3, "seed": 1} | changes)


class Post:
    """A queue of messages, which takes from the channel only each one's fate."""

    def __init__(self, channel):
        self.wire = Wire(channel)
        self.queue = []

    def carry(self, k, contents):
        """Send round k's messages, and return those that arrive, as (hearer, sender, round, content)."""
        self.wire.begin_round(k)
        for sender, hearer, lag in zip(self.wire.senders, self.wire.hearers, self.wire.lags(), strict=True):
            self.queue.append((k + lag, hearer, sender, k, contents[sender]))
        arriving = [message[1:] for message in self.queue if message[0] == k]
        self.queue = [message for message in self.queue if k < message[0] < 10**9]
        return arriving


class Player:
    def __init__(self, x, out_degree):
        self.x = x
        self.m = np.array([x, 1.0])
        self.out_degree = out_degree
        self.total = np.zeros(2)
        self.used = {}  # the round and the total that were last used, by sender

    def send(self):
        self.m = self.m / (self.out_degree + 1)
        self.total = self.total + self.m
        return self.total

    def receive(self, sender, k, total):
        last_round, last_total = self.used.get(sender, (-1, 0))
        if k > last_round:
            self.m = self.m + total - last_total
            self.used[sender] = (k, total)

    def play(self, cost, alpha):
        mass, weight = self.m
        gradient = cost - 20 + self.x + N * mass / weight
        move = min(weight, 1) * (np.clip(self.x - alpha * gradient, 0, 3.2) - self.x)
        self.x += move
        self.m[0] += move


@pytest.mark.parametrize("mixing", [1, 3])
def test_running_sums_equal_a_loop_over_players_and_messages(mixing):
    graph = unbalanced(N)
    players = [Player(x, graph.out_degree(i)) for i, x in enumerate(X0)]
    post = Post(lossy(graph))
    run = ag.simulate(GAME, lossy(graph), ag.RobustTracking(0.15, mixing=mixing), 80, x0=X0)
    overtaken = 0
    for k in range(80):
        for hearer, sender, sent_in, total in post.carry(k, [player.send() for player in players]):
            overtaken += sent_in < players[hearer].used.get(sender, (-1,))[0]
            players[hearer].receive(sender, sent_in, total)
        if (k + 1) % mixing == 0:
            for player, cost in zip(players, np.linspace(1, 2, N), strict=True):
                player.play(cost, alpha=0.15)
        assert run.x[k + 1] == pytest.approx([player.x for player in players], abs=1e-10)
    assert overtaken > 10


class Own(ag.DiscreteMethod):
    """The paper's algorithm in rounds, as a user might write it, with a second exchange in odd rounds."""

    def update(self, game, network, state, k):
        x, theta = state
        eta = self.estimates(game, state)
        theta = theta - 0.1 * (network.laplacian @ eta)
        if k % 2:
            network.laplacian @ np.ones((len(x), 2))
        return game.strategies.project(x - 0.1 * game.gradient(x, eta)), theta


@pytest.mark.parametrize("method", [ag.DiscreteTracking(0.1, 0.1, step=1), Own()])
def test_other_methods_use_the_newest_value_that_they_have_heard(method):
    graph = ag.random_balanced_digraph(N, weights=(0.5, 2))
    post = Post(lossy(graph))
    x = X0
    theta = np.zeros(N)
    newest = {}
    for k in range(60):
        eta = theta + x
        for hearer, sender, sent_in, value in post.carry(k, eta):
            newest[hearer, sender] = max(newest.get((hearer, sender), (-1, 0)), (sent_in, value))
        for (i, j), (_, value) in newest.items():
            theta[i] += 0.1 * graph[j][i]["weight"] * (value - eta[i])
        x = GAME.strategies.project(x - 0.1 * GAME.gradient(x, eta))
    run = ag.simulate(GAME, lossy(graph), method, 60, x0=X0)
    assert run.x[-1] == pytest.approx(x, abs=1e-12)
    assert run.eta[-1] == pytest.approx(theta + x, abs=1e-12)


def test_in_gossip_only_a_player_who_hears_its_partner_in_time_averages():
    channel = lossy(nx.path_graph(2), delay=1)
    still = ag.Game(lambda x, eta: 0 * x, free(2))
    run = ag.simulate(still, channel, ag.KoshalGossip(1), 12, x0=[0, 8])
    post = Post(channel)
    eta = np.array([0.0, 8.0])
    for k in range(12):
        prompt = [hearer for hearer, _, sent_in, _ in post.carry(k, eta) if sent_in == k]
        eta[prompt] = eta.mean()
        assert run.eta[k + 1] == pytest.approx(eta)
    assert abs(eta.mean() - 4) > 0.1


IN_ROUNDS = [
    ag.RobustTracking(0.15),
    ag.DiscreteTracking(0.15, 0.25),
    ag.KoshalSync(0.5, mixing=2),
    ag.KoshalGossip(0.5),
    Own(),
]


@pytest.mark.parametrize("method", IN_ROUNDS, ids=lambda method: type(method).__name__)
def test_a_perfect_channel_is_the_graph_and_a_lossy_one_biases_all_but_running_sums(method):
    graph = nx.complete_graph(N)
    plain, perfect = (ag.simulate(GAME, links, method, 50, x0=X0) for links in (graph, ag.Channel(graph)))
    assert perfect.x == pytest.approx(plain.x, abs=1e-12)
    run = ag.simulate(GAME, lossy(graph), method, 1200, x0=X0)
    bias = abs(run.eta[-1].mean() - run.x[-1].mean())
    assert bias < 1e-9 if isinstance(method, ag.RobustTracking) else bias > 1e-3


def test_over_a_perfect_channel_running_sums_are_push_sum():
    graph = unbalanced(N)
    sends = nx.to_numpy_array(graph).T + np.eye(N)
    column_stochastic = sends / sends.sum(axis=0)
    still = ag.Game(lambda x, eta: 0 * x, free(N))
    run = ag.simulate(still, ag.Channel(graph), ag.RobustTracking(1), 12, x0=X0)
    for k, eta in enumerate(run.eta):
        power = np.linalg.matrix_power(column_stochastic, k)
        assert eta == pytest.approx(power @ X0 / power.sum(axis=1), abs=1e-14)


def test_many_links_that_carry_vectors_are_push_sum_too():
    graph = nx.gnp_random_graph(100, 0.9, seed=0, directed=True)
    sends = nx.to_numpy_array(graph).T + np.eye(100)
    power = np.linalg.matrix_power(sends / sends.sum(axis=0), 2)
    x0 = np.random.RandomState(0).rand(100, 3)
    still = ag.Game(lambda x, eta: 0 * x, ag.Box(0 * x0, 1))
    run = ag.simulate(still, ag.Channel(graph), ag.RobustTracking(1), 2, x0=x0)
    assert run.eta[-1] == pytest.approx(power @ x0 / power.sum(axis=1, keepdims=True), abs=1e-14)


def under_way(state, senders):
    """Add up, exactly, all that was sent and has not been heard."""
    _, sent, _, heard, _ = state.mail
    exact = np.vectorize(Fraction)
    missing = (exact(sent[0][senders]) - exact(heard)).sum(axis=0)
    large, small = np.split(missing, 2)
    return (large + small).astype(float)


@pytest.mark.parametrize("loss", [0.3, 0.97])
def test_mass_and_weight_are_conserved_with_what_is_under_way(loss):
    game = curved_game(0, N)
    channel = lossy(unbalanced(N), loss=loss)
    state = None
    for _ in range(20):
        state = ag.simulate(game, channel, ag.RobustTracking(0.3), 17, state0=state).state
        x, mass, weight = state
        in_flight = under_way(state, Wire(channel).senders)
        held = np.append(mass.sum(axis=0), weight.sum())
        assert held + in_flight == pytest.approx(np.append(game.contribution(x).sum(axis=0), N), abs=1e-12)
        assert in_flight[-1] > 0.1


def test_round_off_does_not_grow_with_the_totals():
    """A million rounds would take minutes. So we add to every total what a billion would have added."""
    channel = lossy(unbalanced(N))
    state = ag.simulate(GAME, channel, ag.RobustTracking(0.15), 50, x0=X0).state
    layout, sent, due, heard, age = state.mail

    def later(totals):
        large, small = np.split(totals, 2, axis=-1)
        rounded = large + 2.0**30
        return np.concatenate((rounded, small + (large - (rounded - 2.0**30))), axis=-1)

    aged = TimedState(state, state.clock, (layout, later(sent), due, later(heard), age))
    run = ag.simulate(GAME, channel, ag.RobustTracking(0.15), 6000, state0=aged)
    assert abs(run.x[-1] - X_STAR).max() < 1e-12


def test_messages_are_lost_and_late_as_often_as_asked():
    wire = Wire(lossy(nx.complete_graph(40), delay=2))
    lags = []
    for k in range(30):
        wire.begin_round(k)
        lags.append(wire.lags())
    _, counts = np.unique(lags, return_counts=True)
    assert counts / counts.sum() == pytest.approx([0.7 / 3, 0.7 / 3, 0.7 / 3, 0.3], abs=0.01)
    assert len(np.unique(lags, axis=0)) == 30


@pytest.mark.parametrize("method", IN_ROUNDS, ids=lambda method: type(method).__name__)
def test_a_run_repeats_from_its_seed_and_resumes_exactly_from_a_file(method, tmp_path):
    graph = nx.cycle_graph(N)
    whole = ag.simulate(GAME, lossy(graph), method, 450, x0=X0)
    first = ag.simulate(GAME, lossy(graph), method, 7, x0=X0)
    ag.save(first, tmp_path / "run.npz")
    stored = ag.load(tmp_path / "run.npz")
    for state in first.state, first.state, stored.state, pickle.loads(pickle.dumps(first.state)):
        rest = ag.simulate(GAME, lossy(graph), method, 443, state0=state)
        assert (rest.x[-1] == whole.x[-1]).all()
        assert (rest.eta[-1] == whole.eta[-1]).all()
    assert (ag.simulate(GAME, lossy(graph, seed=2), method, 450, x0=X0).eta != whole.eta).any()
    if not isinstance(method, Own):
        assert stored.method == method


def test_a_run_that_was_interrupted_within_a_round_resumes_exactly():
    channel = lossy(nx.cycle_graph(N))
    method = ag.RobustTracking(0.15)
    calls = iter(range(100))

    def gradient(x, eta):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return GAME.gradient(x, eta)

    with pytest.raises(KeyboardInterrupt) as stopped:
        ag.simulate(ag.Game(gradient, GAME.strategies), channel, method, 40, x0=X0)
    state = stopped.value.trajectory.state
    rest = ag.simulate(GAME, channel, method, 40 - state.clock, state0=state)
    assert (rest.x[-1] == ag.simulate(GAME, channel, method, 40, x0=X0).x[-1]).all()


@pytest.mark.parametrize("order", ["C", "F"])
def test_resuming_only_reads_the_mail_whatever_its_order_in_memory(order):
    channel = lossy(nx.cycle_graph(N))
    method = ag.RobustTracking(0.15)
    state = ag.simulate(GAME, channel, method, 7, x0=X0).state
    mail = tuple(np.array(part, order=order) for part in state.mail)
    for part in mail:
        part.flags.writeable = False
    rest = ag.simulate(GAME, channel, method, 13, state0=TimedState(state, state.clock, mail))
    assert (rest.eta[-1] == ag.simulate(GAME, channel, method, 20, x0=X0).eta[-1]).all()


def test_a_state_is_not_resumed_without_its_messages_or_on_other_links():
    method = ag.RobustTracking(0.15)
    ring = nx.cycle_graph(N)
    state = ag.simulate(GAME, lossy(ring), method, 9).state
    with pytest.raises(ValueError, match="lacks the weight"):
        ag.simulate(GAME, lossy(ring), method, 9, state0=tuple(state))
    for other in ring, lossy(ring, delay=4), lossy(nx.cycle_graph([0, 2, 1, 3, 4])):
        with pytest.raises(ValueError, match="messages in transit"):
            ag.simulate(GAME, other, method, 9, state0=state)


def test_memory_is_linear_in_links_times_delay():
    graph = ag.random_balanced_digraph(300, 3)
    run = ag.simulate(ag.paper_game(300), lossy(graph, delay=20), ag.RobustTracking(3), 100, t_eval=[100])
    assert sum(part.size for part in run.state.mail) < 3 * graph.number_of_edges() * 21


def test_what_cannot_run_over_a_channel_says_what_can():
    channel = lossy(nx.cycle_graph(N))
    for method in ag.SmoothTracking(1, 1), ag.RatioTracking(1, 1), ag.SignTracking(1, 1):
        with pytest.raises(ValueError, match="continuous time.* RobustTracking"):
            ag.simulate(GAME, channel, method, 5)
    with pytest.raises(ValueError, match="runs in rounds"):
        aggnash_core.simulate(GAME, channel, ag.SmoothTracking(1, 1), 5)
    for ask in ag.tune, lambda game, graph: ag.certify(game, graph, 1, 1):
        with pytest.raises(ValueError, match="reliable links"):
            ask(GAME, channel)
    with pytest.raises(ValueError, match="shared constraints"):
        ag.simulate(ag.constrain(GAME, total_ub=5), channel, ag.RobustTracking(0.1), 5)


@pytest.mark.parametrize("given", [{"loss": 1}, {"loss": -0.1}, {"delay": 1.5}, {"delay": -1}, {"seed": -1}])
def test_a_channel_refuses_impossible_settings(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        ag.Channel(nx.cycle_graph(N), **given)


def test_lost_messages_count_as_sent():
    graph = nx.cycle_graph(N)
    methods = [ag.RobustTracking(0.1), ag.DiscreteTracking(0.1, 0.2), ag.KoshalGossip(0.1)]
    for links, numbers in (graph, [20, 10, 2]), (lossy(graph), [50, 10, 2]):
        curves = ag.compare(GAME, links, methods, 10).curves.values()
        assert [curve.sent[-1] / 10 for curve in curves] == numbers


@pytest.mark.parametrize(
    "build", [lambda **m: ag.DiscreteTracking(0.1, 0.25, step=1, **m), lambda **m: ag.KoshalSync(0.1, **m)]
)
def test_mixing_averages_several_times_for_each_gradient_step(build):
    graph = nx.cycle_graph(N)
    W = np.eye(N) - 0.25 * ag.laplacian(graph).toarray()
    is_koshal = isinstance(build(), ag.KoshalSync)
    x = eta = X0
    for k in 1, 2:
        seen = np.linalg.matrix_power(W, 3 if is_koshal else 2) @ eta  # the paper's plays as it averages
        moved = GAME.strategies.project(x - 0.1 / k ** (0.6 * is_koshal) * GAME.gradient(x, seen))
        eta = np.linalg.matrix_power(W, 3) @ eta + moved - x
        x = moved
    run = ag.simulate(GAME, graph, build(mixing=3), 6, x0=X0)
    assert (run.x[-1], run.eta[-1]) == (pytest.approx(x), pytest.approx(eta))
    assert "mixing" not in repr(build())
    assert repr(build(mixing=3)).endswith("mixing=3)")
    with pytest.raises(ValueError, match="mixing"):
        build(mixing=0)
