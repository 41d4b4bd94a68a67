"""The bounds that need more of the graph than its lambda2, and which of them apply."""

from __future__ import annotations

import math
from functools import partial

from aggnash._games.quadratic import is_passive
from aggnash._networks.network import Network
from aggnash._theory.bounds import Bounds
from aggnash._theory.circle import MOST_PLAYERS, Circle, is_small_enough
from aggnash._theory.decay import Decay
from aggnash._theory.mixing import Mixing
from aggnash._theory.passivity import passive_decay
from aggnash._theory.small_gain import SmallGain
from aggnash_core import Array, alpha_limit_for_every_beta

SHARPER = "sharper bound"
EVERY_BETA = "every beta"
SMALL_GAIN = "small gain"
PASSIVITY = "passivity"
CIRCLE = "circle criterion"


class GraphBounds:
    """What can be proved of one game on one fixed and strongly connected graph.

    A bound that does not apply is None, and `skipped` has the reason under its name.
    """

    small_gain: SmallGain | None = None
    circle: Circle | None = None

    def __init__(self, bounds: Bounds, network: Network) -> None:
        mixing = self.mixing = Mixing(network)
        self.bounds = bounds.weighted(mixing.least_weight)
        self.lambda2 = mixing.lambda2
        self.skipped: dict[str, str] = {}
        game = bounds.quadratic

        if not bounds.k:
            self.skipped[EVERY_BETA] = self.skipped[SMALL_GAIN] = "not used: the players are not coupled"
        elif not mixing.is_balanced:
            self.skipped[SMALL_GAIN] = "not used: it needs a balanced graph"
        else:
            self.small_gain = SmallGain(bounds, self.lambda2, network.max_degree, mixing.is_undirected)

        self.passivity = partial(passive_decay, game, mixing) if is_passive(game) else None
        if not self.passivity:
            self.skipped[PASSIVITY] = "not used: it needs a quadratic game with c > 0"

        if not game:
            self.skipped[CIRCLE] = "not used: it needs a quadratic game"
        elif not is_small_enough(game):
            self.skipped[CIRCLE] = (
                f"not used: the game is too large: the limit is {MOST_PLAYERS} players, "
                "and less if the entries of a decision differ in a or c"
            )
        else:
            self.circle = Circle(game, mixing)

    def formulas(self, alpha: float, beta: float, closeness: float = 1.0) -> dict[str, Decay]:
        """Return the closed-form exponential bounds, by name. A rate may be negative.

        They hold while push-sum's weights are this close to their limit, as `Mixing.transient` measures it.
        """
        bounds = self.bounds.weighted(closeness)
        s = closeness * beta * self.lambda2
        # At the start, Y is at most this multiple of |y|. Without contributions, there is no disagreement.
        Y = math.sqrt(closeness * self.mixing.least_weight) / (bounds.constants.kappa3 or 1)
        overshoot = 1 / self.mixing.worst_closeness
        decays = {
            SHARPER: Decay(bounds.rate(alpha, s), 1, Y * math.sqrt(alpha * bounds.k)),
            EVERY_BETA: bounds.k and Decay(bounds.rate_at_every_beta(alpha, s), overshoot, Y * math.sqrt(s)),
            SMALL_GAIN: self.small_gain and self.small_gain.decay(alpha, beta),
            PASSIVITY: self.passivity and self.passivity(alpha, beta, closeness),
        }
        return {name: decay for name, decay in decays.items() if decay}

    def envelopes(
        self, alpha: float, beta: float, t: Array, error: float, disagreement: float
    ) -> list[Array]:
        """Return the formulas' envelopes. Each lags by the e-folds that it loses while the weights settle."""
        decays = self.formulas(alpha, beta)
        lags = dict.fromkeys(decays, 0.0)
        for length, closeness in self.mixing.transient(beta):
            for name, early in self.formulas(alpha, beta, closeness).items():
                lags[name] += length * abs(decays[name].rate - early.rate)
        return [decays[name].envelope(t, error, disagreement, lag) for name, lag in lags.items()]

    def formula_rate(self, alpha: float, beta: float) -> float:
        """Return the best rate that takes no search."""
        return max(decay.rate for decay in self.formulas(alpha, beta).values())

    def reaches(self, alpha: float, beta: float, rate: float) -> bool:
        """Predict whether any bound proves this rate."""
        if self.formula_rate(alpha, beta) >= rate:
            return True
        return self.circle is not None and self.circle.reaches(alpha, beta, rate)

    def beta_min(self, alpha: float) -> float:
        """Return a beta above which a formula other than the sharper bound gives a positive rate."""
        if self.passivity or (self.small_gain and self.small_gain.covers_every_beta(alpha)):
            return 0.0
        # Solve alpha = 2 mu / (kappa^2 + 2 mu b + b^2) for b = k / s.
        constants = self.bounds.constants
        square = constants.mu**2 + 2 * constants.mu / alpha - constants.kappa**2
        b = math.sqrt(max(square, 0)) - constants.mu
        return self.bounds.k / (b * self.lambda2) if b > 0 else math.inf

    def alpha_max(self, beta: float) -> float:
        """Return an alpha below which a formula other than the sharper bound gives a positive rate."""
        if self.passivity:
            return math.inf
        limit = alpha_limit_for_every_beta(
            self.bounds.constants, self.lambda2 * self.mixing.least_weight, beta
        )
        if self.small_gain:
            return max(limit, self.bounds.alpha_max_at_gain(self.small_gain.least_gain))
        return limit
