"""Algebraic multigrid: pyamg's smoothed aggregation."""

from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.algebra.products import with_narrow_indices
from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Solver
from vemstokes.solvers.direct.factorisation import factorise
from vemstokes.solvers.krylov.methods import conjugate_gradients

COARSEST_SIZE, MOST_LEVELS = 1000, 10
LARGEST_FACTORISED_SOLID = 5000
STRONG_SHARE, STRONG_BLOCK_SHARE = 0.1, 0.02


def algebraic_multigrid(auxiliary: AuxiliaryMatrix) -> Solver:
    """One cycle of smoothed aggregation, for each column of a right-hand side."""
    matrix, modes = auxiliary.matrix, auxiliary.modes
    if matrix.shape[0] <= COARSEST_SIZE:
        return factorise(matrix, auxiliary.is_symmetric)
    # With a unit diagonal, pyamg's thresholds mean the same in any units and on both sides of a jump.
    scales = matrix.diagonal()[:, None] ** -0.5
    scaled = sparse.csr_matrix(with_narrow_indices(matrix))
    scaled.data = scaled.data * scales[scaled.indices, 0] * scales[:, 0].repeat(np.diff(scaled.indptr))
    scaled.indices = scaled.indices.copy()  # pyamg sorts them in place
    hierarchy = _for_constants(scaled, 1 / scales) if modes is None else _for_modes(scaled, auxiliary, modes / scales)
    cycle = hierarchy.aspreconditioner("F" if modes is None else "V")  # constants alone coarsen fast, and roughly
    return lambda sides: scales * np.stack([cycle @ side for side in (scales * sides).T.copy()], axis=1)


def _aggregated(matrix: sparse.spmatrix, modes: np.ndarray, **options: Any) -> Any:
    import pyamg

    # The default weighting draws random numbers, and would change the last digits from run to run.
    smooth = "jacobi", {"weighting": "local", "omega": 1.9}
    return pyamg.smoothed_aggregation_solver(matrix, B=modes, smooth=smooth, improve_candidates=None, **options)


def _for_constants(matrix: sparse.csr_matrix, constant: np.ndarray) -> Any:
    """For two-point differences, whose signs are those that the classical measure of strength assumes.

    It is built a level at a time, since pyamg would go on in blocks of one, which SciPy handles slowly.
    """
    from pyamg.multilevel import MultilevelSolver
    from pyamg.relaxation.smoothing import change_smoothers

    levels, strength = list[Any](), ("classical", {"theta": 0.25})
    while not levels or (matrix.shape[0] > COARSEST_SIZE // 5 and len(levels) < MOST_LEVELS - 1):
        fine, coarse = _aggregated(matrix, constant, strength=strength, max_levels=2).levels
        fine.P, fine.R, coarse.A = fine.P.tocsr(), fine.R.tocsr(), coarse.A.tocsr()
        matrix, constant = coarse.A, coarse.B
        levels.append(fine)
    hierarchy = MultilevelSolver([*levels, coarse])
    change_smoothers(hierarchy, *(("gauss_seidel", {"sweep": sweep}) for sweep in ("forward", "backward")))
    return hierarchy


def _for_modes(matrix: sparse.csr_matrix, auxiliary: AuxiliaryMatrix, modes: np.ndarray) -> Any:
    block = auxiliary.block
    matrix = matrix.tobsr((block, block)) if block > 1 else matrix
    smoother = ("block_gauss_seidel" if block > 1 else "gauss_seidel", {"sweep": "symmetric"})
    # The classical measure leaves no row without a strong connection, not even the short side of a thin triangle.
    strength = "classical", {"theta": STRONG_SHARE}
    if block > 1:
        strength = "symmetric", {"theta": STRONG_BLOCK_SHARE * _coarsens(matrix, modes)}
    return _aggregated(
        matrix,
        modes,
        symmetry="hermitian" if auxiliary.is_symmetric else "nonsymmetric",
        strength=strength,
        presmoother=smoother,
        postsmoother=smoother,
        max_levels=MOST_LEVELS,
        max_coarse=COARSEST_SIZE // (10 if block > 1 else 5),
    )


def _coarsens(matrix: sparse.bsr_matrix, modes: np.ndarray) -> bool:
    """Whether the strong connections alone halve the unknowns. In the Darcy limit on boxes they form mere lines."""
    import pyamg

    strong = pyamg.strength.symmetric_strength_of_connection(matrix, STRONG_BLOCK_SHARE)
    aggregates = pyamg.aggregation.standard_aggregation(strong)[0].shape[1]
    return aggregates * modes.shape[1] < matrix.shape[0] / 2


def accurate_inverse(dimension: int, auxiliary: AuxiliaryMatrix) -> Solver:
    """For one right-hand side (rows, 1): a factorisation where that is cheap, and else CG with multigrid."""
    matrix = auxiliary.matrix
    if dimension == 2 or matrix.shape[0] <= LARGEST_FACTORISED_SOLID:
        return factorise(matrix, auxiliary.is_symmetric, dimension)
    cycle = algebraic_multigrid(auxiliary)
    return lambda side: conjugate_gradients(matrix.__matmul__, cycle, side, 1e-7 * np.linalg.norm(side), 200)[0]
