"""Noticing that a run is stiff, and the implicit solver to which `Adaptive` then hands it.

That is SciPy's Radau, which unlike BDF is stable on the nearly imaginary modes of directed rings.
Its linear systems are factored only where that stays sparse. On expanders, where the factors would
fill in, they are solved iteratively.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.integrate import RK45, OdeSolver, Radau
from scipy.sparse.linalg import LinearOperator, gcrotmk

from aggnash._integrators.structure import Structure, difference_steps
from aggnash._integrators.system import System
from aggnash._networks.factors import has_sparse_factors, sparse_solver
from aggnash_core import Array, Function

# RK45 is stable up to a step of 3.3 over the spectral radius. Small systems give rougher estimates of it.
_STABLE_IF_SMALL = 2.6
_STABLE_IF_LARGE = 3.1
_LARGE = 10_000  # variables
_POWER_ITERATIONS = 20
_AVERAGED = 6  # of the last iterations, as a complex pair of eigenvalues makes the growth oscillate

_WORTH_DIRECT = 500  # the explicit steps that an implicit run costs, with factors
_WORTH_ITERATIVE = 2000  # the same without, for each variable of a player

_EASE = 0.02  # times rtol^(-1/3): Radau is of order 5, but its error estimate of order 3
_NEGLIGIBLE = 1e-3  # of the tolerance: a Newton correction below this is dropped
_KRYLOV = {"rtol": 1e-7, "atol": 0, "maxiter": 30, "m": 30, "k": 10}  # Newton's method needs few digits


def stable_step(system: System, z: Array, typical: float) -> float:
    """Return the longest step at which RK45 is safely stable near z. Zero counts as `typical`.

    Power iteration estimates the spectral radius of the field's Jacobian, which counts as at least 1.
    """
    here = system.field(0, z)
    steps = difference_steps(system, z, typical)
    v = np.random.RandomState(0).rand(z.size) - 0.5
    growth = []
    for _ in range(_POWER_ITERATIONS):
        v = (system.field(0, z + steps * v / np.std(v)) - here) / steps
        growth.append(np.std(v))
    reach = _STABLE_IF_SMALL if z.size < _LARGE else _STABLE_IF_LARGE
    return reach / float(np.fmax(np.mean(growth[-_AVERAGED:]), 1))


def implicit_if_it_pays(system: System, explicit: RK45, rtol: float, atol: float) -> OdeSolver:
    """Return a solver to go on with: `explicit` itself, unless stability alone keeps its steps short.

    The `max_step` of `explicit` must be its stable step.
    """
    steps_left = (explicit.t_bound - explicit.t) / explicit.max_step
    is_bound_by_accuracy = explicit.step_size < explicit.max_step / 4
    if steps_left < _WORTH_DIRECT or is_bound_by_accuracy:
        return explicit
    n_players = system.game.n_players
    per_player = explicit.n // n_players
    direct = n_players == 1 or has_sparse_factors(system.network.laplacian, per_player)
    if not direct and steps_left < _WORTH_ITERATIVE * per_player:
        return explicit
    return _SparseRadau(Structure(system, explicit.y, atol / rtol), explicit, rtol, atol, direct)


class _SparseRadau(Radau):
    """Radau's method, with linear algebra that suits a graph.

    SciPy has no argument for a linear solver, so this sets the two members `lu` and `solve_lu`
    through which Radau reaches its own. A test fails if SciPy stops using them.
    """

    def __init__(self, structure: Structure, old: RK45, rtol: float, atol: float, direct: bool) -> None:
        ease = max(1, _EASE * rtol ** (-1 / 3))
        self._structure = structure
        self._negligible = _NEGLIGIBLE / ease
        super().__init__(
            structure.field,
            old.t,
            old.y,
            old.t_bound,
            rtol=ease * rtol,
            atol=ease * atol,
            jac=structure.jacobian,
        )
        self.lu = sparse_solver if direct else self._krylov_solver
        self.solve_lu = self._newton_correction

    def step(self) -> str | None:
        """Step, and restore the sums that the field conserves. Newton's errors would bias them for ever."""
        message = super().step()
        self._structure.restore_invariants(self.y)
        return message

    def _krylov_solver(self, matrix: sp.csc_matrix) -> Function:
        """Solve by the Krylov method GCROT(m, k), preconditioned by block Jacobi: one block per player."""
        owner = self._structure.owner
        blocks = matrix.tocoo(copy=True)
        blocks.data[owner[blocks.row] != owner[blocks.col]] = 0
        blocks.eliminate_zeros()
        preconditioner = LinearOperator(matrix.shape, sparse_solver(blocks), dtype=matrix.dtype)
        by_rows = matrix.tocsr()

        def solve(b: Array) -> Array:
            found, failed = gcrotmk(by_rows, b, M=preconditioner, **_KRYLOV)
            return found * np.nan if failed else found  # NaN makes Radau shorten its step

        return solve

    def _newton_correction(self, solve: Function, b: Array) -> Array:
        """Drop a negligible correction: at rest it is round-off, which Radau would take for divergence."""
        change = solve(b)
        if (abs(change) <= self._negligible * (self.atol + self.rtol * abs(self.y))).all():
            return np.zeros_like(change)
        return change
