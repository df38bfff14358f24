"""Sparse matrices from the matrices of cells."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from vemstokes.algebra.products import with_narrow_indices


def expand_numbers(numbers: np.ndarray, size: int) -> np.ndarray:
    """The rows (n, m size) of things numbered (n, m) that take `size` consecutive rows each."""
    return (numbers[:, :, None] * size + np.arange(size)).reshape(len(numbers), numbers.shape[1] * size)


def interleaved(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """The matrix that does the same to each of `count` interleaved vectors, such as a velocity's components."""
    return sparse.kron(matrix, sparse.eye_array(count), format="csr")


def block_rows(blocks: np.ndarray, columns: np.ndarray, column_count: int) -> sparse.csr_array:
    """The matrix whose block row r holds `blocks[r]` in block column `columns[r]`."""
    count, height, width = blocks.shape
    parts = np.ascontiguousarray(blocks), columns, np.arange(count + 1)
    return sparse.bsr_array(parts, shape=(count * height, column_count * width)).tocsr()


def assemble(
    blocks: Iterable[np.ndarray],
    rows: Sequence[np.ndarray],
    columns: Sequence[np.ndarray],
    shape: tuple[int, int],
    basis: sparse.csr_array | None = None,
) -> sparse.csr_array:
    """The sum of batches of dense `blocks` (n, a, b), placed at `rows` (n, a) and `columns` (n, b).

    The blocks' rows are stacked as they are, and one sparse product adds them up: nothing is sorted. With a
    `basis` E of a square sum M, the result is E^T M E.
    """
    widths = np.repeat([part.shape[1] for part in columns], [part.size for part in rows]).astype(np.int64)
    offsets = np.concatenate([[0], np.cumsum(widths)])
    index_type = np.int32 if max(offsets[-1], *shape) < 2**31 else np.int64
    values, indices, start = np.empty(offsets[-1]), np.empty(offsets[-1], dtype=index_type), 0
    for block, numbers in zip(blocks, columns, strict=True):
        values[start : start + block.size].reshape(block.shape)[:] = block
        indices[start : start + block.size].reshape(block.shape)[:] = numbers[:, None]
        start += block.size
    stacked = sparse.csr_array((values, indices, offsets.astype(index_type)), shape=(len(widths), shape[1]))
    if basis is None:
        return _summation(rows, shape[0]) @ stacked
    basis = with_narrow_indices(basis)
    stacked = (sparse.csr_array(basis.T) @ _summation(rows, shape[0])) @ stacked
    del values, indices
    return stacked @ basis


def _summation(rows: Sequence[np.ndarray], count: int) -> sparse.csr_array:
    """The matrix (count, local rows) that adds each batch's local rows, in order, into their global `rows`."""
    targets = np.concatenate([np.empty(0, dtype=np.int32), *(part.ravel() for part in rows)], dtype=np.int32)
    parts = np.ones(len(targets)), targets, np.arange(len(targets) + 1, dtype=np.int32)
    return sparse.csc_array(parts, shape=(count, len(targets))).tocsr()
