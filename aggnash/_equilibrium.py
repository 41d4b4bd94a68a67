"""The centralized reference solver. It shares no stepping code with the distributed dynamics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import EPSILON, rows, size
from aggnash._jacobians import projection_jacobians
from aggnash._local import LOPSIDED, Linearization
from aggnash._outlook import Outlook
from aggnash._residual import Reading, Yardstick, is_beside_a_pole
from aggnash._settling import Stalled, settle
from aggnash._starts import regular_start
from aggnash_core import Array, Game, _by_row, _positive

_MOST_ROUNDS = 300
_FEW_FAILURES = 15
_WEAKEST_PULL = 1e-10  # pulls are in units of each player's own curvature
_FIRST_PULL = 1e-3
_STRONGEST_PULL = 1e12
_COLLAPSE = 1e-4  # the factor by which slope and curvature fall, in one step, onto a plateau


@dataclass(frozen=True, repr=False)
class Equilibrium:
    """An equilibrium `x`, with the `multipliers` of any shared constraints.

    `residual` is the largest move that a projected step towards a best response would make, as a
    fraction of the largest decision. It does not depend on the units of costs or of decisions.
    `deviation_gain` is the most that a search found any player could save by moving alone, or None
    if there was no search.
    """

    x: Array
    residual: float
    multipliers: Array
    info: dict[str, Any]  # the settings and the players' names, which `save` keeps
    deviation_gain: float | None = None

    def __repr__(self) -> str:
        x = np.array2string(self.x, precision=6, threshold=8, edgeitems=2, separator=", ")
        prices = f", multipliers={self.multipliers.round(6)}" if self.multipliers.size else ""
        gain = "" if self.deviation_gain is None else f", deviation_gain={self.deviation_gain:.1e}"
        return f"{type(self).__name__}(x={x}{prices}, residual={self.residual:.1e}{gain})"


def nash_equilibrium(
    game: Game, *, x0: ArrayLike | None = None, tol: float = 1e-10, check: bool = True
) -> Equilibrium:
    """Find an equilibrium centrally, to a residual below `tol`, or raise RuntimeError.

    This is the proximal point method: each round solves the game with a pull towards the last
    point, by Newton's method. The pull weakens after a success and grows after a failure. The game
    is differentiated and solved player by player, so time and memory are linear in N. With shared
    constraints it finds the variational equilibrium.

    If the game has a cost, the search of `deviation_gains` then looks for a player who gains by
    moving alone, and the method goes on from there. `check=False` leaves that out.
    """
    solver = _ProximalPoint(game, _positive("tol", tol))
    with np.errstate(all="ignore"):
        found = settle(solver, regular_start(game, x0), check)
    info = {"tol": solver.tol, "names": game.names}
    return Equilibrium(found.near.x, found.residual, found.near.prices, info, found.deviation_gain)


class _ProximalPoint:
    """The central solver, as `settle` drives it."""

    def __init__(self, game: Game, tol: float) -> None:
        self.game = game
        self.tol = tol
        self.near: Linearization  # the last point reached
        self.prices = np.zeros(0 if game.shared is None else len(game.shared.b))

    def converge(self, x: Array, patient: bool) -> tuple[Linearization, Reading]:
        near = Linearization(self.game, x, prices=self.prices)
        yardstick = Yardstick(near, self.tol)
        near.floor = yardstick.floor
        pull = _FIRST_PULL
        last_move = np.full(x.shape, np.inf)
        failures = 0
        for _ in range(_MOST_ROUNDS):
            self.near = near
            reading = yardstick.measure(near)
            moved = size(last_move / reading.sizes)
            if pull > _STRONGEST_PULL or not reading.residual < np.inf:
                break
            has_settled = moved <= np.sqrt(self.tol) or reading.residual == 0
            if reading.residual <= self.tol and has_settled and not is_beside_a_pole(near, reading, self.tol):
                self.prices = near.prices
                return near, reading
            new = _proximal_point(near, reading, pull, 1e-3 * self.tol)
            if new is None or _leapt_onto_a_plateau(near, new):
                pull *= 10
                failures += 1
                if failures == _FEW_FAILURES and not patient:
                    break
            else:
                last_move = new.x - near.x
                near = new
                pull = max(pull / 30, _WEAKEST_PULL)
        raise Stalled(
            f"no equilibrium found, at a residual of {reading.residual:.1e}: {self._cause(reading, moved)}"
        )

    def outlook(self, x: Array | None = None) -> Outlook:
        return Outlook.central(self.game, self.near.x if x is None else x, self.near.prices)

    def note(self, event: str) -> None:
        """An `Equilibrium` keeps no account of the way to it."""

    def _cause(self, reading: Reading, moved: float) -> str:
        if reading.residual < 1e-6 and moved < 1e-3:
            cause = (
                "the gradient is noisy, or jumps at a kink, near this point: smooth the cost, or raise tol"
            )
        elif self.near.is_lopsided():
            cause = LOPSIDED
        elif self.near.concavity().any():
            cause = (
                "a cost is not convex here, so the game is not monotone, and may have no equilibrium: give x0"
            )
        else:
            cause = (
                "the game may have none, or not be monotone, or have a gradient that jumps: give another x0"
            )
        if self.game.shared is None:
            return cause
        return f"{cause}. The shared constraints may also be barely infeasible"


def _leapt_onto_a_plateau(old: Linearization, new: Linearization) -> bool:
    """Tell whether a step went where a cost has levelled off, as at a price that sells nothing.

    Slope and curvature have then both collapsed, and the cost is not convex.
    """
    collapsed = (new.curvature < _COLLAPSE * old.curvature) & (
        abs(new.gradient) < _COLLAPSE * abs(old.gradient)
    )
    if not collapsed.any():
        return False
    not_convex = _by_row(new.concavity() > 0, collapsed) | (new.curvature == 0)
    return bool((collapsed & not_convex).any())


def _proximal_point(
    centre: Linearization, reading: Reading, pull: float, enough: float
) -> Linearization | None:
    """Solve steps * F(x) + pulls * (x - centre) + normal = 0, or return None if Newton's method stalls.

    The unknown is v = x + normal, so that x = P(v) and the game is only asked about feasible points.
    The prices of shared rows follow x in v, as one more player, whose gradient is b - A x. A player
    whose cost curves downwards is pulled hard enough to make it convex, or Newton's method would climb.
    """
    game, shared, near, n = centre.game, centre.game.shared, centre, centre.x.size
    own_pulls = pull + 2 * centre.concavity()
    pulls = np.append(np.repeat(own_pulls, n // len(own_pulls)), np.full(len(centre.prices), pull))
    units = 1 / np.append(reading.sizes, centre.price_steps * reading.row_sizes)  # each equation has its own

    def project(v: Array) -> Array:
        x = game.strategies.project(v[:n].reshape(game.shape)).ravel()
        return x if shared is None else np.append(x, shared.admissible(v[n:]))

    def scaled_gradient(point: Array) -> Array:
        gradient = game.pseudo_gradient(x := point[:n].reshape(game.shape))
        if shared is None:
            return (centre.steps * gradient).ravel()
        return np.append(
            centre.steps * (gradient + shared.charges(point[n:])), -centre.price_steps * shared.excess(x)
        )

    def defect(v: Array) -> tuple[Array, Array]:
        point = project(v)
        miss = scaled_gradient(point) + pulls * (point - anchor) + v - point
        is_round_off = abs(miss) <= 16 * EPSILON * abs(v - point)  # where a bound holds back a huge slope
        return point, units * np.where(is_round_off, 0, miss)

    anchor = np.append(centre.x, centre.prices)
    probe = anchor - 1e-6 * scaled_gradient(anchor)
    v = anchor + 1e6 * (probe - project(probe))
    point, r = defect(v)
    first = np.linalg.norm(r)
    for _ in range(25):
        try:
            direction = _newton_direction(centre, near, v, pulls, r / units)
        except np.linalg.LinAlgError:
            return None
        for length in 0.5 ** np.arange(12):
            point, r_new = defect(v + length * direction)
            if np.linalg.norm(r_new) <= max((1 - 1e-4 * length) * np.linalg.norm(r), enough):
                break
        else:
            return centre if size(r) <= 1e3 * enough else None
        v, r = v + length * direction, r_new
        near = Linearization(game, point[:n].reshape(game.shape), centre.floor, point[n:])
        if np.linalg.norm(r) <= 1e-2 * first or size(r) <= enough:
            return near
    return None


def _newton_direction(centre: Linearization, near: Linearization, v: Array, pulls: Array, r: Array) -> Array:
    """Solve the Newton system player by player: they meet only in the aggregate and the prices."""
    game, n, m = near.game, near.x.size, near.phi.shape[1]
    free, scaled = projection_jacobians(game, v[:n].reshape(game.shape)), rows(centre.steps)[:, :, None]
    heard, told, diagonal = near.in_eta, near.phi / len(free), np.ones(m)
    if game.shared is not None:
        priced, blocks = ~game.shared.one_sided | (v[n:] >= 0), game.shared.blocks()
        heard = np.concatenate((heard, blocks.swapaxes(1, 2) * priced), axis=2)
        told = np.concatenate((told, centre.price_steps[:, None] * blocks), axis=1)
        diagonal = np.append(diagonal, np.where(priced, pulls[n:], 1))
    eye = np.eye(free.shape[1])
    own = (scaled * near.in_x + pulls[:n].reshape(scaled.shape) * eye) @ free + eye - free
    sides = np.concatenate((-r[:n].reshape(scaled.shape), scaled * heard), axis=2)
    solved = sides / own if len(eye) == 1 else np.linalg.solve(own, sides)
    felt = np.tensordot(told @ free, solved, axes=((0, 2), (0, 1)))
    shift = np.linalg.solve(np.diag(diagonal) + felt[:, 1:], felt[:, 0] - np.append(np.zeros(m), r[n:]))
    return np.append(solved[:, :, 0] - solved[:, :, 1:] @ shift, shift[m:])
