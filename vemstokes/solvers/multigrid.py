"""A multigrid cycle for the velocity block: a smoother on all face moments, over pyamg on the face means."""

import numpy as np
import pyamg
from scipy import sparse

from vemstokes.solvers.coarse import CoarseSpace
from vemstokes.solvers.factorisation import Solver, factorise
from vemstokes.solvers.system import System

COARSEST_SIZE = 1000
SMOOTHING_STEPS = 2
SMOOTHED_RANGE = 5
"""The smoother damps the eigenvalues down to the largest over this."""


def algebraic_multigrid(matrix: sparse.csr_array, modes: np.ndarray | None = None, block: int = 1) -> Solver:
    """One V-cycle of smoothed aggregation, for each column of a right-hand side."""
    if matrix.shape[0] <= COARSEST_SIZE:
        return factorise(matrix)
    # With a unit diagonal, pyamg's thresholds mean the same in any units and on both sides of a jump.
    scales = matrix.diagonal()[:, None] ** -0.5
    scaled = sparse.csr_matrix(sparse.diags_array(scales[:, 0]) @ matrix @ sparse.diags_array(scales[:, 0]))
    scaled.indices, scaled.indptr = scaled.indices.astype(np.int32), scaled.indptr.astype(np.int32)
    hierarchy = pyamg.smoothed_aggregation_solver(
        scaled.tobsr((block, block)) if block > 1 else scaled,
        B=(1 if modes is None else modes) / scales,
        strength=("symmetric", {"theta": 0.02}),
        # The default weighting draws random numbers, and would change the last digits from run to run.
        smooth=("jacobi", {"weighting": "local", "omega": 1.9}),
        improve_candidates=None,
        presmoother=("gauss_seidel", {"sweep": "symmetric"}),
        postsmoother=("gauss_seidel", {"sweep": "symmetric"}),
        max_coarse=COARSEST_SIZE // 10,
    )
    cycle = hierarchy.aspreconditioner("V")
    return lambda sides: scales * np.stack([cycle @ side for side in (scales * sides).T.copy()], axis=1)


class VelocityCycle:
    """An approximate inverse of A: a coarse correction, then Chebyshev steps on the diagonally scaled matrix."""

    def __init__(self, system: System) -> None:
        self._stiffness, self._coarse = system.operators.stiffness, CoarseSpace(system)
        self._columns = system.space.mesh.dimension if system.is_scalar else 1
        modes = self._coarse.linear_modes(coupled=not system.is_scalar)
        self._solve_coarse = algebraic_multigrid(
            self._coarse.matrix, modes, system.space.mesh.dimension // self._columns
        )
        del self._coarse.matrix
        inverse_diagonal = np.repeat(1 / system.diagonal[:, None], system.space.mesh.dimension, axis=1)
        vector = system.constraints.project(np.random.default_rng(0).standard_normal(inverse_diagonal.shape))
        largest = 1.0
        for _ in range(12 if vector.size else 0):  # the power method, which approaches from below
            vector = inverse_diagonal * self._stiffness(vector / np.linalg.norm(vector))
            largest = 1.15 * float(np.linalg.norm(vector))
        self._steps = [inverse_diagonal / root for root in chebyshev_roots(largest / SMOOTHED_RANGE, largest)]

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        means = self._coarse.restrict(residual)
        velocity = self._coarse.prolong(self._solve_coarse(means.reshape(-1, self._columns)).reshape(means.shape))
        for step in self._steps:
            excess = self._stiffness(velocity)
            excess -= residual
            excess *= step
            velocity -= excess
        return velocity

    def solve_roughly(self, load: np.ndarray) -> np.ndarray:
        velocity = self(load)
        for _ in range(2):
            velocity += self(load - self._stiffness(velocity))
        return velocity


def chebyshev_roots(low: float, high: float) -> np.ndarray:
    angles = np.pi * (np.arange(SMOOTHING_STEPS) + 0.5) / SMOOTHING_STEPS
    return (high + low) / 2 + (high - low) / 2 * np.cos(angles)
