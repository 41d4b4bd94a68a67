"""The circle criterion, for quadratic games on any convex sets. docs/bounds.md derives it.

Each entry of the decisions follows a linear system, closed by the projection:

    z' = A z + B f,        f . (K z - f) >= 0

Here z = (e, Q^T u) is the distance from rest, and f is how far the projected point lies from x*.
A Hamiltonian matrix finds the best rate, and a Riccati equation a Lyapunov matrix P for it.
Neither is trusted: nothing is claimed unless the eigenvalues of two symmetric matrices confirm P.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, helmert, solve_continuous_are

from aggnash._games.quadratic import QuadraticGame
from aggnash._support.arrays import EPSILON, all_finite, decay_rate, rows
from aggnash._theory.decay import Decay
from aggnash._theory.mixing import Mixing
from aggnash_core import Array

MOST_PLAYERS = 200  # the matrices are dense, and the work grows with the cube of their size
_FEW_PLAYERS = 20  # with fewer, Python's overhead sets the time
_RATE_PRECISION = 1e-3  # relative
_LEAST_RATE = 1e-9  # a lower one drowns in round-off
_MARGINS = (1, 1e-2, 1e-4, 1e-6)  # of the rate: by one of these the Riccati inequality is made strict
_ABOVE_ROUND_OFF = 100  # a margin is at least this many times the round-off
_OFF_THE_AXIS = 1e-11  # of the Hamiltonian: round-off moves its imaginary eigenvalues less than this
_RETREATS = (1, 0.99, 0.9, 0.5)  # the shares of the best rate at which a witness is sought, in turn


class Witness(NamedTuple):
    """The matrices that prove a rate. `Certificate.witnesses` describes them."""

    rate: float
    A: Array
    B: Array
    K: Array
    Q: Array
    P: Array


def is_small_enough(game: QuadraticGame) -> bool:
    """Tell whether the criterion takes only seconds. Each different entry of the decisions is one system."""
    size = max(game.n_players, _FEW_PLAYERS)
    return size <= MOST_PLAYERS and len(_different_entries(game)[0]) * size**2 <= MOST_PLAYERS**2


def _different_entries(game: QuadraticGame) -> tuple[Array, Array]:
    """Return the different pairs (slope, c) among the entries, and which of them each entry has."""
    pairs = np.stack([rows(game.slope).T, rows(game.c).T], axis=1)
    different, which = np.unique(pairs, axis=0, return_inverse=True)
    return different, which.ravel()


class Circle:
    """The criterion for one game on one graph. If that is unbalanced, push-sum's weights have settled."""

    def __init__(self, game: QuadraticGame, mixing: Mixing) -> None:
        self.entries, self.which = _different_entries(game)
        self.entries[:, 1] /= mixing.pi  # an estimate is a mass over its weight
        self.L = mixing.laplacian.toarray()
        self.Q = helmert(game.n_players).T  # orthonormal columns that span the vectors of mean zero

    def reaches(self, alpha: float, beta: float, rate: float) -> bool:
        """Predict whether a witness exists for this rate. This is a quick check, not a proof."""
        return all(system.passes(rate) for system in self._systems(alpha, beta))

    def witnesses(self, alpha: float, beta: float) -> tuple[Witness, ...]:
        """Return a verified witness for each entry, all for one rate. Return none if there is no proof."""
        systems = self._systems(alpha, beta)
        best = 1.0  # the rate of a player that rests against a bound
        for system in systems:
            best = system.best_rate(at_most=best)
            if not best:
                return ()
        for share in _RETREATS:
            found = list(filter(None, (system.witness(share * best) for system in systems)))
            if len(found) == len(systems):
                return tuple(found[entry] for entry in self.which)
        return ()

    def _systems(self, alpha: float, beta: float) -> list[_LureSystem]:
        n = len(self.L)
        Q = self.Q
        tracker = -beta * Q.T @ self.L
        A = np.block([[-np.eye(n), np.zeros(Q.shape)], [tracker, tracker @ Q]])
        B = np.eye(len(A), n)
        return [
            _LureSystem(A, B, np.hstack([np.diag(1 - alpha * (slope + c)), -alpha * c[:, None] * Q]), Q)
            for slope, c in self.entries
        ]


