"""How often the search for deviations misses a well whose place is known, and how many calls it makes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import aggnash as ag
from aggnash_core import Array

PLAYERS = 1000
SETS = {"[-5, 5]": (-5, 5), "[-5, inf)": (-5, np.inf), "unbounded": (-np.inf, np.inf)}
WIDTHS = {1: (0.02, 0.1, 0.5), 2: (0.2, 0.5, 1), 5: (1, 2)}  # of the wells, by the size of a decision
DEPTH = 10  # so each well goes below the bowl's own minimum


def missed(n: int, width: float, lower: float, upper: float) -> float:
    """Return the share of players whose well is not found from the bottom of the bowl."""
    centres = np.random.default_rng(0).uniform(-4, 4, (PLAYERS, n))

    def cost(x: Array, sigma: Array) -> Array:
        well = np.exp(-(((x - centres) / width) ** 2).sum(axis=1))
        return 0.1 * ((x - 0.3) ** 2).sum(axis=1) - DEPTH * well

    game = ag.Game(lambda x, eta: x, ag.Box(np.full((PLAYERS, n), lower), upper), cost=cost)
    x = np.full((PLAYERS, n), 0.3)
    saving = cost(x, x) - cost(centres, x)
    found = ag.deviation_gains(game, x)
    return float(np.mean((found < saving / 2)[saving > 1]))


def calls_at_an_equilibrium(n: int) -> int:
    convex = ag.quadratic_game(1, np.linspace(-9, 1, 20), 1, ag.Box(np.zeros((20, n)), 3))
    calls = 0

    def cost(x: Array, sigma: Array) -> Array:
        nonlocal calls
        calls += 1
        return (x * (x + np.linspace(-9, 1, 20)[:, None] + sigma)).sum(axis=1)

    ag.nash_equilibrium(ag.Game(convex.gradient, convex.strategies, cost=cost))
    return calls


def search() -> Iterator[tuple[str, str]]:
    for n in 1, 2, 5, 24:
        yield f"search, n = {n}: calls at an equilibrium", str(calls_at_an_equilibrium(n))
    for n, widths in WIDTHS.items():
        for width in widths:
            shares = (f"{missed(n, width, *bounds):.1%} on {name}" for name, bounds in SETS.items())
            yield f"search, n = {n}: wells of width {width} missed", ", ".join(shares)
