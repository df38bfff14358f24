"""Products of a sparse matrix with a few vectors, on all threads."""

import numpy as np
from scipy import sparse

from vemstokes.runtime.threads import in_turns

STRIP_ENTRIES = 1 << 18


def with_narrow_indices(matrix: sparse.sparray) -> sparse.csr_array:
    """With 32-bit indices if they will do. SciPy keeps wider ones through every product, and pyamg refuses them."""
    matrix = sparse.csr_array(matrix)
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices, matrix.indptr = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    return matrix


class Strips:
    """A matrix in strips of rows, each of which stays in the cache from one vector to the next."""

    def __init__(self, matrix: sparse.sparray) -> None:
        matrix = with_narrow_indices(matrix)
        cuts = np.searchsorted(matrix.indptr, np.arange(STRIP_ENTRIES, matrix.nnz, STRIP_ENTRIES))
        self.shape, edges = matrix.shape, np.unique([0, *cuts, matrix.shape[0]])
        self._strips = [(rows, matrix[rows]) for rows in map(slice, edges, edges[1:])]

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """For vectors (columns, count), in their order. SciPy takes Fortran's one vector at a time, and sooner."""
        is_by_column = vectors.flags.f_contiguous
        result = np.empty((self.shape[0], vectors.shape[1]), vectors.dtype, order="F" if is_by_column else "C")

        def multiply(strip: tuple[slice, sparse.csr_array]) -> None:
            for columns in range(vectors.shape[1]) if is_by_column else [slice(None)]:
                result[strip[0], columns] = strip[1] @ vectors[:, columns]

        in_turns(multiply, self._strips)
        return result
