"""Static condensation: the cell moments of the velocity are eliminated cell by cell."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from vemstokes.vem.dense import multiply_columns
from vemstokes.vem.element import Elements, transpose
from vemstokes.vem.forms import divergence
from vemstokes.vem.terms.term import Linearisation, as_columns, for_each_component


@dataclass(eq=False)
class CondensedCells:
    """The equations [[stiffness, gradient], [divergence, -compliance]] [u, p] = [load, source] of n cells.

    u holds the M face moments of each of d components, and p all P pressure modes. `stiffness` is (n, M, M) if it
    acts on each component alike, and else (n, M d, M d). gradient (n, M d, P), divergence (n, P, M d), compliance
    (n, P, P), load (n, M, d), source (n, P). `ignores_translation`, `viscosities` and `drags` (n,) are the terms'.
    The other arrays recover what was eliminated.
    """

    cells: np.ndarray
    faces: np.ndarray
    stiffness: np.ndarray
    gradient: np.ndarray
    divergence: np.ndarray
    compliance: np.ndarray
    load: np.ndarray
    source: np.ndarray
    ignores_translation: np.ndarray
    viscosities: np.ndarray
    drags: np.ndarray
    interior_from_load: np.ndarray
    interior_from_faces: np.ndarray
    interior_from_pressure: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> CondensedCells:
        return CondensedCells(*(getattr(self, field.name)[rows] for field in fields(self)))

    def replace(self, **arrays: np.ndarray) -> CondensedCells:
        return CondensedCells(
            *(arrays[one.name] if one.name in arrays else getattr(self, one.name) for one in fields(self))
        )

    def viscous_force(self, face_moments: np.ndarray, out: np.ndarray) -> None:
        """`stiffness` times face moments, both (n, M, d)."""
        stiffness = self.stiffness
        multiply_columns(stiffness, as_columns(face_moments, stiffness), as_columns(out, stiffness))

    def pressure_force(self, pressure: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`gradient` times the batch's part of a pressure (cells, P): (n, M, d)."""
        column = None if out is None else out.reshape(len(out), -1, 1)
        return np.matmul(self.gradient, pressure[self.cells, :, None], out=column).reshape(self.load.shape)

    def coupled(self, matrices: np.ndarray) -> np.ndarray:
        """Matrices that act on the face moments as `stiffness` does, for all components at once."""
        is_coupled = matrices.shape[2] == self.gradient.shape[1]
        return matrices if is_coupled else for_each_component(matrices, self.load.shape[2])

    def interior(self, face_moments: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The cell moments (n, moments, d) that go with these face moments (n, M, d) and pressures (n, P)."""
        shape = self.interior_from_load.shape
        from_faces = (self.interior_from_faces @ as_columns(face_moments, self.interior_from_faces)).reshape(shape)
        from_pressure = (self.interior_from_pressure @ pressure[:, :, None]).reshape(shape)
        return self.interior_from_load - from_faces - from_pressure


def condense(elements: Elements, terms: Linearisation, is_symmetric: bool) -> CondensedCells:
    """With f for the faces and i for the interior, u_i = A_ii^-1 (load_i - A_if u_f - G_i p) goes into the rest."""
    assert terms.jacobian is not None and terms.load is not None
    count, sizes, jacobian = len(elements.cells), elements.sizes, terms.jacobian
    dimension, modes = sizes.dimension, sizes.pressure
    split = jacobian.shape[1] * elements.face_dofs // elements.dof_count
    f, i = slice(None, split), slice(split, None)

    def by_dof(columns: np.ndarray, dofs: int) -> np.ndarray:
        return columns.reshape(count, dofs * dimension, modes + 1)

    # The pressure modes and the load ride along as right-hand sides, in the shape that the Jacobian multiplies.
    gradient = divergence(elements)
    sides = as_columns(np.concatenate([gradient, terms.load.reshape(count, -1, 1)], axis=2), jacobian)
    inverse = np.linalg.inv(jacobian[:, i, i])
    from_faces, from_sides = inverse @ jacobian[:, i, f], inverse @ sides[:, i]
    on_faces = by_dof(sides[:, f] - jacobian[:, f, i] @ from_sides, elements.face_dofs)
    from_sides = by_dof(from_sides, sizes.cell)
    on_pressure = transpose(gradient[:, elements.face_dofs * dimension :]) @ from_sides

    trial_gradient = test_gradient = on_faces[:, :, :modes].copy()
    if not is_symmetric:
        test_gradient = by_dof(sides[:, f] - transpose(from_faces) @ sides[:, i], elements.face_dofs)[:, :, :modes]
    return CondensedCells(
        cells=elements.cells,
        faces=elements.faces,
        stiffness=jacobian[:, f, f] - jacobian[:, f, i] @ from_faces,
        gradient=trial_gradient,
        divergence=transpose(test_gradient),
        compliance=on_pressure[:, :, :modes].copy(),
        load=on_faces[:, :, modes].reshape(count, -1, dimension).copy(),
        source=-on_pressure[:, :, modes],
        ignores_translation=np.asarray(terms.ignores_translation),
        viscosities=np.asarray(terms.viscosity),
        drags=np.asarray(terms.drag),
        interior_from_load=from_sides[:, :, modes].reshape(count, sizes.cell, dimension),
        interior_from_faces=from_faces,
        interior_from_pressure=from_sides[:, :, :modes],
    )
