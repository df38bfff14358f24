"""The restricted additive Schwarz method: each subdomain is solved with an overlap, and corrects its own rows only."""

import numpy as np
from scipy import sparse

from vemstokes.runtime.threads import parallel_map
from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Solver
from vemstokes.solvers.direct.factorisation import Factoriser
from vemstokes.system.operator.stokes import Operator

GROUP_ENTRIES = 1 << 20
"""Small subdomains share a factorisation, up to about so many entries of their own rows."""
OVERLAP = {2: 8, 3: 2}
"""By dimension, the layers of cells by which a subdomain reaches beyond its own faces."""


def subdomain_matrix(operator: Operator, subdomains: np.ndarray) -> AuxiliaryMatrix:
    """The velocity block around the cells that have a number among `subdomains` (cells,) other than -1."""
    sizes, is_scalar, is_near = operator.sizes, operator.structure.is_scalar, subdomains >= 0
    for _ in range((overlap := OVERLAP[sizes.dimension]) + 1):
        is_near = operator.volumes.with_neighbours(is_near)
    cells, components = operator.cells.part(is_near), 1 if is_scalar else sizes.dimension
    blocks = (batch.stiffness if is_scalar else batch.coupled(batch.stiffness) for batch in cells.batches)
    matrix = cells.velocity_matrix(blocks, coupled=not is_scalar)
    if operator.rigid_modes or not is_scalar:
        step = sizes.dimension // components
        matrix = matrix + operator.regularisation(sizes.face)[::step, ::step]
    labels = np.append(subdomains, -1)[operator.constraints.face_cells].max(axis=1)
    labels[~operator.constraints.halo.is_own] = -1
    unknowns, labels = operator.velocity_numbers(sizes.face, components), labels.repeat(sizes.face * components)
    return AuxiliaryMatrix(
        "schwarz", matrix, unknowns, operator.structure.is_symmetric, subdomains=labels, overlap=overlap
    )


def restricted_schwarz(auxiliary: AuxiliaryMatrix) -> Solver:
    """The rows of no subdomain get no correction."""
    matrix, subdomains = auxiliary.matrix, auxiliary.subdomains
    assert subdomains is not None
    rows = np.flatnonzero(subdomains >= 0)
    rows = rows[np.argsort(subdomains[rows], kind="stable")]
    entries = np.cumsum(np.bincount(subdomains[rows], np.diff(matrix.indptr)[rows]))
    groups = np.split(rows, 1 + np.flatnonzero(np.diff((entries // GROUP_ENTRIES)[subdomains[rows]])))
    pattern = sparse.csr_array((np.ones(matrix.nnz, dtype=bool), matrix.indices, matrix.indptr), shape=matrix.shape)

    def prepared(own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, Solver]:
        labels = subdomains[own] - subdomains[own[0]]
        members = sparse.csr_array((np.ones(len(own), dtype=bool), (labels, own)), (labels[-1] + 1, len(subdomains)))
        for _ in range(auxiliary.overlap):
            members = members + members @ pattern
        members.sort_indices()
        keys = np.arange(members.shape[0]).repeat(np.diff(members.indptr)) * len(subdomains) + members.indices
        solve = Factoriser(threads=1)(_blocks(matrix, keys), auxiliary.is_symmetric, dimension=2)
        return own, members.indices, np.searchsorted(keys, labels * len(subdomains) + own), solve

    parts = parallel_map(prepared, groups if len(rows) else [])

    def solve_all(sides: np.ndarray) -> np.ndarray:
        solution = np.zeros_like(sides)

        def fill(part: tuple[np.ndarray, np.ndarray, np.ndarray, Solver]) -> None:
            own, members, places, solve = part
            solution[own] = solve(sides[members])[places]

        parallel_map(fill, parts)
        return solution

    return solve_all


def _blocks(matrix: sparse.csr_array, keys: np.ndarray) -> sparse.csr_array:
    """The subdomains' matrices along a diagonal. The sorted `keys` are each one's number times the size, plus a row."""
    members = keys % matrix.shape[0]
    rows = matrix[members]
    wanted = (keys - members).repeat(np.diff(rows.indptr)) + rows.indices
    columns = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    blocks = sparse.csr_array((rows.data * (keys[columns] == wanted), columns, rows.indptr), shape=(len(keys),) * 2)
    blocks.eliminate_zeros()
    return blocks
