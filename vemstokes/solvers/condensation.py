"""Static condensation: the cell moments of the velocity are eliminated cell by cell."""

from dataclasses import dataclass

import numpy as np

from vemstokes.problem.problem import Problem
from vemstokes.vem import forms
from vemstokes.vem.basis import Basis
from vemstokes.vem.element import Elements, transpose
from vemstokes.vem.loads import LOADS


@dataclass(eq=False)
class CondensedCells:
    """The equations [[stiffness, gradient], [gradient^T, -compliance]] [u, p] = [load, source] of n cells.

    u holds the M face moments of each of d components, and p all P pressure modes. `stiffness` is (n, M, M) if it
    acts on each component alike, and else (n, M d, M d). gradient (n, M d, P), compliance (n, P, P), load (n, M, d),
    source (n, P). `viscosities` and `drags` (n,) are cell means. The other arrays recover what was eliminated.
    """

    cells: np.ndarray
    faces: np.ndarray
    stiffness: np.ndarray
    gradient: np.ndarray
    compliance: np.ndarray
    load: np.ndarray
    source: np.ndarray
    viscosities: np.ndarray
    drags: np.ndarray
    interior_from_load: np.ndarray
    interior_from_faces: np.ndarray
    interior_from_pressure: np.ndarray
    l2_projector: np.ndarray
    gradient_projector: np.ndarray

    def as_columns(self, moments: np.ndarray) -> np.ndarray:
        """Face moments (n, M, d) in the shape that `stiffness` multiplies: (n, M, d) or (n, M d, 1)."""
        return moments.reshape(len(self.cells), self.stiffness.shape[1], -1)

    def coupled_stiffness(self) -> np.ndarray:
        """The stiffness (n, M d, M d) for all components at once."""
        is_coupled = self.stiffness.shape[1] == self.gradient.shape[1]
        return self.stiffness if is_coupled else forms.for_each_component(self.stiffness, self.load.shape[2])

    def all_moments(self, face_moments: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """Every degree of freedom (n, N, d), from the cells' face moments (n, M, d) and pressures (n, P)."""
        shape = self.interior_from_load.shape
        from_faces = (self.interior_from_faces @ self.as_columns(face_moments)).reshape(shape)
        from_pressure = (self.interior_from_pressure @ pressure[:, :, None]).reshape(shape)
        return np.concatenate([face_moments, self.interior_from_load - from_faces - from_pressure], axis=1)


def condense(elements: Elements, problem: Problem, scheme: str, cell_basis: Basis) -> CondensedCells:
    """The condensed equations of a batch. Its bases are entered in `cell_basis`."""
    count, sizes = len(elements.cells), elements.sizes
    dimension, modes = sizes.dimension, sizes.pressure
    cell_basis.put(elements.cells, elements.basis)
    viscosity = forms.sample(elements, problem.viscosity)
    drag = forms.sample(elements, problem.drag) if problem.drag else None
    stiffness = forms.stiffness(elements, scheme, viscosity, drag, problem.symmetric)
    gradient = forms.divergence(elements)
    load = LOADS[scheme](elements, problem.force) if problem.force else np.zeros(gradient.shape[:2])

    # The pressure modes and the load ride along as right-hand sides, in the shape that the stiffness multiplies.
    sides = np.concatenate([gradient, load.reshape(count, -1, 1)], axis=2).reshape(count, stiffness.shape[1], -1)
    split = elements.face_dofs * (dimension if problem.symmetric else 1)
    inverse = np.linalg.inv(stiffness[:, split:, split:])
    from_faces = inverse @ stiffness[:, split:, :split]
    from_sides = (inverse @ sides[:, split:]).reshape(count, sizes.cell * dimension, modes + 1)
    on_faces = (sides[:, :split] - transpose(from_faces) @ sides[:, split:]).reshape(count, -1, modes + 1)
    on_pressure = transpose(gradient[:, elements.face_dofs * dimension :]) @ from_sides
    return CondensedCells(
        cells=elements.cells,
        faces=elements.faces,
        stiffness=stiffness[:, :split, :split] - stiffness[:, :split, split:] @ from_faces,
        gradient=on_faces[:, :, :modes].copy(),
        compliance=on_pressure[:, :, :modes].copy(),
        load=on_faces[:, :, modes].reshape(count, -1, dimension).copy(),
        source=-on_pressure[:, :, modes],
        viscosities=viscosity.means,
        drags=drag.means if drag else np.zeros(count),
        interior_from_load=from_sides[:, :, modes].reshape(count, sizes.cell, dimension),
        interior_from_faces=from_faces,
        interior_from_pressure=from_sides[:, :, :modes],
        l2_projector=elements.l2_projector,
        gradient_projector=elements.gradient_projector,
    )
