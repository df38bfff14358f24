"""The boundary terms, in the unknowns of the condensed system."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from vemstokes.system.operators import CellOperators
from vemstokes.vem.assembly import assemble, expand_numbers
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.terms.term import BoundaryLinearisation, for_each_component


def condense_boundary(
    discretisation: Discretisation,
    operators: CellOperators,
    terms: Sequence[BoundaryLinearisation],
    lifting: np.ndarray,
) -> tuple[sparse.csr_array | None, np.ndarray]:
    """The terms' residual in the rows of the velocity's unknowns, as `matrix @ x - load`.

    The matrix is this team member's share, or None if no term has a Jacobian. The load is (free faces x moments, d).
    """
    constraints, sizes = discretisation.constraints, discretisation.sizes
    on_faces = np.zeros((discretisation.mesh.face_count, sizes.face, sizes.dimension))
    for term in terms:
        on_faces[term.faces] += term.load
    on_faces = discretisation.mesh.face_halo.copy(on_faces)  # a ghost lacks some of the faces round it
    load = constraints.project(constraints.extension.T @ on_faces.reshape(lifting.shape))
    jacobians = [(term.faces, term.jacobian) for term in terms if term.jacobian is not None]
    if not jacobians:
        return None, load

    extension = constraints.coupled_extension()
    rows = expand_numbers(np.concatenate([faces for faces, _ in jacobians])[:, None], sizes.face * sizes.dimension)
    jacobian = sparse.csr_array(extension[rows.ravel()].T @ sparse.vstack([matrix for _, matrix in jacobians]))
    cells = np.unique(jacobian.indices // (sizes.velocity * sizes.dimension))
    from_moments, from_pressure, from_load = _projected_velocity(discretisation, operators, cells)
    load -= constraints.halo.sum(jacobian @ (from_load + from_moments @ lifting.ravel())).reshape(load.shape)
    return sparse.csr_array(jacobian @ sparse.hstack([from_moments @ extension, from_pressure])), load


def _projected_velocity(
    discretisation: Discretisation, operators: CellOperators, wanted: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """P0_k u of the `wanted` cells as `from_moments @ face moments + from_pressure @ p + from_load`, all flattened."""
    mesh, sizes, dimension = discretisation.mesh, discretisation.sizes, discretisation.sizes.dimension
    from_moments, from_pressure, rows, moment_columns, pressure_columns = [], [], [], [], []
    from_load = np.zeros((mesh.cell_count, sizes.velocity, dimension))
    operators = operators.part(np.isin(np.arange(mesh.cell_count), wanted))
    for batch, moments in zip(operators.batches, operators.rows, strict=True):
        cells = batch.cells
        of_faces, of_interior = np.split(discretisation.elements(cells).l2_projector, [moments.shape[1]], axis=2)
        from_load[cells] = of_interior @ batch.interior_from_load
        of_faces, of_interior = for_each_component(of_faces, dimension), for_each_component(of_interior, dimension)
        from_moments.append(of_faces - of_interior @ batch.coupled(batch.interior_from_faces))
        from_pressure.append(-of_interior @ batch.interior_from_pressure)
        rows.append(expand_numbers(cells[:, None], sizes.velocity * dimension))
        moment_columns.append(expand_numbers(moments, dimension))
        pressure_columns.append(expand_numbers(cells[:, None], sizes.pressure))
    return (
        assemble(from_moments, rows, moment_columns, (from_load.size, mesh.face_count * sizes.face * dimension)),
        assemble(from_pressure, rows, pressure_columns, (from_load.size, mesh.cell_count * sizes.pressure)),
        from_load.ravel(),
    )
