"""Forces and boundary data, condensed for an operator. A new load needs no quadrature and no factorisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vemstokes.system.operator.condensation import CondensedCells
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.discretisation import Discretisation


@dataclass(frozen=True, eq=False)
class CondensedLoad:
    """The right-hand side b is the `forces` (size,), less what the `lifting` (faces x moments, d) causes in the cells.

    The lifting is the prescribed velocity. `from_cells` (faces x moments, d) is this rank's cells' share of the forces,
    on all faces. `interior` (cells, moments, d) are the cell moments that they drive while all else is zero.

    The pressure in x counts from the `hydrostatic_pressure` (cells, modes), and a border's unknowns from the
    `hydrostatic_multipliers`. The forces are what those leave.
    """

    forces: np.ndarray
    lifting: np.ndarray
    from_cells: np.ndarray
    interior: np.ndarray
    hydrostatic_pressure: np.ndarray
    hydrostatic_multipliers: np.ndarray | float = 0.0


def condense_load(
    operator: Operator,
    in_cells: Sequence[np.ndarray] = (),
    on_faces: np.ndarray | None = None,
    lifting: np.ndarray | None = None,
) -> CondensedLoad:
    """From the loads (n, N, d) on each batch of the discretisation, and those on the faces (faces, moments, d).

    Whatever is left out is zero.
    """
    mesh, sizes, cells = operator.discretisation.mesh, operator.sizes, operator.cells
    shape = mesh.face_count * sizes.face, sizes.dimension
    from_cells, source = np.zeros(shape), np.zeros(cells.pressure_shape)
    interior = np.zeros((mesh.cell_count, sizes.cell, sizes.dimension))
    if any(load.any() for load in in_cells):
        loads = dict(zip(cells.batches, in_cells, strict=True))

        def condensed(batch: CondensedCells) -> np.ndarray:
            on_sides, source[batch.cells], interior[batch.cells] = batch.condensed(loads[batch])
            return on_sides

        from_cells = cells.sum_on_faces(condensed)
    lifting = np.zeros(shape) if lifting is None else lifting.reshape(shape)
    forces = operator.join(operator.restrict(from_cells), source)
    if boundary := operator.boundary:
        forces[: operator.velocity_size] -= (
            boundary.on_lifting @ lifting.ravel() + boundary.on_interior @ interior.ravel()
        )
    forces = operator.halo.sum(forces)
    if on_faces is not None:  # a ghost lacks some of the faces round it
        forces[: operator.velocity_size] += operator.restrict(mesh.face_halo.copy(on_faces)).ravel()
    return CondensedLoad(forces, lifting, from_cells, mesh.cell_halo.copy(interior), np.zeros(cells.pressure_shape))


def pressure_load(discretisation: Discretisation, faces: np.ndarray, pressures: np.ndarray | float) -> np.ndarray:
    """-(p, v.n) on all faces (faces, moments, d), for a pressure (n,) that is uniform on each of some faces (n,)."""
    space = discretisation.space
    on_faces = np.zeros((space.mesh.face_count, space.sizes.face, space.sizes.dimension))
    forces = -pressures * space.mesh.face_geometry.measures[faces]
    on_faces[faces] = forces[:, None, None] * space.normal_weights(faces)[:, 0]
    return on_faces
