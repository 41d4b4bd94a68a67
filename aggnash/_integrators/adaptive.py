"""The integrator with adaptive steps."""

from __future__ import annotations

from dataclasses import dataclass

from scipy.integrate import RK45

from aggnash._integrators.stiff import implicit_if_it_pays, stable_step
from aggnash._integrators.system import Steps, System
from aggnash._support.arrays import all_finite, between
from aggnash_core import Array, positive, whole

_FIRST_REVIEW = 10  # steps, by which RK45 has found its pace
_STEPS_BETWEEN_REVIEWS = 20
_STEPS_BETWEEN_ESTIMATES = 200  # of the stable step, each of which costs about as much as four steps


@dataclass(frozen=True)
class Adaptive:
    """The default integrator: SciPy's RK45, and Radau's method with a sparse Jacobian for a stiff run.

    RK45 is kept inside its stability region, where fast modes die out. On the boundary they would hover
    at the tolerance, and put a floor on a convergence plot.

    Parameters
    ----------
    rtol, atol : float
        The relative and absolute error allowed in one step, as a root mean square.
    max_steps : int
        The number of steps after which the run fails.

    Raises
    ------
    ValueError
        When it is run, if a setting is not positive, or the method is `SignTracking`.
    """

    rtol: float = 1e-9
    atol: float = 1e-10
    max_steps: int = 100_000

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        if system.method._jumps:
            raise ValueError("a sign function defeats adaptive steps: use Sliding() or Euler(step)")
        rtol = positive("rtol", self.rtol)
        atol = positive("atol", self.atol)
        rate = system.field(t, z)
        if not all_finite(rate):
            yield t, rate  # RK45 would never return, whereas `simulate` stops at a NaN
        solver = RK45(system.field, t, z, times[-1], rtol=rtol, atol=atol)
        for step in range(whole("max_steps", self.max_steps)):
            if isinstance(solver, RK45) and step % _STEPS_BETWEEN_REVIEWS == _FIRST_REVIEW:
                if step % _STEPS_BETWEEN_ESTIMATES == _FIRST_REVIEW:
                    solver.max_step = stable_step(system, solver.y, atol / rtol)
                solver = implicit_if_it_pays(system, solver, rtol, atol)
            solver.step()
            if solver.status == "failed":
                raise RuntimeError("the step shrank to nothing: the field is NaN or singular just ahead")
            for time in between(times, solver.t_old, solver.t):
                yield time, solver.dense_output()(time)
            yield solver.t, solver.y
            if solver.status == "finished":
                return
        raise RuntimeError("the run is stiff or not smooth: lower the gains, or raise Adaptive's max_steps")
