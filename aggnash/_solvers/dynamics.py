"""The first thing that `solve` tries: the dynamics at fixed gains, for as long as they are quick."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from aggnash._games.curvature import concavity, is_a_plateau
from aggnash._games.linearization import Linearization
from aggnash._integrators.adaptive import Adaptive
from aggnash._integrators.clock import TimedState
from aggnash._integrators.method import Method
from aggnash._integrators.system import Integrator
from aggnash._methods.robust_tracking import RobustTracking
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._solvers.residual import Search
from aggnash._solvers.stages import Stages
from aggnash._support.arrays import State, size
from aggnash_core import Array

_GRACE = 0.1  # the share of the time allowed in which the error need not yet fall
_FIRST_SPAN = 4.0  # gains are scaled so that a well conditioned game moves at a rate near 1
_OVERSHOOT = 10  # the last stage aims this far below the tolerance
_SETTLED = 100  # times the tolerance: how far x may still have to go
_ROUND_OFF = 1e-14  # an error that cannot fall further

_RECORDED_NUMBERS = 2e5  # of x in one stage
_RECORDED_OF_THE_FLOW = 41  # times in one stage, its start and its end included
_RECORDED_STEPS = 5  # the same for whole steps, where each record costs about as much as a step

_RTOL_PER_ERROR = 1e-3  # a stage of the flow is integrated this much more accurately than its error
_RTOLS = (1e-12, 1e-4)
_ATOL_PER_RTOL = 0.1  # in units of the smallest variable
_MOST_FLOW_STEPS = 3000  # in one stage, which only false constants can call for


class Plan(NamedTuple):
    """A method, the time in which it should converge, and its rate if that is proved.

    The `stepper` takes steps of whole units of time. Without one, the flow itself is followed.
    """

    method: SmoothTracking | RobustTracking
    stepper: Integrator | None
    time_allowed: float
    rate: float | None = None


class Dynamics(Search):
    """A run in stages. Between two of them it measures the game `near` its state, and the `residual`."""

    def run(self, plan: Plan, stages: Stages) -> bool:
        """Add stages until the stopping test passes, and tell whether it did before the run fell behind.

        On a logarithmic scale the schedule is a straight line, to the tolerance at the time allowed.
        """
        began = stages.clock
        state: State = TimedState(plan.method.start(stages.game, self.near.x), began)
        error = 1.0
        first_error = 0.0
        span = _FIRST_SPAN
        while True:
            before = self.near
            error_before = error
            times, integrator = self._times_and_integrator(plan, span, error)
            state = stages.run(plan.method, state, times, integrator, error)
            self._go_to(before.moved_to(state[0], before.prices))
            error = float(np.maximum(self.residual.value, disagreement(plan.method, state, self.near)))
            first_error = first_error or max(error, 1)
            if concavity(self.near).any() or is_a_plateau(self.near, before):
                return False
            if self._has_arrived(before.x, error_before, error):
                return True
            elapsed = (stages.clock - began) / plan.time_allowed
            if not error < first_error * self._tol ** (elapsed - _GRACE) or elapsed > 1 + _GRACE:
                return False
            span = min(self._next_span(span, error_before, error), _GRACE * plan.time_allowed)

    def _times_and_integrator(self, plan: Plan, span: float, error: float) -> tuple[Array, Integrator]:
        """Return the times that the next stage records, and how it gets there."""
        most = _RECORDED_STEPS if plan.stepper else _RECORDED_OF_THE_FLOW
        times = np.linspace(0, span, int(np.clip(_RECORDED_NUMBERS / self.near.x.size, 2, most)))
        if plan.stepper:
            return np.unique(np.ceil(times)), plan.stepper

        unit = max(min(size(self.near.x), size(self.near.contributions)), self.near.floor)
        unit = min(unit, self.residual.sizes.min())
        rtol = float(np.clip(_RTOL_PER_ERROR * error, *_RTOLS))
        return times, Adaptive(rtol, _ATOL_PER_RTOL * rtol * unit, _MOST_FLOW_STEPS)

    def _has_arrived(self, before: Array, error_before: float, error: float) -> bool:
        """In an ill-conditioned game a small error is not yet a small distance from the equilibrium.

        So the way ahead is extrapolated from the last move, as the tail of a geometric series.
        """
        move = size((self.near.x - before) / self.residual.sizes)
        is_near = move * error <= _SETTLED * self._tol * abs(error_before - error)
        is_at_round_off = error < _ROUND_OFF and move**2 <= self._tol
        return error <= self._tol and (is_near or is_at_round_off) and self._is_stationary()

    def _next_span(self, span: float, error_before: float, error: float) -> float:
        """Double the span, unless a shorter one should reach the tolerance at the last stage's rate."""
        if not 0 < error < error_before:
            return 2 * span
        aim = _OVERSHOOT * max(error / self._tol, 1)
        return span * min(math.log(aim) / math.log(error_before / error), 2)


def disagreement(method: Method, state: State, near: Linearization) -> float:
    """Return the largest error of an estimate, as a share of the largest contribution."""
    unit = max(size(near.contributions), near.floor * size(near.dphi_dx)) or 1
    return size(method.estimates(near.game, state) - near.eta) / unit
