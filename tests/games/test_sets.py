"""Projections, against their variational inequality and cases worked by hand."""

import pickle

import networkx as nx
import numpy as np
import pytest
from cases import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import aggnash as ag
from aggnash._games.sets import projection_jacobians
from aggnash._support.arrays import SUM_ROUND_OFF

N = 4
DIM = 3


def polytopes(rng):
    """Yield sets, each with its description for `linprog`, by player."""
    lower = -rng.random((N, DIM))
    upper = rng.random((N, DIM))
    ones = np.ones((1, DIM))
    total = lower.sum(1) + rng.random(N) * (upper - lower).sum(1)
    A = rng.normal(size=(N, 2, DIM))
    bounds = np.stack((lower, upper), axis=2)
    yield ag.Box(lower, upper), lambda i: {"bounds": bounds[i]}
    yield ag.Simplex((N, DIM), 2), lambda i: {"A_eq": ones, "b_eq": [2]}
    yield ag.Budget(lower, upper, total), lambda i: {"A_eq": ones, "b_eq": [total[i]], "bounds": bounds[i]}
    yield (
        ag.Budget(lower, upper, total, at_most=True),
        lambda i: {"A_ub": ones, "b_ub": [total[i]], "bounds": bounds[i]},
    )
    yield (
        ag.Budget(-np.inf, upper, total),
        lambda i: {"A_eq": ones, "b_eq": [total[i]], "bounds": [(None, u) for u in upper[i]]},
    )
    A = np.hstack((A, np.tile(np.vstack((np.eye(DIM), -np.eye(DIM))), (N, 1, 1))))
    b = rng.random((N, 8))
    yield (
        ag.Polyhedron(A, b, A_eq=ones, b_eq=[0]),
        lambda i: {"A_ub": A[i], "b_ub": b[i], "A_eq": ones, "b_eq": [0], "bounds": (None, None)},
    )
    yield (
        ag.Polyhedron(A[:, :2], b[:, :2], lower=lower, upper=upper),
        lambda i: {"A_ub": A[i, :2], "b_ub": b[i, :2], "bounds": bounds[i]},
    )
    yield (
        ag.Polyhedron(A_eq=ones, b_eq=total[:, None], upper=upper),
        lambda i: {"A_eq": ones, "b_eq": [total[i]], "bounds": [(None, u) for u in upper[i]]},
    )


def violation(point, A_ub=None, b_ub=None, A_eq=None, b_eq=None, bounds=(0, None)):
    """Return by how much a point misses the set that these arguments of `linprog` describe."""
    lower, upper = np.array(bounds, float).T
    misses = [lower - point, point - upper]
    misses += [] if A_ub is None else [A_ub @ point - b_ub]
    misses += [] if A_eq is None else [abs(A_eq @ point - b_eq)]
    return np.nanmax(np.concatenate(misses))


@given(st.integers(0, 10_000), st.sampled_from([0.1, 1, 100]))
def test_projections_meet_their_variational_inequality(seed, spread):
    rng = np.random.default_rng(seed)
    for strategies, description in polytopes(rng):
        x = (spread * rng.normal(size=(N, DIM))).round(1)  # rounding makes ties
        p = strategies.project(x)
        i = seed % N
        # The projection is feasible, and no feasible point lies further along x - p.
        assert linprog(p[i] - x[i], **description(i)).fun == pytest.approx(
            (p[i] - x[i]) @ p[i], abs=1e-9 * spread
        )
        assert strategies.project(p) == pytest.approx(p, abs=1e-12)
        assert violation(p[i], **description(i)) < 1e-12


@pytest.mark.parametrize("at_most", [False, True])
def test_budgets_of_many_players_match_bisection(at_most):
    rng = np.random.default_rng(0)
    upper = rng.random((2000, 12)) * (rng.random((2000, 12)) < 0.7)
    x = rng.standard_cauchy((2000, 12))
    total = rng.random(2000) * upper.sum(1)
    low = np.full(2000, 0 if at_most else -1e6)
    high = np.full(2000, 1e6)
    for _ in range(100):
        middle = (low + high) / 2
        over = np.clip(x - middle[:, None], 0, upper).sum(1) > total
        low = np.where(over, middle, low)
        high = np.where(over, high, middle)
    found = ag.Budget(0, upper, total, at_most=at_most).project(x)
    assert abs(found - np.clip(x - high[:, None], 0, upper)).max() < 1e-10


