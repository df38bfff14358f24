"""A velocity from another mesh or order, as a start for Newton's method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.vem.basis import Basis
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.quadrature.rules import Rule


@dataclass(frozen=True, eq=False)
class Guess:
    """A polynomial for each cell, with these `modes` (cells, any, d) in a `basis` that may be its parent's."""

    basis: Basis
    modes: np.ndarray

    def __getitem__(self, cells: np.ndarray) -> Guess:
        return Guess(self.basis[cells], self.modes[cells])

    def interpolated(self, discretisation: Discretisation) -> Velocity:
        """Each face takes the mean of its cells' polynomials."""
        mesh, sizes = discretisation.mesh, discretisation.sizes

        def on_faces(faces: np.ndarray, rule: Rule) -> np.ndarray:
            sides = mesh.face_cells[faces]
            first, second = np.where(sides < 0, sides[:, ::-1], sides).T
            return (self._at(first, rule) + self._at(second, rule)) / 2

        def in_cells(elements: Elements) -> np.ndarray:
            tests = elements.basis_values[:, : sizes.cell]
            return elements.rule.mean_products(tests, self._at(elements.cells, elements.rule))

        moments = discretisation.space.face_moments(np.arange(mesh.face_count), on_faces, sizes.k + 1, mesh.dimension)
        inside = discretisation.per_cell(discretisation.sweep(in_cells), (sizes.cell, mesh.dimension))
        return Velocity(mesh.face_halo.copy(moments), inside)

    def _at(self, cells: np.ndarray, rule: Rule) -> np.ndarray:
        basis = self.basis[cells]
        return basis.evaluate(self.modes[cells], rule.offsets + (rule.origins - basis.origins)[:, :, None])
