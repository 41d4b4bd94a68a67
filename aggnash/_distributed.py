"""`solve`: run the distributed dynamics until they have converged, choosing everything on the way."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import size
from aggnash._compiled import Compiled, pays
from aggnash._equilibrium import Equilibrium
from aggnash._gains import Gains
from aggnash._local import LOPSIDED, Linearization
from aggnash._networks import require_fixed
from aggnash._outlook import Outlook
from aggnash._residual import Reading, Yardstick, is_beside_a_pole
from aggnash._settling import Stalled, settle
from aggnash._starts import regular_start
from aggnash_core import (
    Adaptive,
    Array,
    Game,
    SimulationError,
    State,
    Steps,
    System,
    Trajectory,
    _Bar,
    _network,
    _positive,
    simulate,
)

_CAUTIONS = (1, 10, 100, 1000)  # of the attempts with estimated gains
_ROUGH_AGREEMENT = 12  # e-folds of the disagreement, before the players start to move
_CLOSE_AGREEMENT = 24  # before they look for best replies
_COLLAPSE = 1e-3  # of the contributions, after which the trackers start afresh
_NEARLY_THERE = 1e-3  # an error below which the game is as good as linear
_SAME_WAY = 0.9  # the cosine between two stages' moves
_SHORT_SPAN = 1.0  # where a cost is not convex its curvature changes fast, and the gains must keep up
_FIRST_SPAN = 4.0  # gains are scaled so that a well conditioned game moves at a rate near 1


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(Equilibrium):
    """An equilibrium that the players reached themselves.

    `disagreement` is the largest error of an estimate, as a fraction of the largest contribution.
    `method` holds the last gains, `certified` says whether a proof covers them, `choices` tells
    what `solve` did, and `trajectory` joins all its stages.
    """

    disagreement: float
    method: Any
    certified: bool
    choices: tuple[str, ...]
    trajectory: Trajectory

    def __repr__(self) -> str:
        return "\n  ".join((super().__repr__(), *self.choices))


def solve(
    game: Game, graph: Any, *, x0: ArrayLike | None = None, tol: float = 1e-10, check: bool = True
) -> Solution:
    """Run the distributed dynamics until the residual and the disagreement are below `tol`.

    It takes `SmoothTracking`, or `RatioTracking` on an unbalanced graph, or `PrimalDual` for shared
    constraints. The gains are certified where the game's constants allow. Otherwise they follow the
    game's slopes as the run goes, and back off on trouble. Only this choice and the stopping test
    look at all players; the answer is the end of the run. Failure raises `SimulationError`, with
    its likely cause.

    If the game has a cost, each player then searches for a better decision, from its own estimates, as
    `deviation_gains` does. If one finds any, the run goes on from there. `check=False` leaves that out.
    """
    network = require_fixed(_network(graph, game), "solve")
    search = _Search(game, network, regular_start(game, x0), _positive("tol", tol))
    try:
        with np.errstate(all="ignore"):
            return search.run(check)
    except (RuntimeError, KeyboardInterrupt) as error:
        failure: Any = SimulationError(str(error)) if isinstance(error, RuntimeError) else KeyboardInterrupt()
        failure.trajectory = search.trajectory()
        raise failure from None
    finally:
        search.bar.clear()


class _Search:
    """A run in stages. After each, it measures the error, and sets the next stage's gains and length."""

    def __init__(self, game: Game, network: Any, x0: Array, tol: float) -> None:
        self.game, self.network, self.tol, self.gains = game, network, tol, Gains(game, network)
        with np.errstate(all="ignore"):
            self._begin_at(x0)
            self.method: Any = self.gains.estimated(self.near, 1)
        self.state: State = ()  # at the last point that the players converged to
        self.disagreement = np.inf
        self.peak = 0.0  # of the contributions, since the trackers last started
        self.certified = False
        self.trusts_constants = True
        self.stages: list[Trajectory] = []
        self.choices: list[str] = []
        self.clock, self.bar = 0.0, _Bar()
        self.patience = 1000 if x0.size <= 300 else 30_000  # steps in which the error must halve
        self.steps_left = self.patience

    def _begin_at(self, x: Array) -> None:
        self.start = x
        self.failed: dict[int, BaseException] = {}  # why each caution has failed from this start
        self.best = self.near = Linearization(self.game, x)
        self.yardstick = Yardstick(self.near, self.tol)
        self.reading = self.yardstick.measure(self.near)
        self.least = np.inf

    def run(self, check: bool) -> Solution:
        found = settle(self, self.start, check)
        return Solution(
            found.near.x,
            found.residual,
            found.near.prices,
            {"tol": self.tol, "names": self.game.names},
            found.deviation_gain,
            disagreement=self.disagreement,
            method=self.method,
            certified=self.certified,
            choices=tuple(self.choices),
            trajectory=self.trajectory(),
        )

    def note(self, event: str) -> None:
        self.choices.append(event)
        self.trusts_constants = False  # their proof is of a run without jumps

    def outlook(self, x: Array | None = None) -> Outlook:
        """Return what each player makes of its own estimates. At a new x, the players first average them."""
        game = self.game
        state = self.state
        if x is not None:
            self.method = self.gains.estimated(Linearization(game, x), 1)
            self.steps_left = 10 * self.patience
            state = self._agree(self.method.start(game, x), _CLOSE_AGREEMENT)
        x = state[0] if x is None else x
        others = self.method.estimates(game, state) - game.contribution(x) / len(x)
        if game.shared is None:
            return Outlook(game, x, others, np.zeros((len(x), 0)), np.zeros((len(x), 0)))
        return Outlook(
            game, x, others, self.method.multipliers(game, state), self.method._excess(game, state)
        )

    def converge(self, x: Array, patient: bool) -> tuple[Linearization, Reading]:
        if x is not self.start:
            self._begin_at(x)
        certified = self.gains.certified() if self.trusts_constants else None
        ladder = [0, *_CAUTIONS] if certified else list(_CAUTIONS)
        untried = [caution for caution in ladder if caution not in self.failed]
        for caution in untried if patient else untried[:1]:
            if certified and not caution:
                self.method = certified[0]
                self.choices.append(f"certified gains, with a rate of at least {certified[1]:.3g}")
            else:
                self.method = self.gains.estimated(self.best, caution)
                care = f", with caution {caution}" if caution > 1 else ""
                self.choices.append(f"estimated gains, not certified{care}")
            try:
                self.state = self._attempt(caution)
            except SimulationError as error:
                self.choices[-1] += f": given up at t = {self.clock:.3g}"
                self.failed[caution] = error.__cause__ or error
                continue
            self.choices.append(f"reached at t = {self.clock:.3g}, by {_brief(self.method)}")
            self.certified = not caution
            return self.near, self.reading
        trouble = self.failed[max(self.failed)]
        raise Stalled(f"no convergence: {self._cause()}. In the last attempt, {trouble}")

    def _attempt(self, caution: float) -> State:
        """Run from the best point so far, until converged or in trouble."""
        self.near, self.steps_left, granted = self.best, self.patience, self.patience
        state = self.method.start(self.game, self.near.x)
        state = self._agree(state) if caution else state
        span, error, ahead, mark = _FIRST_SPAN, 1.0, 1.0, np.inf
        move = np.zeros(self.game.shape)
        has_been_concave = False
        self.peak = 0.0
        for _ in range(300):
            has_been_concave = has_been_concave or bool(caution and self.near.concavity().any())
            if has_been_concave and error > _NEARLY_THERE:
                span = _SHORT_SPAN
            state = self._with_sound_trackers(state) if caution else state
            before, old = self.near.x, error
            state = self._stage(self.game, self.method, state, span, max(error, ahead))
            error = self._measure(state)
            move, last_move = (self.near.x - before) / self.reading.sizes, move
            moved = size(move)
            if error > _NEARLY_THERE and _cosine(move, last_move) > _SAME_WAY:
                self.steps_left = max(self.steps_left, self.patience // 2)  # a long straight way is no stall
            # In an ill-conditioned game a small residual is not yet a small distance, so x must settle too.
            ahead = moved * error / max(abs(old - error), 1e-4 * error, 1e-300)
            has_settled = ahead <= 100 * self.tol or (error < 1e-14 and moved**2 <= self.tol)
            if error <= self.tol and has_settled and not is_beside_a_pole(self.near, self.reading, self.tol):
                return state
            if error < mark / 2:
                mark, self.steps_left = error, max(self.patience, 5 * (granted - self.steps_left))
                granted = self.steps_left
            span *= _growth(old, error, self.tol)
            if caution and not _alike(fresh := self.gains.estimated(self.near, caution, state), self.method):
                state = state if self.game.shared is None else fresh._carry_over(self.method, state)
                self.method, span, self.steps_left = fresh, _FIRST_SPAN, self.steps_left + 30
            if span > 1e15:
                break
        raise SimulationError("the error stopped falling")

    def _with_sound_trackers(self, state: State) -> State:
        """Restart the trackers once nonlinear contributions have shrunk so far that old errors dwarf them."""
        contributed = size(self.near.contributions)
        self.peak = max(self.peak, contributed)
        if self.game.contribution is np.asarray or contributed >= _COLLAPSE * self.peak:
            return state
        self.peak = contributed
        x, theta, *_ = self.method.start(self.game, state[0])
        return self._agree((x, theta, *state[2:]))

    def _agree(self, state: State, e_folds: float = _ROUGH_AGREEMENT) -> State:
        """Average with the decisions held, so that no cost is asked about an aggregate far from the truth."""
        held = copy.copy(self.game)
        held.gradient = lambda x, eta: np.zeros(x.shape)
        still = dataclasses.replace(self.method, alpha=1e-12 * self.method.alpha)  # against prices too
        return self._stage(held, still, state, e_folds / (self.method.beta * self.gains.connectivity), 1)

    def _stage(self, game: Game, method: Any, state: State, span: float, error: float) -> State:
        rtol = float(np.clip(1e-3 * error, 1e-12, 1e-4))
        unit = min(max(size(part), self.yardstick.floor) for part in (state[0], game.contribution(state[0])))
        unit = min(unit, self.reading.sizes.min())
        compiled = game is self.game and pays(game, self.network, method, span)
        integrator = (Compiled if compiled else Adaptive)(rtol, 0.1 * rtol * unit)
        done = np.clip(np.log(max(error, 1e-99)) / np.log(min(self.tol, 0.1)), 0, 1)

        def watched(system: System, t: float, z: Array, times: Array) -> Steps:
            for step in integrator(system, t, z, times):
                self.steps_left -= 1
                if self.steps_left < 0:
                    raise RuntimeError("the error stopped falling")
                self.bar.show(done, f"error {error:.1e}, wanted {self.tol:.1e}")
                yield step

        vars(watched)["bar"] = self.bar
        times = np.linspace(0, span, int(np.clip(2e5 / state[0].size, 2, 41)))
        try:
            run = simulate(game, self.network, method, span, state0=state, t_eval=times, integrator=watched)
        except (SimulationError, KeyboardInterrupt) as stop:
            self._keep(getattr(stop, "trajectory", None))
            raise
        self._keep(run)
        return run.state

    def _keep(self, run: Trajectory | None) -> None:
        if run is not None and len(run.t):
            if self.stages:  # only the last state is wanted, and the others would fill memory
                self.stages[-1] = dataclasses.replace(self.stages[-1], state=())
            self.stages.append(dataclasses.replace(run, t=self.clock + run.t))
            self.clock += run.t[-1]

    def _measure(self, state: State) -> float:
        """Linearize at the state, and return the larger of its residual and its disagreement."""
        shared = self.game.shared
        prices = np.zeros((1, 0)) if shared is None else self.method.multipliers(self.game, state)
        self.near = Linearization(self.game, state[0], self.yardstick.floor, prices.mean(axis=0))
        self.reading = self.yardstick.measure(self.near)
        phi = self.near.contributions
        unit = max(size(phi), self.yardstick.floor * size(self.near.phi)) or 1
        self.disagreement = size(self.method.estimates(self.game, state) - phi.mean(axis=0)) / unit
        if shared is not None:
            spread = (prices - self.near.prices) / self.near.price_steps / self.reading.row_sizes
            self.disagreement = max(self.disagreement, size(spread))
        if not np.isfinite(self.reading.residual + self.disagreement):
            raise SimulationError("the decisions ran away, or left the domain of the costs")
        error = max(self.reading.residual, self.disagreement)
        if error < self.least:
            self.best = self.near
            self.least = error
        return error

    def _cause(self) -> str:
        if self.least < 1e-7:
            return f"round-off or noise in the gradient hides errors below {self.least:.0e}, so raise tol"
        if self.best.is_lopsided():
            return LOPSIDED
        with np.errstate(all="ignore"):
            points = [
                (x, self.game.pseudo_gradient(x)) for x in self.trajectory().x[:: len(self.stages) or 1]
            ]
        for (x, f), (y, g) in zip(points, points[1:], strict=False):
            if np.vdot(x - y, f - g) < -1e-6 * np.linalg.norm(x - y) * np.linalg.norm(f - g):
                return "the game is not monotone along the run, so gradient play need not settle"
        return "the game may have no equilibrium, or not be strongly monotone, or have a gradient that jumps"

    def trajectory(self) -> Trajectory:
        """Join the stages. Each starts at the time at which the last one ended, so that row is dropped."""
        if not self.stages:
            state = self.method.start(self.game, self.near.x)
            eta = self.method.estimates(self.game, state)
            return Trajectory(
                np.zeros(1), state[0][None], eta[None], np.zeros((1, 0)), state, self.method, {}
            )
        t = np.concatenate([stage.t for stage in self.stages])
        later = np.append(True, np.diff(t) > 0)
        joined: Any = {
            name: np.concatenate([getattr(stage, name) for stage in self.stages])[later]
            for name in ("t", "x", "eta", "recorded")
        }
        return dataclasses.replace(
            self.stages[-1], **joined, info={"names": self.game.names, "t_final": self.clock}
        )


def _growth(old: float, error: float, tol: float) -> float:
    """Return the factor by which the next stage is longer, after one that took the error from `old`."""
    if abs(error - old) < 0.03 * old:
        return 8  # the slow modes have hardly begun to move
    if not 0 < error < min(old, 1e-2):
        return 2
    return min(np.log(max(10 * error / tol, 30)) / np.log(old / error), 3)  # just enough, at this rate


def _cosine(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def _alike(new: Any, old: Any) -> bool:
    """Tell whether two sets of gains are within a factor of three, and so not worth a change."""
    ratios = np.append(new.alpha / old.alpha, new.beta / old.beta)
    return bool(size(np.log(ratios)) < np.log(3))


def _brief(method: Any) -> str:
    low, high = np.min(method.alpha), np.max(method.alpha)
    alpha = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
    return f"{type(method).__name__} with alpha = {alpha} and beta = {method.beta:.3g}"
