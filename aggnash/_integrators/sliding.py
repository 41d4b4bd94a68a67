"""The integrator of the sign tracker."""

from __future__ import annotations

from dataclasses import dataclass

from aggnash._integrators.runge_kutta import runge_kutta_step
from aggnash._integrators.signs import SparseSignStep
from aggnash._integrators.system import Steps, System
from aggnash._networks.queries import require_undirected
from aggnash._support.arrays import flatten
from aggnash_core import Array, gradient_play, positive

SIGNS_MUST_CANCEL = ": their signs do not cancel, so the estimates drift. Use SmoothTracking"
_MOST_SLIDING_STEPS = 1_000_000
_STEP_GROWTH = 1.5  # after an accepted step; it is below 2, so that one halving undoes it


@dataclass(frozen=True)
class Sliding:
    """The integrator of `SignTracking`. It follows the Filippov solution, including its sliding mode.

    Write y = eta - sigma for the disagreement. A step moves x by Runge-Kutta with y held, and then
    the trackers by the implicit Euler method, which does not chatter as the explicit one does.

    Parameters
    ----------
    step : float
        The longest step.
    tol : float
        A step is halved until its length times the change in y is below this.

    Raises
    ------
    ValueError
        When it is run, if the method is not `SignTracking`, or the graph is directed.
    """

    step: float = 0.02
    tol: float = 1e-6

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        game = system.game
        method = system.method
        if not method._jumps:
            raise ValueError("Sliding integrates SignTracking only: leave out the integrator")
        require_undirected(system.network, "SignTracking", SIGNS_MUST_CANCEL)
        x, theta = system.split(z)
        y = theta + game.contribution(x) - game.aggregate(x)
        sign_step = SparseSignStep(system.network, method._gain_for(game))

        def x_dot(x: Array) -> Array:
            x = game.strategies.project(x)
            return gradient_play(game, x, game.gradient(x, y + game.aggregate(x)), method.alpha)

        h = positive("step", self.step)
        for _ in range(_MOST_SLIDING_STEPS):
            end = min(t + h, times[times.searchsorted(t, "right")])
            dt = end - t
            new_x = game.strategies.project(runge_kutta_step(x_dot, x, dt))
            offset = game.contribution(new_x) - game.aggregate(new_x)
            new_y = dt * sign_step((theta + offset) / dt)
            if dt * abs(new_y - y).max() > positive("tol", self.tol):
                h = dt / 2
                continue
            h = min(_STEP_GROWTH * h, self.step)
            t = end
            x = new_x
            y = new_y
            theta = y - offset
            yield t, flatten((x, theta))
            if t == times[-1]:
                return
        raise RuntimeError("a million steps did not suffice: raise the gain, or pass Sliding(tol=...)")
