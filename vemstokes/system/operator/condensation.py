"""Static condensation: the cell moments of the velocity are eliminated cell by cell."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from vemstokes.algebra.dense import multiply_columns, transpose
from vemstokes.vem.element import Elements
from vemstokes.vem.forms import divergence
from vemstokes.vem.terms.term import Linearisation, as_columns, for_each_component


@dataclass(frozen=True, eq=False)
class CondensedCells:
    """The matrices [[stiffness, gradient], [divergence, -compliance]] of n cells, for their unknowns [u, p].

    u holds the M face moments of each of d components, and p all P pressure modes. `stiffness` is (n, M, M) if it
    acts on each component alike, and else (n, M d, M d). gradient (n, M d, P), divergence (n, P, M d), compliance
    (n, P, P). `ignores_translation`, `viscosities` and `drags` (n,) are the terms'.
    The other arrays condense a load, and recover what was eliminated.
    """

    dimension: int
    cells: np.ndarray
    faces: np.ndarray
    stiffness: np.ndarray
    gradient: np.ndarray
    divergence: np.ndarray
    compliance: np.ndarray
    ignores_translation: np.ndarray
    viscosities: np.ndarray
    drags: np.ndarray
    interior_from_load: np.ndarray
    interior_from_faces: np.ndarray
    interior_from_pressure: np.ndarray
    faces_from_load: np.ndarray
    source_from_load: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> CondensedCells:
        return CondensedCells(self.dimension, *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    @property
    def shape(self) -> tuple[int, int, int]:
        """(n, M, d)."""
        return len(self.cells), self.gradient.shape[1] // self.dimension, self.dimension

    def viscous_force(self, face_moments: np.ndarray, out: np.ndarray) -> None:
        """`stiffness` times face moments, both (n, M, d)."""
        stiffness = self.stiffness
        multiply_columns(stiffness, as_columns(face_moments, stiffness), as_columns(out, stiffness))

    def pressure_force(self, pressure: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`gradient` times the batch's part of a pressure (cells, P): (n, M, d)."""
        column = None if out is None else out.reshape(len(out), -1, 1)
        return np.matmul(self.gradient, pressure[self.cells, :, None], out=column).reshape(self.shape)

    def compression(self, pressure: np.ndarray) -> np.ndarray:
        """`compliance` times the batch's part of a pressure (cells, P): (n, P)."""
        return (self.compliance @ pressure[self.cells, :, None])[:, :, 0]

    def coupled(self, matrices: np.ndarray) -> np.ndarray:
        """Matrices that act on the face moments as `stiffness` does, for all components at once."""
        is_coupled = matrices.shape[2] == self.gradient.shape[1]
        return matrices if is_coupled else for_each_component(matrices, self.dimension)

    def condensed(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a load (n, N, d): that on the faces (n, M, d), the source (n, P), and the cell moments that it drives."""
        on_faces, inside = np.split(load, [self.shape[1]], axis=1)
        columns = inside.reshape(*self.interior_from_load.shape[:2], on_faces[0].size // self.stiffness.shape[1])
        return (
            on_faces - (self.faces_from_load @ columns).reshape(self.shape),
            -(self.source_from_load @ inside.reshape(len(load), -1, 1))[:, :, 0],
            (self.interior_from_load @ columns).reshape(inside.shape),
        )

    def interior(self, face_moments: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The cell moments (n, moments, d) that go with these face moments (n, M, d) and pressures (n, P), unloaded."""
        from_faces = self.interior_from_faces @ as_columns(face_moments, self.interior_from_faces)
        from_pressure = self.interior_from_pressure @ pressure[:, :, None]
        return -(from_faces.reshape(from_pressure.shape) + from_pressure).reshape(len(pressure), -1, self.dimension)


def condense(elements: Elements, terms: Linearisation, is_symmetric: bool) -> CondensedCells:
    """With f for the faces and i for the interior, u_i = A_ii^-1 (load_i - A_if u_f - G_i p) goes into the rest."""
    assert terms.jacobian is not None
    count, sizes, jacobian = len(elements.cells), elements.sizes, terms.jacobian
    split = jacobian.shape[1] * elements.face_dofs // elements.dof_count
    f, i = slice(None, split), slice(split, None)

    def by_mode(columns: np.ndarray) -> np.ndarray:
        return columns.reshape(count, -1, sizes.pressure)

    # The pressure modes are right-hand sides, in the shape that the Jacobian multiplies.
    sides, inverse = as_columns(divergence(elements), jacobian), np.linalg.inv(jacobian[:, i, i])
    from_faces, from_pressure = inverse @ jacobian[:, i, f], by_mode(inverse @ sides[:, i])
    to_faces, to_source = transpose(from_faces), transpose(from_pressure)
    gradient = test_gradient = by_mode(sides[:, f] - to_faces @ sides[:, i])
    if not is_symmetric:
        to_faces, to_source = jacobian[:, f, i] @ inverse, transpose(by_mode(transpose(inverse) @ sides[:, i]))
        gradient = by_mode(sides[:, f] - to_faces @ sides[:, i])
    return CondensedCells(
        dimension=sizes.dimension,
        cells=elements.cells,
        faces=elements.faces,
        stiffness=jacobian[:, f, f] - jacobian[:, f, i] @ from_faces,
        gradient=gradient,
        divergence=transpose(test_gradient),
        compliance=to_source @ by_mode(sides[:, i]),
        ignores_translation=np.asarray(terms.ignores_translation),
        viscosities=np.asarray(terms.viscosity),
        drags=np.asarray(terms.drag),
        interior_from_load=inverse,
        interior_from_faces=from_faces,
        interior_from_pressure=from_pressure,
        faces_from_load=to_faces,
        source_from_load=to_source,
    )