def test_projections_worked_by_hand():
    balls = ag.Ball([[1, 1], [0, 0]], [5, 0])
    assert balls.project(np.array([[7.0, 9], [0, 0]])).tolist() == [[4, 5], [0, 0]]
    triangle = ag.Polyhedron([[1, 1], [-1, 0], [0, -1]], [1, 0, 0], n_players=3)
    nearest = triangle.project(np.array([[2.0, 2], [3, -1], [0.25, 0.5]]))
    assert nearest == pytest.approx(np.array([[0.5, 0.5], [1, 0], [0.25, 0.5]]))
    assert ag.Simplex((3,)).project(np.array([[1.0, 0.5, -2]])).tolist() == [[0.75, 0.25, 0]]
    assert ag.Budget([-np.inf] * 2, np.inf, 0).project(np.array([[5.0, 1]])).tolist() == [[2, -2]]
    assert ag.Projection(lambda x: np.maximum(x, 0), (2,)).project(np.array([-1.0, 2])).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ag.Ball(np.zeros((2, 2)), [1, -1]), "empty for players 1"),
        (lambda: ag.Simplex((2, 3), [1, -1]), "empty for players 1"),
        (lambda: ag.Budget(np.zeros((2, 2)), 1, [1, 3]), "empty for players 1"),
        (lambda: ag.Budget(np.ones((2, 2)), 2, [2, 1], at_most=True), "empty for players 1"),
        (lambda: ag.Polyhedron([[1], [-1]], [[1, 0], [1, -2]]), "empty for players 1"),
        (lambda: ag.Polyhedron([[0, 0]], [-1]), "empty"),
        (lambda: ag.Polyhedron([[1, 0]], [1, 2]), "one b for each row"),
        (lambda: ag.Polyhedron([[1, 1]], [1], lower=[[0, 0], [1, 1]]), "empty for players 1"),
        (lambda: ag.Polyhedron([[1, 1]], [9], lower=1, upper=[2, 0]), "lower <= upper"),
        (lambda: ag.Polyhedron([[1, 1]], [9], lower=np.nan), "lower <= upper"),
        (lambda: ag.Polyhedron([[1, 1]], [9], lower=np.inf), "lower <= upper"),
        (lambda: ag.Polyhedron([[1, 1]], [9], lower=[0, 0, 0]), r"bounds \(n,\)"),
        (lambda: ag.Polyhedron(lower=[0, 0]), "use a Box"),
        (lambda: ag.Polyhedron([[1, 1]]), "together"),
        (lambda: ag.Polyhedron([[1, 1]], [9], b_eq=[1]), "together"),
        (lambda: ag.Projection(np.round, (4,)), "convex"),
        (lambda: ag.Projection(np.tanh, (4,)), "nearest"),
        (lambda: ag.Projection(lambda x: x - x.mean(), (4,)), "mixes"),
        (lambda: ag.Projection(np.ravel, (4, 2)), "shape"),
    ],
)
def test_an_empty_or_false_set_is_refused_when_built(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_point_at_a_crowded_vertex_can_be_projected_again():
    """These seeded rows meet at the origin in greater number than the five entries."""
    rng = np.random.default_rng(1245)
    n = rng.integers(2, 6)
    A = rng.integers(-2, 3, (rng.integers(1, 6), n))
    b = np.append(rng.choice([0, 0, 1.0], len(A)), np.zeros(n))
    sets = ag.Polyhedron(np.vstack((A, -np.eye(n))), b, A_eq=[rng.integers(-1, 2, n)], b_eq=[0])
    for spread in 1e-6, 1, 1e3, 1e9:
        nearest = sets.project(spread * rng.normal(size=(1, n)).round(1))
        # A projection is a sum that cancels the point, so it keeps that point's round-off. A distant
        # point is first brought to the scale of the rows, which is 1.
        assert sets.project(nearest) == pytest.approx(nearest, abs=SUM_ROUND_OFF * min(spread, 1))


@pytest.mark.parametrize("nudge", [1e-8, 1e-7, 1e-6, 1e-5])
def test_flows_that_just_miss_their_demands_are_projected(nudge):
    """One row of an incidence matrix is redundant, so round-off makes the rows contradict each other."""
    rng = np.random.default_rng(0)
    incidence = nx.incidence_matrix(nx.grid_2d_graph(5, 5).to_directed(), oriented=True).toarray()
    demands = 100.0 * rng.integers(0, 20, (10, 25))
    demands[:, 0] -= demands.sum(axis=1)
    flows = ag.Polyhedron(A_eq=incidence, b_eq=demands, lower=0)
    x = flows.project(-1e4 * rng.random(flows.shape))
    nearest = flows.project(x - nudge * rng.random(x.shape))
    assert nearest.min() == 0
    assert nearest @ incidence.T == pytest.approx(demands, abs=1e-8)
    assert np.linalg.norm(nearest - x, axis=1).max() < nudge * np.sqrt(x.shape[1])


@given(st.integers(0, 10_000), st.sampled_from([0.3, 3]))
def test_the_jacobian_of_a_projection_is_its_central_difference(seed, spread):
    rng = np.random.default_rng(seed)
    ball = ag.Ball(rng.normal(size=(N, DIM)), [0, 0.5, 1, 5])
    for sets in ball, *(strategies for strategies, _ in polytopes(rng)):
        v = spread * rng.normal(size=(N, DIM))
        columns = [(sets.project(v + step) - sets.project(v - step)) / 2e-7 for step in 1e-7 * np.eye(DIM)]
        assert projection_jacobians(sets, v).dense() == pytest.approx(np.stack(columns, axis=2), abs=1e-6)


def test_a_subclass_that_projects_otherwise_inherits_no_jacobian():
    class Orthant(ag.Ball):
        def project(self, x):
            return np.maximum(x, 0)

    jacobian = projection_jacobians(Orthant([[0, 0]], 1), np.array([[5.0, -5]])).dense()
    assert jacobian[0] == pytest.approx(np.diag([1, 0]))


@given(st.integers(0, 10_000))
def test_a_warm_start_changes_no_projection(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-2, 3, (8, DIM))  # whole numbers make parallel rows and crowded vertices
    b = rng.choice([0, 1, 1, 2], (N, 8))

    def polyhedron():
        return ag.Polyhedron(A, b, A_eq=[[1, 1, 1]], b_eq=[0]) if seed % 2 else ag.Polyhedron(A, b)

    warm = polyhedron()
    x = rng.normal(size=(N, DIM))
    for _ in range(12):
        x = x + rng.choice([1e-3, 0.3]) * rng.normal(size=x.shape)
        assert warm.project(x) == pytest.approx(polyhedron().project(x), abs=1e-11)


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_a_released_pickle_of_a_polyhedron_still_projects():
    """Its one row is x + y <= 1."""
    *_, polyhedron = pickle.loads((ROOT / "tests/data/released/objects.pickle").read_bytes())["sets"]
    for sets in polyhedron, pickle.loads(pickle.dumps(polyhedron)):
        assert sets.project(np.array([[3.0, 1.0]])) == pytest.approx(np.array([[1.5, -0.5]]))


def test_a_point_that_stays_on_its_face_needs_no_solver(monkeypatch):
    triangle = ag.Polyhedron([[1, 1], [-1, 0], [0, -1]], [1, 0, 0], n_players=2)
    x = np.array([[1.0, 1], [3, -1]])
    triangle.project(x)
    triangle.project(x)
    monkeypatch.setattr("daqp.solve", None)
    assert triangle.project(x + [0.2, 0]) == pytest.approx(np.array([[0.6, 0.4], [1, 0]]))
