"""The discrete spaces of a mesh, with their unknowns. They serve any number of solves."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.basis import Basis
from vemstokes.vem.boundary.constraints import Constraints
from vemstokes.vem.element import Elements
from vemstokes.vem.quadrature.rules import cell_point_counts, data_order
from vemstokes.vem.space import Space

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Velocity:
    """The degrees of freedom: face_moments (faces, moments, d) and cell_moments (cells, moments, d)."""

    face_moments: np.ndarray
    cell_moments: np.ndarray

    def on(self, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """The degrees of freedom (n, N, d) of cells (n,) with these faces (n, f)."""
        on_faces = self.face_moments[faces].reshape(len(cells), -1, self.face_moments.shape[2])
        return np.concatenate([on_faces, self.cell_moments[cells]], axis=1)


class Discretisation:
    """A `space`, the `constraints` on it, and this rank's `cells`, in `batches` that share their array shapes.

    The first sweep finds the cell bases. The projectors are not kept: they follow from those without quadrature, and
    would take as much memory as the linear system. A stored solution brings the `cell_basis` that its degrees of
    freedom refer to.
    """

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        cell_basis: Basis | None = None,
    ) -> None:
        self.space, self.constraints = space, constraints
        self.mesh, self.sizes = space.mesh, space.sizes
        self.cells = np.flatnonzero(self.mesh.cell_halo.is_own)
        self.order = data_order(self.mesh, space.k + 1)
        self.batches = self.cut(self.cells)
        self._cell_basis = cell_basis
        self._kept: dict[int, Elements] | None = None

    @property
    def cell_basis(self) -> Basis:
        """The bases of all cells, the ghosts among them."""
        if self._cell_basis is None:
            self.sweep(lambda elements: None)
        assert self._cell_basis is not None
        return self._cell_basis

    def under(self, constraints: Constraints) -> "Discretisation":
        """The same cells and bases, for other boundary conditions."""
        other = copy(self)
        other.constraints = constraints
        return other

    def cut(self, cells: np.ndarray) -> list[np.ndarray]:
        """Batches of cells of one kind, sized by their quadrature values or their matrices, whichever is more."""
        face_counts, sizes = self.mesh.cell_faces.counts[cells], self.sizes
        shapes = 2 * face_counts + self.mesh.is_curved_cell[cells]
        values = cell_point_counts(self.mesh, self.order)[cells] * sizes.velocity
        return cut(cells, np.maximum(values, (face_counts * sizes.face + sizes.cell) ** 2), shapes)

    def elements(self, cells: np.ndarray) -> Elements:
        """The elements of one batch."""
        return Elements(self.space, cells, self.order, None if self._cell_basis is None else self._cell_basis[cells])

    def keep_elements(self, keep: bool = True) -> None:
        """Spend memory on them, so that the many sweeps of Newton's method build them once."""
        self._kept = {} if keep else None

    def _batch(self, index: int) -> Elements:
        if self._kept is None:
            return self.elements(self.batches[index])
        if index not in self._kept:
            self._kept[index] = self.elements(self.batches[index])
        return self._kept[index]

    def sweep(self, work: Callable[[Elements], Result]) -> list[Result]:
        """`work` on each batch."""
        if self._cell_basis is not None:
            return parallel_map(lambda index: work(self._batch(index)), range(len(self.batches)))
        dimension = self.mesh.dimension
        basis = Basis.zeros(self.mesh.cell_count, dimension, dimension, self.space.k)

        def visit(index: int) -> Result:
            elements = self._batch(index)
            basis.put(elements.cells, elements.basis)
            return work(elements)

        results = parallel_map(visit, range(len(self.batches)), track=True)
        self._cell_basis = basis.map(self.mesh.cell_halo.copy)
        return results

    def per_cell(self, parts: list[np.ndarray], shape: tuple[int, ...] = ()) -> np.ndarray:
        """The array (cells, *shape) for all cells, from each batch's part."""
        whole = np.zeros((self.mesh.cell_count, *shape))
        for cells, part in zip(self.batches, parts, strict=True):
            whole[cells] = part
        return self.mesh.cell_halo.copy(whole)

    def dot(self, first: Velocity, second: Velocity) -> float:
        """The sum of the products of their degrees of freedom."""
        on_faces = self.mesh.face_halo.dot(first.face_moments, second.face_moments)
        return on_faces + self.mesh.cell_halo.dot(first.cell_moments, second.cell_moments)

    def norm(self, velocity: Velocity) -> float:
        return self.dot(velocity, velocity) ** 0.5

    def project(self, velocity: Velocity) -> tuple[np.ndarray, np.ndarray]:
        """P0_k u (cells, velocity modes, d), and P0_{k-1} grad u (cells, pressure modes, component, axis)."""
        sizes, dimension = self.sizes, self.mesh.dimension
        values = np.zeros((self.mesh.cell_count, sizes.velocity, dimension))
        gradients = np.zeros((self.mesh.cell_count, sizes.pressure, dimension, dimension))

        def fill(elements: Elements) -> None:
            dofs = velocity.on(elements.cells, elements.faces)
            values[elements.cells], gradients[elements.cells] = elements.project(dofs)

        self.sweep(fill)
        return self.mesh.cell_halo.copy(values), self.mesh.cell_halo.copy(gradients)
