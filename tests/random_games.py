"""Small random games in wild units, and a brute-force judge of their equilibria."""

import dataclasses
from collections.abc import Callable

import numpy as np

import aggnash as ag


@dataclasses.dataclass
class Case:
    """A game in plain units: `cost(x, total)` of the sum of all `contribution(x)`, on a box.

    `window` bounds the brute-force search where the box does not. The solvers see the game with
    decisions multiplied by `unit` and costs by `money`.
    """

    cost: Callable
    lower: np.ndarray
    upper: np.ndarray
    contribution: Callable = lambda x: x
    window: float = 12.0
    x0: np.ndarray | None = None
    unit: np.ndarray | float = 1.0
    money: np.ndarray | float = 1.0
    traced: bool = True

    def game(self):
        n = len(self.lower)
        plain = (lambda x: x) if self.traced else np.asarray
        return ag.game_from_cost(
            lambda x, sigma: self.money * self.cost(plain(x) / self.unit, n * sigma),
            ag.Box(self.lower * self.unit, self.upper * self.unit),
            contribution=lambda x: self.contribution(x / self.unit),
        )

    def solved_by(self, solver, **options):
        """Return the solver's answer in plain units."""
        x0 = None if self.x0 is None else self.x0 * self.unit
        return solver(self.game(), x0=x0, **options).x / self.unit

    def brute_force_gains(self, x):
        """Return what each player saves at the best point of a fine grid on its set."""
        phi = self.contribution(x)
        others = phi.sum(axis=0) - phi
        low = np.maximum(self.lower, -self.window)
        high = np.minimum(self.upper, self.window)
        if x.ndim == 1:
            grid = low + np.linspace(0, 1, 20_001)[:, None] * (high - low)
        else:
            line = np.linspace(0, 1, 201)
            grid = low + np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 1, 2) * (high - low)
        with np.errstate(all="ignore"):
            least = np.nanmin(self.cost(grid, others + self.contribution(grid)), axis=0)
        return self.cost(x, others + phi) - least


def _bounds(rng, shape):
    lower = np.where(rng.random(shape) < 0.3, -np.inf, rng.choice([0.0, -1, -5], shape))
    upper = np.where(rng.random(shape) < 0.4, np.inf, rng.choice([1.0, 4, 10], shape))
    return lower, upper


def _in_wild_units(rng, case, starts=(0, 1, -1, 2, 8)):
    """Rescale decisions and costs, for all alike or player by player, and perhaps start somewhere odd."""
    n = len(case.lower)
    each = rng.random() < 0.3
    unit = 10.0 ** rng.choice([0, 0, -6, -3, 3, 6], n if each else 1)
    money = 10.0 ** rng.choice([0, 0, -9, -4, 4, 9], n if each else 1)
    x0 = np.clip(rng.choice(starts, case.lower.shape), case.lower, case.upper) if rng.random() < 0.5 else None
    unit = unit.reshape(-1, *[1] * (case.lower.ndim - 1))
    return dataclasses.replace(case, unit=unit, money=money, x0=x0, traced=rng.random() < 0.8)


SMOOTH_SHAPES = [
    lambda x: x**2,
    lambda x: np.exp(x) + np.exp(-x / 2),
    lambda x: x**4 / 10,
    lambda x: 4 * np.sqrt(1 + x**2),
    lambda x: np.maximum(x, 0) ** 2 + np.minimum(x, 0) ** 2 / 5,
    lambda x: 8 * np.log(np.cosh(x / 2)),
]


def smooth_convex(rng):
    n = rng.integers(2, 6)
    shape = SMOOTH_SHAPES[rng.integers(len(SMOOTH_SHAPES))]
    centre, slope = rng.uniform(-2, 3, (2, n))
    coupling = rng.choice([0.05, 0.3, 1])
    case = Case(lambda x, total: shape(x - centre) + x * (coupling * total - slope), *_bounds(rng, n))
    return _in_wild_units(rng, case)


def smooth_convex_vectors(rng):
    n = rng.integers(2, 5)
    shape = SMOOTH_SHAPES[rng.integers(len(SMOOTH_SHAPES))]
    centre, slope = rng.uniform(-2, 3, (2, n, 2))

    def cost(x, total):
        return (shape(x - centre) + x * (0.3 * total - slope)).sum(axis=-1) + (x[..., 0] - x[..., 1]) ** 2

    return _in_wild_units(rng, Case(cost, *_bounds(rng, (n, 2))))


