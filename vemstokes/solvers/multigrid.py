"""Algebraic multigrid: pyamg's smoothed aggregation."""

import numpy as np
from scipy import sparse

from vemstokes.runtime.products import with_narrow_indices
from vemstokes.solvers.factorisation import factorise
from vemstokes.solvers.krylov import conjugate_gradients
from vemstokes.system.auxiliary import AuxiliaryMatrix, Solver

COARSEST_SIZE = 1000
LARGEST_FACTORISED_SOLID = 5000
STRONG_SHARE, STRONG_BLOCK_SHARE = 0.03, 0.02


def algebraic_multigrid(auxiliary: AuxiliaryMatrix) -> Solver:
    """One cycle of smoothed aggregation, for each column of a right-hand side."""
    matrix, modes, block = auxiliary.matrix, auxiliary.modes, auxiliary.block
    if matrix.shape[0] <= COARSEST_SIZE:
        return factorise(matrix, auxiliary.is_symmetric)
    import pyamg

    # With a unit diagonal, pyamg's thresholds mean the same in any units and on both sides of a jump.
    scales = matrix.diagonal()[:, None] ** -0.5
    scaled = sparse.csr_matrix(with_narrow_indices(matrix))
    scaled.data = scaled.data * scales[scaled.indices, 0] * scales[:, 0].repeat(np.diff(scaled.indptr))
    scaled.indices = scaled.indices.copy()  # pyamg sorts them in place
    scaled = scaled.tobsr((block, block)) if block > 1 else scaled
    smoother = ("block_gauss_seidel" if block > 1 else "gauss_seidel", {"sweep": "symmetric"})
    hierarchy = pyamg.smoothed_aggregation_solver(
        scaled,
        B=(1 if modes is None else modes) / scales,
        symmetry="hermitian" if auxiliary.is_symmetric else "nonsymmetric",
        strength=_strength(scaled, modes, block),
        # The default weighting draws random numbers, and would change the last digits from run to run.
        smooth=("jacobi", {"weighting": "local", "omega": 1.9}),
        improve_candidates=None,
        presmoother=smoother,
        postsmoother=smoother,
        max_coarse=COARSEST_SIZE // (10 if block > 1 else 5),
    )
    if modes is None:  # pyamg leaves them in blocks of one, which are slower by half
        for level in hierarchy.levels[:-1]:
            level.A, level.P, level.R = level.A.tocsr(), level.P.tocsr(), level.R.tocsr()
    cycle = hierarchy.aspreconditioner("F" if modes is None else "V")  # constants alone coarsen fast, and roughly
    return lambda sides: scales * np.stack([cycle @ side for side in (scales * sides).T.copy()], axis=1)


def _strength(matrix: sparse.spmatrix, modes: np.ndarray | None, block: int) -> tuple[str, dict[str, float]]:
    """Which connections count as strong. Two-point differences have the signs that the classical measure assumes."""
    if modes is None:
        return "classical", {"theta": 0.25}
    return "symmetric", {"theta": STRONG_SHARE if block == 1 else STRONG_BLOCK_SHARE * _coarsens(matrix, modes)}


def _coarsens(matrix: sparse.bsr_matrix, modes: np.ndarray | None) -> bool:
    """Whether the strong connections alone halve the unknowns. In the Darcy limit on boxes they form mere lines."""
    import pyamg

    strong = pyamg.strength.symmetric_strength_of_connection(matrix, STRONG_BLOCK_SHARE)
    aggregates = pyamg.aggregation.standard_aggregation(strong)[0].shape[1]
    return aggregates * (1 if modes is None else modes.shape[1]) < matrix.shape[0] / 2


def accurate_inverse(dimension: int, auxiliary: AuxiliaryMatrix) -> Solver:
    """For one right-hand side (rows, 1): a factorisation where that is cheap, and else CG with multigrid."""
    matrix = auxiliary.matrix
    if dimension == 2 or matrix.shape[0] <= LARGEST_FACTORISED_SOLID:
        return factorise(matrix, auxiliary.is_symmetric, dimension)
    cycle = algebraic_multigrid(auxiliary)
    return lambda side: conjugate_gradients(matrix.__matmul__, cycle, side, 1e-7 * np.linalg.norm(side), 200)[0]
