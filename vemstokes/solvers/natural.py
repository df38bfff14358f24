"""The boundary term for a condition that speaks of the other stress form than the equations use.

It keeps `traction` physical under the gradient form, and `outflow` a do-nothing condition under the symmetric one.
It is the only part of the system that is not symmetric.
"""

import numpy as np
from scipy import sparse

from vemstokes.problem.conditions import holds_transposed_stress
from vemstokes.problem.problem import Problem
from vemstokes.runtime.team import Team
from vemstokes.solvers.assembly import assemble, expand_numbers
from vemstokes.solvers.operators import CellOperators
from vemstokes.vem.basis import Basis
from vemstokes.vem.space import Space
from vemstokes.vem.transposed import transposed_traction


def mismatched_faces(problem: Problem) -> np.ndarray:
    conditions = (
        c for c in problem.conditions if holds_transposed_stress(c.kind, problem.symmetric) != problem.symmetric
    )
    return np.concatenate([np.empty(0, dtype=int), *(condition.faces for condition in conditions)])


def boundary_term(
    space: Space, problem: Problem, basis: Basis, operators: CellOperators, lifting: np.ndarray, team: Team
) -> tuple[sparse.csr_array, np.ndarray]:
    """This team member's share of the term, as `matrix @ unknowns + constant` in the flattened velocity rows."""
    sizes, mesh = space.sizes, space.mesh
    faces, dimension = mismatched_faces(problem), sizes.dimension
    traction, constant = transposed_traction(space, problem, basis, faces, sizes.face)
    is_needed = np.zeros(mesh.cell_count, dtype=bool)
    is_needed[traction.indices // (sizes.velocity * dimension)] = True

    # The projected velocity of those cells, as an affine map of their face moments and pressures.
    blocks, rows, columns = [], [], []
    offset = np.zeros((mesh.cell_count, sizes.velocity, dimension))
    for batch, moment_rows in zip(operators.batches, operators.rows, strict=True):
        chosen = np.flatnonzero(is_needed[batch.cells])
        if len(chosen):
            cells, face_dofs = batch.cells[chosen], moment_rows.shape[1]
            projector = batch.l2_projector[chosen]
            offset[cells] = projector[:, :, face_dofs:] @ batch.interior_from_load[chosen]
            from_faces = batch.interior_from_faces[chosen]
            from_faces = from_faces if problem.symmetric else np.kron(from_faces, np.eye(dimension))
            coupled = np.kron(projector, np.eye(dimension))
            eliminated = np.concatenate([from_faces, batch.interior_from_pressure[chosen]], axis=2)
            block = -coupled[:, :, face_dofs * dimension :] @ eliminated
            block[:, :, : face_dofs * dimension] += coupled[:, :, : face_dofs * dimension]
            blocks.append(block)
            rows.append(expand_numbers(cells[:, None], sizes.velocity * dimension))
            pressures = lifting.size + expand_numbers(cells[:, None], sizes.pressure)
            columns.append(np.hstack([expand_numbers(moment_rows[chosen], dimension), pressures]))
    pressure_count = mesh.cell_count * sizes.pressure
    term = traction @ assemble(blocks, rows, columns, (offset.size, lifting.size + pressure_count))
    constant = (team.rank == 0) * constant + traction @ offset.ravel() + term[:, : lifting.size] @ lifting.ravel()

    extension = operators.constraints.coupled_extension()
    tests = extension[expand_numbers(faces[:, None], sizes.face * dimension).ravel()].T * (
        -1 if problem.symmetric else 1
    )
    trials = sparse.block_diag([extension, sparse.eye_array(pressure_count)], format="csr")
    return sparse.csr_array(tests @ (term @ trials)), tests @ constant
