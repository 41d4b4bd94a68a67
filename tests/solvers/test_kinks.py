"""Equilibria at kinks, against bisection on each player's optimality condition and against smooth forms."""

import numpy as np
import pytest
from cases import both, free
from scipy.optimize import brentq, minimize

import aggnash as ag
from aggnash._games.derivatives.jacobians import jacobians
from aggnash._solvers.kinks import KinkFinder, Kinks
from aggnash._solvers.piecewise import Piecewise

MOST = 20


def by_bisection(slope, n):
    """Return the equilibrium of n outputs in [0, MOST], given their rising slopes at a fixed total."""

    def outputs(total):
        low = np.zeros(n)
        high = np.full(n, MOST)
        for _ in range(60):
            middle = (low + high) / 2
            low, high = np.where(slope(middle, total) < 0, (middle, high), (low, middle))
        return low

    return outputs(brentq(lambda total: outputs(total).sum() - total, 0, n * MOST, xtol=1e-13))


def over_a_channel(game):
    return ag.solve(game, ag.Channel(ag.directed_cycle(game.n_players), loss=0.3, delay=2))


@pytest.mark.parametrize("solver", [ag.nash_equilibrium, over_a_channel])
@pytest.mark.parametrize("form", ["cost", "cost that cannot be traced", "gradient"])
@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_cost_of_change_keeps_some_firms_where_they_were(solver, form, unit):
    rng = np.random.default_rng(0)
    unit_cost, before, fee = rng.uniform([[1], [1], [0]], [[3], [5], [3]], (3, 8))

    def slope(x, total):
        return unit_cost + x - 10 + (total + x) / 8 + fee * np.sign(x - before)

    def cost(x, total):
        x = (x if form == "cost" else np.asarray(x)) / unit
        return x * (unit_cost + x / 2 - 10 + total / unit / 8) + fee * abs(x - before)

    box = ag.Box(np.zeros(8), MOST * unit)
    if form == "gradient":
        game = ag.Game(lambda x, eta: slope(x / unit, 8 * eta / unit), box)
    else:
        game = ag.game_from_cost(cost, box, aggregate="sum")
    right = by_bisection(slope, 8)
    assert 0 < np.isclose(right, before).sum() < 8
    assert solver(game).x / unit == pytest.approx(right, abs=1e-8)


@both
@pytest.mark.parametrize(("n", "n_plants"), [(200, 3), (5, 25)])
def test_each_firm_runs_its_plants_in_merit_order(solver, n, n_plants):
    rng = np.random.default_rng(1)
    full_at = rng.uniform(0, 12, (n_plants, n))
    dearer_by = rng.uniform(0.2, 1, (n_plants, n)) * 12 / n_plants

    def slope(x, total):
        return (dearer_by * (x > full_at)).sum(axis=0) - 8 + (total + x) / n

    game = ag.Game(lambda x, eta: slope(x, n * eta), ag.Box(np.zeros(n), MOST))
    assert solver(game).x == pytest.approx(by_bisection(slope, n), abs=1e-7)


@both
@pytest.mark.parametrize("cap", [100, 5])
def test_a_block_tariff_on_a_budget_agrees_with_its_smooth_potential(solver, cap):
    """The potential splits each purchase into the cheap block, of one unit, and the rest."""
    base = np.array([0, 0.3, 0.9])
    energy = np.array([3, 3.5, 4, 2.5])

    def purchases(blocks):
        return blocks.reshape(2, 4, 3).sum(axis=0)

    def potential(blocks):
        x = purchases(blocks)
        return (base * x + 0.05 * x**2).sum() + 0.05 * (x.sum(axis=0) ** 2).sum() + blocks[12:].sum() / 2

    constraints = [
        {"type": "eq", "fun": lambda blocks: purchases(blocks).sum(axis=1) - energy},
        {"type": "ineq", "fun": lambda blocks: cap - purchases(blocks).sum(axis=0)},
    ]
    best = minimize(
        potential, np.ones(24), bounds=[(0, 1)] * 12 + [(0, 9)] * 12, constraints=constraints, tol=1e-13
    )
    game = ag.Game(
        lambda x, eta: base + 0.1 * x + 0.4 * eta + (x > 1) / 2, ag.Budget(np.zeros((4, 3)), np.inf, energy)
    )
    x = solver(ag.constrain(game, total_ub=cap)).x
    assert np.isclose(x, 1, atol=1e-9).any()
    assert x == pytest.approx(purchases(best.x), abs=1e-4)


@both
@pytest.mark.parametrize("kink", [0, 1])
def test_a_kink_at_a_round_number_is_met_exactly(solver, kink):
    game = ag.Game(lambda x, eta: x + eta - 2 * kink - 0.2 + np.sign(x - kink), free(3))
    assert solver(game).x == pytest.approx(np.full(3, kink), abs=1e-12)


