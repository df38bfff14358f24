"""The least eigenvalue of a Schur complement, by the Lanczos method."""

import numpy as np
from scipy import sparse

from vemstokes.errors import SolveError
from vemstokes.solvers.direct.factorisation import factorise

LANCZOS_VECTORS = 60
SHIFT = 1e-14
"""Makes A definite where the fluid may move as a whole. Such motions have no divergence, so they change nothing."""


def least_eigenvalue(
    stiffness: sparse.csr_array, divergence: sparse.csr_array, null: sparse.csc_array, weight: float, dimension: int
) -> float:
    """Of B A^-1 B^T, for a symmetric A, beside the orthonormal null vectors (pressures, count). It is of order one.

    Adding `weight` B^T B to A turns each eigenvalue x into x / (1 + weight x), which parts the small ones as
    shift-and-invert does. It couples the components, and so makes the factor larger.
    """
    matrix = sparse.csr_array(stiffness + weight * (divergence.T @ divergence)) if weight else stiffness
    solve = factorise(sparse.csr_array(matrix + sparse.diags_array(SHIFT * matrix.diagonal())), True, dimension)
    size, ceiling = divergence.shape[0], 2 * dimension / (1 + weight)

    def complement(pressures: np.ndarray) -> np.ndarray:
        pressures = pressures.reshape(size, -1)
        return divergence @ solve(divergence.T @ pressures) + ceiling * (null @ (null.T @ pressures))

    if size <= 2 * LANCZOS_VECTORS:
        pressure = np.linalg.eigh(complement(np.eye(size)))[1][:, :1]
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        operator, start = LinearOperator((size, size), complement, dtype=float), np.random.default_rng(0).random(size)
        try:
            pressure = eigsh(operator, 1, which="SA", v0=start - 0.5, ncv=LANCZOS_VECTORS, tol=1e-8, maxiter=500)[1]
        except ArpackError as error:
            raise SolveError("The inf-sup constant did not converge. Use a coarser mesh or a lower k.") from error
    # This quotient is stationary in the velocity too, so the shift and the factor's round-off enter it squared.
    velocity = solve(divergence.T @ pressure)
    return float(np.vdot(pressure, divergence @ velocity) ** 2 / np.vdot(velocity, stiffness @ velocity))
