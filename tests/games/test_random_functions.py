"""Functions that draw fresh random numbers are refused by name. Noise at the level of round-off is not."""

import numpy as np
import pytest
from cases import ROOT, both

import aggnash as ag

C = np.array([1.0, 2, 3])
BOX = ag.Box(0 * C, 20)
COURNOT = [5.5, 4.5, 3.5]  # at the price 20 - S
NAMED = "is random for players.*Draw the sample once"
SHOCKS = {
    "normal": lambda rng: rng.normal(size=3),
    "common": lambda rng: rng.normal(),
    "faint": lambda rng: 1e-3 * rng.normal(size=3),
    "a coin": lambda rng: rng.choice([-1, 1]),
    "a large sample": lambda rng: rng.normal(size=(10_000, 3)).mean(axis=0),
    "one player": lambda rng: rng.normal() * (C == 2),
}


@pytest.fixture(params=SHOCKS)
def shock(request):
    rng = np.random.default_rng(0)
    return lambda: SHOCKS[request.param](rng)


def bill(x, sigma):
    return x * (C + 3 * sigma - 20)


def slope(x, eta):
    return C + 3 * eta + x - 20


def test_the_refusal_points_to_a_notebook_that_exists():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="noisy gradients") as refusal:
        ag.game_from_cost(lambda x, s: x * rng.normal(size=3), BOX)
    assert (ROOT / str(refusal.value).split()[-1]).is_file()


@pytest.mark.parametrize("plain", [np.asarray, lambda x: x], ids=["differences", "traced"])
def test_a_random_cost_is_refused(shock, plain):
    with pytest.raises(ValueError, match="the cost " + NAMED):
        ag.game_from_cost(lambda x, s: bill(plain(x), s) + x * shock(), BOX)


def test_so_are_a_random_contribution_and_a_random_player(shock):
    with pytest.raises(ValueError, match="the contribution " + NAMED):
        ag.game_from_cost(bill, BOX, contribution=lambda x: x * (1 + shock()))
    player = ag.Player(lambda x, s: x[0] * (s[0] - 9 + np.sum(shock())), ag.Box(0, 9))
    with pytest.raises(ValueError, match="the cost " + NAMED):
        ag.game_from_players([player, player])


@both
def test_the_solvers_refuse_a_random_gradient(solver, shock):
    with pytest.raises(ValueError, match="the gradient " + NAMED):
        solver(ag.Game(lambda x, eta: slope(x, eta) + shock(), BOX), tol=1e-2)


def test_noise_that_sets_in_only_on_the_way_is_refused_too():
    rng = np.random.default_rng(0)
    game = ag.Game(lambda x, eta: slope(x, eta) + (x > 2) * rng.normal(size=3), BOX)
    with pytest.raises(ValueError, match=NAMED):
        ag.nash_equilibrium(game, tol=1e-2)


def test_a_random_cost_beside_a_sure_gradient_leaves_the_answer_unchecked():
    rng = np.random.default_rng(0)
    game = ag.Game(slope, BOX, cost=lambda x, s: bill(x, s) + x * rng.normal(size=3))
    with pytest.warns(UserWarning, match="not checked.*" + NAMED):
        found = ag.nash_equilibrium(game)
    assert found.x == pytest.approx(COURNOT)
    assert found.deviation_gain is None


@both
def test_noise_at_the_level_of_round_off_is_harmless(solver):
    rng = np.random.default_rng(0)
    game = ag.game_from_cost(lambda x, s: bill(x, s) * (1 + 1e-15 * rng.normal(size=3)), BOX)
    assert solver(game).x == pytest.approx(COURNOT)


def test_a_sample_that_is_drawn_once_is_solved():
    sample = np.random.default_rng(0).normal(size=(1000, 3))
    game = ag.game_from_cost(lambda x, s: (bill(x, s) + x * sample).mean(axis=0), BOX)
    expected = np.linalg.solve(np.eye(3) + 1, 20 - C - sample.mean(axis=0))
    assert ag.nash_equilibrium(game).x == pytest.approx(expected)


def test_simulate_still_runs_a_random_gradient_in_fixed_steps():
    rng = np.random.default_rng(0)
    game = ag.Game(lambda x, eta: slope(x, eta) + 0.1 * rng.normal(size=3), BOX)
    run = ag.simulate(game, ag.directed_cycle(3), ag.SmoothTracking(0.3, 3), 60, integrator=ag.Euler(0.1))
    assert run.x[-1] == pytest.approx(COURNOT, abs=0.1)
