"""Linear algebra on stacks of small matrices, where NumPy's own is missing or slow."""

import numpy as np

MOST_SUBSTITUTED_ROWS = 16


def transpose(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def inverse_cholesky(matrices: np.ndarray) -> np.ndarray:
    """The lower triangular X (n, m, m) with X A X^T = I. Raises NumPy's `LinAlgError` if an A is not definite."""
    lower = np.linalg.cholesky(matrices)
    _invert_lower(lower)
    return lower


def _invert_lower(lower: np.ndarray) -> None:
    """In place: by halves, and at last by substitution over the whole stack."""
    size = lower.shape[1]
    if size > MOST_SUBSTITUTED_ROWS:
        head, tail = slice(size // 2), slice(size // 2, size)
        _invert_lower(lower[:, head, head])
        _invert_lower(lower[:, tail, tail])
        lower[:, tail, head] = -(lower[:, tail, tail] @ (lower[:, tail, head] @ lower[:, head, head]))
    elif len(lower) < size:  # too few for a loop over the rows to pay
        lower[:] = np.tril(np.linalg.inv(lower))
    else:
        diagonal = np.einsum("nii->ni", lower)
        reciprocals = 1 / diagonal
        lower *= -reciprocals[:, :, None]
        diagonal[:] = reciprocals
        for row in range(1, size):
            lower[:, row, :row] = (lower[:, row, None, :row] @ lower[:, :row, :row])[:, 0]


def multiply_columns(matrices: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Matrices (n, a, b) times vectors (n, b, c). For so few columns, BLAS is quicker with one at a time."""
    np.matmul(matrices[:, None], vectors.swapaxes(1, 2)[..., None], out=out.swapaxes(1, 2)[..., None])
