"""The Jacobians of boundary terms, in the unknowns of the condensed system."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers
from vemstokes.system.operator.cells import CellOperators
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.terms.term import BoundaryLinearisation, for_each_component


class BoundaryMatrices(NamedTuple):
    """This rank's share of the terms' residual, in the rows of the velocity's unknowns.

    The matrices act on the unknowns x, and on a load's flattened lifting and cell moments.
    """

    on_unknowns: sparse.csr_array
    on_lifting: sparse.csr_array
    on_interior: sparse.csr_array


def condense_boundary(
    discretisation: Discretisation, cells: CellOperators, terms: Sequence[BoundaryLinearisation]
) -> BoundaryMatrices | None:
    """None if no term has a Jacobian."""
    if not (jacobians := [(term.faces, term.jacobian) for term in terms if term.jacobian is not None]):
        return None
    sizes, extension = discretisation.sizes, discretisation.constraints.coupled_extension()
    rows = expand_numbers(np.concatenate([faces for faces, _ in jacobians])[:, None], sizes.face * sizes.dimension)
    jacobian = sparse.csr_array(extension[rows.ravel()].T @ sparse.vstack([matrix for _, matrix in jacobians]))
    is_wanted = np.isin(np.arange(cells.pressure_shape[0]), jacobian.indices // (sizes.velocity * sizes.dimension))
    on_moments, on_pressure, on_interior = (
        jacobian @ one for one in _projection(discretisation, cells.part(is_wanted))
    )
    return BoundaryMatrices(sparse.hstack([on_moments @ extension, on_pressure], format="csr"), on_moments, on_interior)


def _projection(discretisation: Discretisation, cells: CellOperators) -> list[sparse.csr_array]:
    """What takes the face moments, the pressure and a load's cell moments to P0_k u in some cells, all flattened."""
    mesh, sizes, dimension = discretisation.mesh, discretisation.sizes, discretisation.sizes.dimension
    from_moments, from_pressure, from_interior = [], [], []
    for batch in cells.batches:
        parts = np.split(discretisation.elements(batch.cells).l2_projector, [batch.shape[1]], axis=2)
        of_faces, of_interior = (for_each_component(part, dimension) for part in parts)
        from_moments.append(of_faces - of_interior @ batch.coupled(batch.interior_from_faces))
        from_pressure.append(-of_interior @ batch.interior_from_pressure)
        from_interior.append(of_interior)

    def by_cell(size: int) -> tuple[list[np.ndarray], int]:
        return [expand_numbers(batch.cells[:, None], size) for batch in cells.batches], mesh.cell_count * size

    rows, height = by_cell(sizes.velocity * dimension)
    by_face = [expand_numbers(moments, dimension) for moments in cells.rows], mesh.face_count * sizes.face * dimension
    return [
        assemble(blocks, rows, columns, (height, width))
        for blocks, (columns, width) in (
            (from_moments, by_face),
            (from_pressure, by_cell(sizes.pressure)),
            (from_interior, by_cell(sizes.cell * dimension)),
        )
    ]