@both
def test_a_kink_that_joins_two_entries_is_not_taken_for_two_kinks(solver):
    """The cost has max(x_1, x_2, 0), and its minimum at 0.2. Separate kinks would hold x at zero."""
    game = ag.Game(lambda x, eta: x - 0.7 + (x == x.max(axis=1, keepdims=True)) * (x > 0), free(2, 2))
    with pytest.raises(RuntimeError, match="kink that is not in a single entry"):
        solver(game)


@pytest.mark.parametrize("n", [5, 12])
@pytest.mark.parametrize("pull", [0.97, 1.003, 1.03])
@pytest.mark.parametrize("kind", ["box", "budget", "polyhedron"])
@pytest.mark.parametrize("joined", ["peak", "ramp"])
def test_the_check_finds_the_one_narrow_way_down_from_a_kink_that_joins_entries(joined, kind, pull, n):
    """The first three entries pay off only if they rise together. To the height t, the kink then costs t.

    So the cost along that way is (1 - pull) t + 3 t^2 / 2, which falls by at most (pull - 1)^2 / 6.
    """
    b = np.append(-pull * np.array([0.2, 0.5, 0.3]), np.linspace(0.5, 1, n - 3))
    kink = {"peak": lambda x: x.max(axis=1), "ramp": lambda x: abs(np.diff(x, axis=1)).sum(axis=1)}[joined]
    sets = {
        "box": ag.Box(np.zeros((1, n)), 3),
        "budget": ag.Budget(np.zeros(n), 3, 2, at_most=True),
        "polyhedron": ag.Polyhedron([np.linspace(1, 2, n)], [2], lower=0),
    }[kind]
    game = ag.game_from_cost(lambda x, s: kink(x) + (x * (x / 2 + b)).sum(axis=1), sets)
    (gain,) = ag.deviation_gains(game, np.zeros((1, n)))
    most = max(pull - 1, 0) ** 2 / 6
    assert most / 2 <= gain <= 1.001 * most


@pytest.mark.parametrize(("combine", "jump"), [(np.sum, 1), (np.max, 0)])
def test_jumps_count_only_if_they_add_up(combine, jump):
    """Moving alone, each entry meets a jump of 1, whether the charges add up or only the peak counts."""
    game = ag.game_from_cost(lambda x, mean: combine(np.maximum(x, 0), axis=1), free(2, 2))
    zeros = np.zeros((1, 2, 2))
    kinks = KinkFinder(game, zeros[0]).confirm(Kinks(zeros, zeros + 1e-9, zeros))
    assert kinks.jump == pytest.approx(zeros + jump)


@pytest.mark.parametrize("seed", range(3))
def test_one_search_finds_every_kink_on_its_way_though_the_entries_interact(seed):
    """Each slope rises far more through the player's other entries than at its own kink."""
    at = np.random.default_rng(seed).uniform(0.1, 0.9, (5, 12))
    game = ag.Game(lambda x, eta: x + 3 * x.sum(axis=1, keepdims=True) + (x > at) / 2, free(5, 12))
    way = np.ones(at.shape)
    kinks = Piecewise(game, 0 * way, None).with_more_kinks(way, way).kinks
    assert kinks.at[0] == pytest.approx(at, abs=1e-10)
    assert kinks.jump[0] == pytest.approx(way / 2)


@both
def test_jumps_may_depend_on_the_point(solver):
    """The cost has |x|_1^2 / 2, so each jump is twice that norm. Entry j is max(b_j - |x|_1, 0)."""
    b = np.array([[5, 4, 2, 1], [0.5, 2, -1, 6]])

    def cost(x, mean):
        return ((x - b) ** 2).sum(axis=1) / 2 + abs(x).sum(axis=1) ** 2 / 2

    x = solver(ag.game_from_cost(cost, free(2, 4))).x
    assert x == pytest.approx(np.array([[2, 1, 0, 0], [0, 0, 0, 3]]), abs=1e-8)


@both
def test_a_peak_charge_that_one_entry_bears_leaves_the_other_kinks_to_be_solved(solver):
    """The peak adds 1 to the slope of the first entry. The second rests at the end of its cheap block."""
    b = np.array([[6, 1.3, 0.5], [7, 1.6, 0.2]])

    def cost(x, mean):
        return ((x - b) ** 2 / 2 + np.maximum(x - 1, 0)).sum(axis=1) + x.max(axis=1)

    x = solver(ag.game_from_cost(cost, free(2, 3))).x
    assert x == pytest.approx(np.array([[4, 1, 0.5], [5, 1, 0.2]]), abs=1e-8)


def test_a_distant_kink_is_not_taken_for_curvature():
    assert not jacobians(lambda x: 1 + (x > 1.001), np.ones(2)).any()
