"""The classical Runge-Kutta integrator, whose fixed steps need no coordination between processes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from aggnash._integrators.system import MOST_FIXED_STEPS, Steps, System
from aggnash_core import Array, Function, positive

_STRETCH = 1e-6  # of a step: a span that round-off has lengthened by less gets no extra step


@dataclass(frozen=True)
class RungeKutta:
    """The classical fourth-order Runge-Kutta method, in equal steps between the recorded times.

    Parameters
    ----------
    step : float
        The longest step. With `SmoothTracking`, keep it below 1 / (1 + beta d), where d is the
        largest in-degree.

    Raises
    ------
    ValueError
        When it is run, if the step is not positive, or over 1e8 of them would be needed.
    """

    step: float

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        total = (times[-1] - t) / positive("step", self.step)
        if total > MOST_FIXED_STEPS:
            raise ValueError(f"RungeKutta would take {total:.1e} steps: raise the step or shorten t_final")
        for end in times:
            count = max(1, math.ceil((end - t) / self.step - _STRETCH))
            h = (end - t) / count
            for steps_left in reversed(range(count)):
                # Unlike `field`, `_rate` never evaluates twice, so processes stay in step.
                z = runge_kutta_step(system._rate, z, h)
                t = end - steps_left * h
                yield t, z


def runge_kutta_step(rate: Function, z: Array, h: float) -> Array:
    """Take one step of the classical fourth-order Runge-Kutta method on z' = rate(z)."""
    k1 = rate(z)
    k2 = rate(z + h / 2 * k1)
    k3 = rate(z + h / 2 * k2)
    k4 = rate(z + h * k3)
    return z + h * (k1 + 2 * k2 + 2 * k3 + k4) / 6
