"""Convergence certificates for `SmoothTracking`. docs/theory.md derives every formula here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from aggnash._quadratic import is_quadratic
from aggnash.report import Table
from aggnash_core import Array, Constants, Game, _positive


def certify(constants: Constants | Game, lambda2: float, alpha: float, beta: float) -> Certificate:
    """Say whether these gains guarantee exponential convergence, and how fast.

    Give a game's `Constants`, or the game itself: that of a `quadratic_game` is certified from its
    matrix, which is tighter. The graph must be balanced, with connectivity `lambda2`.
    """
    connectivity = 1e100 if lambda2 == math.inf else _positive("lambda2", lambda2, or_zero=True)
    return Certificate(Bounds(constants), connectivity, _positive("alpha", alpha), _positive("beta", beta))


class Bounds:
    """What is known of a game: its constants, and how well a gradient step contracts."""

    def __init__(self, source: Constants | Game) -> None:
        constants = source.constants if isinstance(source, Game) else source
        if isinstance(source, Game) and source.shared is not None:
            raise ValueError("no certificate covers shared constraints: use solve, which needs none")
        if not isinstance(constants, Constants):
            raise ValueError(
                "the game has no constants, or is not strongly monotone, or its gradient was replaced: give "
                "Constants(mu, kappa1, kappa2, kappa3), sample them with estimate_constants, or use solve, "
                "which needs none"
            )
        self.constants, self.k = constants, constants.kappa2 * constants.kappa3
        self.affine = source if is_quadratic(source) else None

    def gap(self, alpha: float) -> float:
        """Return 1 - q, for the factor q by which x -> P(x - alpha F(x)) contracts."""
        c = self.constants
        shrink = alpha * (self.affine._descent(alpha) if self.affine else 2 * c.mu - alpha * c.kappa**2)
        return min(shrink, 1) / (1 + math.sqrt(max(1 - shrink, 0)))  # shrink is 1 - q^2

    def rate(self, alpha: float, s: float) -> float:
        """Return the sharper rate r at s = beta lambda2."""
        gap = self.gap(alpha)
        return _slowest(gap, s - alpha * self.k, alpha * self.k * (2 - gap))

    def alpha_max(self, s: float) -> float:
        """Return the end of the interval (0, alpha_max) on which r > 0, or 0 if it is empty."""
        c, pull = self.constants, 2 * self.k / s if s else math.inf
        if pull >= c.mu:
            return 0.0
        least = 2 * (c.mu - pull) / (c.kappa**2 - pull**2)
        if not self.affine:
            return least
        return brentq(lambda a: self.gap(a) / a - pull, least / 2, 3 / c.mu, xtol=1e-12 * least)


def _slowest(omega1: float, omega2: float, xi1_xi2: float) -> float:
    """Return the least eigenvalue of [[omega1, -xi1], [-xi2, omega2]], without cancellation."""
    total, spread = omega1 + omega2, math.sqrt((omega1 - omega2) ** 2 + 4 * xi1_xi2)
    return 2 * (omega1 * omega2 - xi1_xi2) / (total + spread) if total > 0 else (total - spread) / 2


@dataclass(frozen=True, repr=False)
class Certificate:
    """What the paper's bound and the sharper one say of one pair of gains."""

    _bounds: Bounds
    lambda2: float
    alpha: float
    beta: float

    @property
    def _s(self) -> float:
        return self.beta * self.lambda2

    @property
    def printed_alpha_max(self) -> float:
        """The paper's printed limit on alpha. It is negative where beta is too small for any alpha."""
        c, k = self._bounds.constants, self._bounds.k
        return (2 * c.mu * self._s - 4 * k) / (c.kappa**2 * self._s + 2 * c.mu * k or 1)

    @property
    def gamma_star(self) -> float:
        """The paper's rate. It is that of a squared norm: distances decay at half of it."""
        c, push, alpha = self._bounds.constants, self.alpha * self._bounds.k, self.alpha
        reach = 2 + alpha * c.kappa
        return 2 * _slowest((2 * alpha * c.mu - (alpha * c.kappa) ** 2) / reach, self._s - push, push * reach)

    @cached_property
    def rate(self) -> float:
        """The sharper rate, at which the distance to the equilibrium decays at least."""
        return self._bounds.rate(self.alpha, self._s)

    @property
    def holds(self) -> bool:
        """Whether convergence is guaranteed: the rate is positive, and the constants are no estimate."""
        return bool(self.rate > 0 and not self._bounds.constants.estimated)

    @cached_property
    def alpha_max(self) -> float:
        """At this beta, the rate is positive for every alpha below this value."""
        return self._bounds.alpha_max(self._s)

    @cached_property
    def beta_min(self) -> float:
        """At this alpha, the rate is positive for every beta above this value, which may be infinite."""
        room = self._bounds.gap(self.alpha) * self.lambda2
        return 2 * self.alpha * self._bounds.k / room if room > 0 else math.inf

    @property
    def verdict(self) -> str:
        """The conclusion in words, with the inequality that fails and the gains that would mend it."""
        if self.lambda2 == 0:
            return "not guaranteed: lambda2 is 0, so connect the graph"
        if self.holds:
            return "exponential convergence is guaranteed"
        doubt = "the constants are only estimates"
        if self.rate > 0:
            return f"not guaranteed: the rate is positive, but {doubt}"
        mends = [f"beta > {self.beta_min:.4g}"] * (self.beta_min < math.inf)
        mends += [f"alpha < {self.alpha_max:.4g}"] * (self.alpha_max > 0)
        if not mends:
            alpha = self._bounds.constants.mu / self._bounds.constants.kappa**2
            beta = Certificate(self._bounds, self.lambda2, alpha, self.beta).beta_min
            mends = [f"alpha = {alpha:.4g} with beta > {beta:.4g}"]
        failed = "q < 1" if self.beta_min == math.inf else "beta lambda2 > 2 alpha kappa2 kappa3 / (1 - q)"
        text = f"not guaranteed: {failed} fails, with q = {1 - self._bounds.gap(self.alpha):.4g}"
        return f"{text}; take {', or '.join(mends)}" + f" ({doubt})" * self._bounds.constants.estimated

    def envelope(self, t: ArrayLike, error: float, disagreement: float) -> Array:
        """Bound |x(t) - x*|, given |x(0) - x*| and the disagreement |eta(0) - sigma(x(0))|.

        Both are Euclidean norms over all players. With estimated constants this too is an estimate.
        """
        _positive("error", error, or_zero=True)
        _positive("disagreement", disagreement, or_zero=True)
        times, omega1 = np.asarray(t, float), self._bounds.gap(self.alpha)
        spread = omega1 + self._s - self.alpha * self._bounds.k - 2 * self.rate
        lag = -np.expm1(-spread * times) / spread if spread > 0 else times
        drive = (self.rate - omega1) * error + self.alpha * self._bounds.constants.kappa2 * disagreement
        return np.exp(-self.rate * times) * (error + drive * lag)

    def _table(self) -> Table:
        source = "estimated constants" if self._bounds.constants.estimated else "the constants"
        facts = {
            "gains": f"alpha = {self.alpha:.4g}, beta = {self.beta:.4g}, lambda2 = {self.lambda2:.4g}",
            "printed limit on alpha": self.printed_alpha_max,
            "gamma* (of a squared norm)": self.gamma_star,
            "sharper rate, from " + ("the matrix" if self._bounds.affine else source): self.rate,
            "verdict": self.verdict,
        }
        return Table({"certificate": name, "value": value} for name, value in facts.items())

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()