class _LureSystem(NamedTuple):
    """A linear system in feedback with a map that lies in the sector from 0 to 1."""

    A: Array
    B: Array
    K: Array
    Q: Array

    def best_rate(self, at_most: float) -> float:
        """Bisect for the highest rate that passes. Return 0 if none does."""
        all_free = self.A + self.B @ self.K
        all_bound = self.A
        ceiling = min(decay_rate(all_free), decay_rate(all_bound))  # no rate can pass either's
        high = min(at_most, (1 - _RATE_PRECISION) * ceiling)
        low = _LEAST_RATE
        if high > low and self.passes(high):
            return high
        if high <= low or not self.passes(low):
            return 0.0
        while high - low > _RATE_PRECISION * high:
            middle = (low + high) / 2
            if self.passes(middle):
                low = middle
            else:
                high = middle
        return low

    def passes(self, rate: float, margin: float = _MARGINS[-1]) -> bool:
        """Apply the bounded real lemma: A1 is stable, and the Hamiltonian has no imaginary eigenvalue."""
        identity = np.eye(len(self.A))
        A1 = self.A + self.B @ self.K / 2 + rate * identity
        if decay_rate(A1) <= 0:
            return False
        output = self.K.T @ self.K / 2 + 2 * self._slack(rate, margin) * identity  # twice what `witness` uses
        hamiltonian = np.block([[A1, self.B @ self.B.T / 2], [-output, -A1.T]])
        distance = abs(np.linalg.eigvals(hamiltonian).real).min()
        return bool(distance > _OFF_THE_AXIS * abs(hamiltonian).max())

    def witness(self, rate: float) -> Witness | None:
        """Solve the Riccati equation, and return its solution only if that proves the rate."""
        # The widest margin leaves the most room above round-off, and gives the lowest envelope.
        margin = next((wide for wide in _MARGINS[:-1] if self.passes(rate, wide)), _MARGINS[-1])
        identity = np.eye(len(self.A))
        try:
            P = solve_continuous_are(
                a=self.A + rate * identity,
                b=self.B,
                q=self._slack(rate, margin) * identity,
                r=-2 * np.eye(len(self.K)),
                s=self.K.T,
            )
        except (LinAlgError, ValueError):
            return None
        witness = Witness(rate, *self, P)
        return witness if is_proof(witness) else None

    def _slack(self, rate: float, margin: float) -> float:
        round_off = EPSILON * len(self.A) * (1 + abs(self.K).max()) ** 2
        return max(margin * rate, _ABOVE_ROUND_OFF * round_off)


def is_proof(witness: Witness) -> bool:
    """Check that P > 0 and that the Riccati inequality holds, each by more than round-off can explain."""
    rate, A, B, K, _, P = witness
    if not all_finite(P):
        return False
    cross = P @ B + K.T
    riccati = A.T @ P + P @ A + 2 * rate * P + cross @ cross.T / 2
    terms = abs(A.T) @ abs(P) + abs(P) @ abs(A) + abs(cross) @ abs(cross.T)
    round_off = EPSILON * len(A)
    positive = np.linalg.eigvalsh(P)[0] > round_off * np.linalg.norm(P, 2)
    falling = np.linalg.eigvalsh(riccati)[-1] < -round_off * np.linalg.norm(terms, 2)
    return bool(positive and falling)


def decay_of(witnesses: tuple[Witness, ...]) -> Decay:
    """Return the exponential bound that the witnesses prove, through the sum of z . P z over the entries."""
    floor = math.inf  # z . P z >= floor |e|^2
    on_e = 0.0
    on_y = 0.0
    for witness in {id(witness): witness for witness in witnesses}.values():
        P = witness.P
        n = len(witness.Q)
        floor = min(floor, 1 / np.linalg.eigvalsh(np.linalg.inv(P)[:n, :n])[-1])
        # At the start, z = (e, Q^T y - Q^T e): one part comes from e, and one from y.
        from_e = np.vstack([np.eye(n), -witness.Q.T])
        on_e = np.linalg.eigvalsh(from_e.T @ P @ from_e).max(initial=on_e)
        on_y = np.linalg.eigvalsh(P[n:, n:]).max(initial=on_y)
    return Decay(witnesses[0].rate, math.sqrt(on_e / floor), math.sqrt(on_y / floor))
