"""The proof for PrimalDual: its Lyapunov function, along runs and at random states."""

from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from numpy.linalg import norm

import aggnash as ag

N = 4


def dissipation(alpha, s, mu, kappa, k, eps):
    """Return the symmetric matrix of the quadratic form (T9), in (E, X, Y, Z)."""
    E, X, Y, Z = variables = sympy.symbols("E X Y Z")
    form = X**2 + alpha * (mu * E**2 - kappa * E * X - k * Y * (E + X) - eps * (E + X + Z) ** 2)
    form += s * (s * Y**2 - X * Y) + s * (s * Z**2 - X * Z)
    return np.array(sympy.hessian(form / 2, variables), float)


@dataclass
class Case:
    """A game without a potential, whose rows are a cap on squares, an inequality, and one equality twice."""

    seed: int
    beta: float

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        box = ag.Box(np.zeros((N, 2)), 1)
        free = ag.quadratic_game(1, -rng.uniform(0, 4, (N, 2)), rng.uniform(-0.3, 0.3, (N, 2)), box)
        self.A = rng.uniform(-0.4, 0.4, (2, N, 2))[[0, 1, 1]]
        self.b = np.append(self.A.sum(axis=(1, 2)) / 4 + [0.05, 0, 0], 0.8)
        A = self.A.reshape(3, -1)
        rows = {"A_ub": A[:1], "b_ub": self.b[:1], "A_eq": A[1:], "b_eq": self.b[1:3]}
        self.game = ag.constrain(free, **rows, usage=lambda x: (x**2).sum(axis=1) / 4, usage_ub=0.8)
        self.star = ag.nash_equilibrium(self.game, tol=1e-12)
        self.network = ag.Network(ag.directed_cycle(N))

        # On the box the usage's slope is at most 1 / sqrt(2) long, which bounds the Lipschitz constant a.
        squared_a = (self.A**2).sum(axis=(0, 2)).max() + 1 / 2
        constants = free.constants
        self.s = self.beta * ag.lambda2(self.network)
        eps = constants.mu / 4
        rho = 4 * eps / (squared_a * (1 + 1 / self.s))
        for alpha in 0.9 ** np.arange(100):
            self.Q = dissipation(alpha, self.s, constants.mu, constants.kappa, constants.kappa2, eps)
            if alpha * rho * squared_a < 1 and np.linalg.eigvalsh(self.Q)[0] > 0:
                break
        self.method = ag.PrimalDual(alpha, self.beta, rho)

    def g(self, x):
        return np.column_stack((np.einsum("rij,ij->ir", self.A, x), (x**2).sum(axis=1) / 4)) - self.b / N

    def errors(self, state):
        """Return e, the two trackers' errors y and zeta, and the multipliers' error l."""
        x, _, _, psi, price = state
        unit = self.game.shared.weight / N
        y = self.method.estimates(self.game, state) - x.mean(axis=0)
        zeta = unit * psi + self.g(x) - self.g(x).mean(axis=0)
        return x - self.star.x, y, zeta, self.method.rho * unit * price - self.star.multipliers

    def lengths(self, state):
        e, y, zeta, _ = self.errors(state)
        return norm(e), norm(y), norm(zeta) / np.sqrt((self.A**2).sum(axis=(0, 2)).max() + 1 / 2)

    def V(self, state):
        e, _, _, ell = self.errors(state)
        E, Y, Z = self.lengths(state)
        p = self.g(state[0]) - self.g(self.star.x)
        bregman = self.star.multipliers[-1] * (e**2).sum() / 4
        of_prices = norm(ell) ** 2 / (2 * self.method.rho) + ell.mean(axis=0) @ p.sum(axis=0) + bregman
        return E**2 / 2 + self.method.alpha * of_prices + self.s * (Y**2 + Z**2) / 2

    def assert_that_it_falls_as_proved(self, state):
        rates = self.method.field(self.game, self.network, state)
        ahead, behind = (
            self.V([part + h * rate for part, rate in zip(state, rates, strict=True)]) for h in (1e-5, -1e-5)
        )
        E, Y, Z = self.lengths(state)
        sizes = np.array([E, norm(rates[0]), Y, Z])
        assert self.V(state) > 0
        assert (ahead - behind) / 2e-5 <= -sizes @ self.Q @ sizes + 1e-9 * (1 + self.V(state))


@pytest.mark.parametrize(("seed", "beta"), [(0, 0.3), (1, 1), (2, 10)])
def test_the_lyapunov_function_falls_along_a_run_that_ends_at_the_equilibrium(seed, beta):
    case = Case(seed, beta)
    assert case.star.multipliers[-1] > 0.1
    state = case.method.start(case.game, np.ones((N, 2)))
    values = [case.V(state)]
    integrator = ag.Adaptive(1e-7, 1e-9)
    for length in np.geomspace(0.05, 3000, 12):
        run = ag.simulate(case.game, case.network, case.method, length, state0=state, integrator=integrator)
        state = tuple(run.state)
        case.assert_that_it_falls_as_proved(state)
        values.append(case.V(state))
    assert (np.diff(values) < 1e-8).all()
    assert run.x[-1] == pytest.approx(case.star.x, abs=1e-4)

    # The two equal rows may split their price in any way.
    merged = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1]])
    prices = case.method.multipliers(case.game, state)
    assert prices @ merged == pytest.approx(np.tile(case.star.multipliers @ merged, (N, 1)), abs=1e-3)


@pytest.mark.parametrize(("seed", "beta"), [(3, 0.1), (4, 1), (5, 30)])
def test_the_lyapunov_function_falls_at_random_states(seed, beta):
    case = Case(seed, beta)
    rng = np.random.default_rng(seed)
    rest = case.method._agreed(case.game, case.star.x, case.star.multipliers)
    for _ in range(200):
        x, theta, _, psi, price = (rng.normal(size=part.shape) * 10 ** rng.uniform(-3, 0.5) for part in rest)
        x = case.game.strategies.project(rest[0] + x)
        agreed = case.method._agreed(case.game, x, case.star.multipliers)
        theta = agreed[1] + theta - theta.mean(axis=0)
        psi = agreed[3] + psi - psi.mean(axis=0)
        price = agreed[4] + price[0] + price * rng.choice([0, 1])
        case.assert_that_it_falls_as_proved((x, theta, np.ones(N), psi, price))


def test_the_form_is_definite_for_a_small_step_exactly_if_eps_is_below_mu():
    for eps, is_definite in (0.99, True), (1.01, False):
        least = np.linalg.eigvalsh(dissipation(1e-6, s=0.5, mu=1, kappa=3, k=2, eps=eps))[0]
        assert (least > 0) == is_definite