def kinks_on_the_way(rng):
    """The costs are convex, with kinks at round numbers, and built to be smooth at the equilibrium."""
    n = rng.integers(2, 5)
    kink = rng.choice([0.0, 1, 2], n)
    weight = rng.choice([0.5, 2, 10], n)
    wanted = kink + rng.choice([-0.7, 0.3, 1.5], n)
    coupling = rng.choice([0.1, 1])
    slope = weight * np.sign(wanted - kink) + wanted + coupling * (wanted.sum() + wanted)

    def cost(x, total):
        return weight * abs(x - kink) + x**2 / 2 + x * (coupling * total - slope)

    return _in_wild_units(rng, Case(cost, np.full(n, -5.0), rng.choice([10, np.inf], n)))


def cones(rng):
    """A norm has its kink at the default start, and only a narrow cone of directions leads down from it."""
    n = rng.integers(2, 4)
    angle = rng.uniform(0.2, 1.3)
    pull = rng.choice([1.02, 1.1, 1.3]) * np.array([np.cos(angle), np.sin(angle)])

    def cost(x, total):
        return np.sqrt((x**2).sum(axis=-1)) + (x * (0.05 * total - pull)).sum(axis=-1)

    case = Case(
        cost, np.full((n, 2), rng.choice([0.0, -4])), np.full((n, 2), rng.choice([4, np.inf])), window=4
    )
    return dataclasses.replace(_in_wild_units(rng, case), x0=None)


def logit_pricing(rng):
    n = rng.choice([2, 2, 3, 6])
    unit_cost = rng.uniform(0.5, 3, n)
    quality = unit_cost + rng.uniform(0, 1.5, n)
    spread = rng.choice([0.1, 0.25, 0.25, 1])

    def appeal(price):
        return np.exp((quality - price) / spread)

    def cost(price, total):
        return (unit_cost - price) * appeal(price) / (1 + total)

    case = Case(cost, np.zeros(n), np.full(n, rng.choice([np.inf, np.inf, 20])), appeal)
    return dataclasses.replace(_in_wild_units(rng, case), x0=None, traced=True)


def power_control(rng, prices=(0, 0.01, 0.03)):
    n = rng.choice([2, 2, 3])
    own = rng.uniform(0.7, 1.2, n)
    leak = rng.uniform(0.1, 0.5, n) / (n - 1)
    price = rng.choice(prices)
    bits = rng.choice([10, 20, 80])

    def cost(power, total):
        ratio = 4 * own * power / (1 + total - leak * power)
        return price * power - (1 - np.exp(-ratio)) ** bits / power

    case = Case(
        cost, np.full(n, rng.choice([0, 1e-3, 1e-6])), np.full(n, rng.choice([5, 10])), lambda p: leak * p
    )
    return dataclasses.replace(_in_wild_units(rng, case), x0=None, traced=True)


def wells(rng):
    n = rng.integers(2, 5)
    where = rng.uniform(-4, 8, n)
    width = rng.choice([0.15, 0.5, 1], n)
    depth = rng.uniform(0, 8, n)
    ripple = rng.choice([0, 0.5])

    def cost(x, total):
        well = depth * np.exp(-(((x - where) / width) ** 2))
        return 0.1 * x**2 - well + ripple * np.sin(3 * x) + 0.05 * x * total

    return _in_wild_units(rng, Case(cost, *_bounds(rng, n)))


def wells_in_the_plane(rng):
    n = rng.integers(2, 4)
    where = rng.uniform(-3, 3, (n, 2))
    depth = rng.uniform(0, 6, n)
    width = rng.choice([0.5, 1])

    def cost(x, total):
        well = depth * np.exp(-((x - where) ** 2).sum(axis=-1) / width**2)
        return (0.2 * x**2 + 0.05 * x * total).sum(axis=-1) - well

    return _in_wild_units(
        rng, Case(cost, np.full((n, 2), -4.0), np.full((n, 2), rng.choice([4, np.inf])), window=4)
    )


def rough(rng):
    """Cournot with a fixed cost of entry, a kink that may hold the equilibrium, or a rounded cost."""
    n = rng.integers(2, 5)
    unit_cost = rng.uniform(1, 4, n)
    fee = rng.uniform(0, 8, n)
    spoil = [
        lambda x, bill: bill + fee * (x > 0),
        lambda x, bill: bill + fee * abs(x - 2),
        lambda x, bill: np.round(bill, 2),
        lambda x, bill: np.asarray(bill).astype(np.float32),
    ][rng.integers(4)]
    case = Case(lambda x, total: spoil(x, x * (unit_cost + total - 10)), np.zeros(n), np.full(n, 10.0))
    return _in_wild_units(rng, case)


ALWAYS_SOLVED = [smooth_convex, smooth_convex_vectors, kinks_on_the_way, cones, logit_pricing, power_control]
MAY_BE_REFUSED = [wells, wells_in_the_plane, rough]
