"""Sparse factorisation of matrices: by rslab where it can be loaded, else by SuperLU."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.errors import SolveError
from vemstokes.runtime.threads import thread_count
from vemstokes.solvers.auxiliary import Solver

log = logging.getLogger(__name__)


@cache
def has_fast_factorisation() -> bool:
    """Whether rslab loads. An environment shared by unlike machines may hold one that does not."""
    if find_spec("rslab") is None:
        return False
    try:
        import rslab  # noqa: F401
    except Exception as error:
        log.warning("rslab cannot be loaded (%s), so the slower SuperLU factorises. Reinstall or remove rslab.", error)
        return False
    return True


class Factoriser:
    """Factorises one matrix after another, and analyses each pattern once."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads or thread_count()
        self._analysis: Any = None
        self._pattern: tuple[np.ndarray, ...] | None = None

    def __call__(self, matrix: sparse.csr_array, is_symmetric: bool, dimension: int = 3) -> Solver:
        """LDL^T, which reads one triangle only, if the matrix `is_symmetric`; and else LU."""
        if matrix.shape[0] == 0:
            return np.copy
        with _reporting_failure():
            columns = sparse.csc_matrix(matrix.T if is_symmetric else matrix)  # the transpose needs no copy
            if not has_fast_factorisation():
                return _superlu(columns, is_symmetric)
            import rslab

            # On a 2D mesh minimum degree orders as well as nested dissection, and in less time.
            options: dict[str, Any] = {
                "ordering": "amd" if dimension == 2 else "auto",
                "threads": self._threads,
                "force_accept": True,
            }
            columns.sum_duplicates()  # which sorts them, and spares rslab three copies
            if self._pattern is None:  # most runs have one matrix, and should keep nothing of it
                self._pattern = np.empty(0), np.empty(0), np.empty(0)
                return (rslab.ldlt if is_symmetric else rslab.lu)(columns, **options).solve_many
            pattern = np.array(is_symmetric), columns.indptr, columns.indices
            if not all(np.array_equal(*pair) for pair in zip(pattern, self._pattern, strict=True)):
                self._analysis = rslab.analyze(columns, path="ldlt" if is_symmetric else "lu", **options)
                self._pattern = pattern
            return self._analysis.factor(columns).solve_many


def factorise(matrix: sparse.csr_array, is_symmetric: bool, dimension: int = 3) -> Solver:
    return Factoriser()(matrix, is_symmetric, dimension)


def _superlu(matrix: sparse.csc_matrix, is_symmetric: bool) -> Solver:
    from scipy.sparse.linalg import splu

    threshold = 0 if is_symmetric else 0.01
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=threshold, options={"SymmetricMode": True}).solve


def factorise_with_pivots(matrix: sparse.csr_array) -> Solver:
    """SuperLU's partial pivoting, which is slower but needs no definiteness."""
    from scipy.sparse.linalg import splu

    with _reporting_failure():
        return splu(sparse.csc_matrix(matrix), permc_spec="COLAMD").solve


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise SolveError(
            f"The factorisation failed ({error}). Look for nearly flat cells with `vemstokes mesh info`, "
            "or try `solver: iterative`."
        ) from error
