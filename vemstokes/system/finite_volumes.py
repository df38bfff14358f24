"""The cells and the free faces as a finite volume method sees them. Solvers know no more of the geometry."""

import numpy as np
from scipy import sparse

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh
from vemstokes.vem.boundary.constraints import Constraints


class FiniteVolumes:
    """The cells have a `halo`, `measures` and `centroids`. `extent` is the longest side of the domain's box.

    `sides` lists each cell's faces. The constraints give their positions among the free faces.
    """

    def __init__(self, mesh: Mesh, constraints: Constraints) -> None:
        self._mesh, self._constraints = mesh, constraints
        self.halo, self.sides, self.extent = mesh.cell_halo, mesh.cell_faces, mesh.extent
        self.measures, self.centroids = mesh.cell_geometry.measures, mesh.cell_geometry.centroids

    def normals(self) -> np.ndarray:
        """(free faces, d)."""
        return self._mesh.face_geometry.normals[self._constraints.free_faces]

    def faces_of(self, is_chosen: np.ndarray) -> np.ndarray:
        """Which free faces (free faces,) belong to one of the chosen cells (cells,)."""
        return np.append(is_chosen, False)[self._constraints.face_cells].any(axis=1)

    def with_neighbours(self, is_chosen: np.ndarray) -> np.ndarray:
        """The chosen cells (cells,), and those that share unknowns with them."""
        grown = np.append(is_chosen, False)
        grown[self._constraints.face_cells[self.faces_of(is_chosen)]] = True
        return self.halo.copy(grown[:-1])

    def own_rows(self, matrix: sparse.sparray) -> sparse.csr_array:
        """This rank's share of a matrix (cells, cells)."""
        return sparse.csr_array(sparse.diags_array(self.halo.is_own.astype(float)) @ matrix)

    def differences(self) -> sparse.csr_array:
        """From the cells' mean pressures to their force (free faces, cells) along each face's normal."""
        mesh, faces, constraints = self._mesh, self.sides.values, self._constraints
        # The follower of a periodic pair points outward too, which is against its leader's normal.
        is_own = np.append(constraints.free_faces, -1)[constraints.positions[faces]] == faces
        return self.on_sides(np.where(is_own, mesh.outward_signs, -1) * mesh.face_geometry.shadows[faces])

    def face_volumes(self) -> np.ndarray:
        """The part (free faces,) of the cells' measures that falls to each face."""
        return self.on_sides(self._depths() * self._mesh.face_geometry.measures[self.sides.values]).sum(axis=1)

    def transmissibilities(self) -> np.ndarray:
        """The measure of each side (sides,), over its distance from its cell's centroid."""
        faces, geometry = self.sides.values, self._mesh.face_geometry
        spokes = geometry.centroids[faces] - self.centroids[self.sides.rows]
        distances = np.abs(np.einsum("ij,ij->i", spokes, geometry.normals[faces]))
        # The centroid of a cell that is not convex may lie in the plane of a face.
        return geometry.measures[faces] / np.maximum(distances, self._depths() / 2)

    def on_sides(self, values: np.ndarray) -> sparse.csr_array:
        """The matrix (free faces, cells) of values (sides,)."""
        positions = self._constraints.positions[self.sides.values]
        shape = self._constraints.halo.count, len(self.sides)
        is_free = positions >= 0
        return sparse.csr_array((values[is_free], (positions[is_free], self.sides.rows[is_free])), shape)

    def from_boundary(self, values: np.ndarray) -> np.ndarray:
        """Values on the boundary faces (boundary faces,), as values (free faces,) that are zero elsewhere."""
        positions = self._constraints.positions[self._mesh.boundary_faces]
        return np.bincount(positions + 1, values, self._constraints.halo.count + 1)[1:]

    def linear_modes(self, block: int) -> np.ndarray:
        """The linear functions (free faces x block, (d + 1) block) for each of `block` components."""
        box, points = self._mesh.box, self._mesh.face_geometry.centroids[self._constraints.free_faces]
        coordinates = (points - box.mean(axis=0)) / np.ptp(box, axis=0)
        return np.kron(np.column_stack([np.ones(len(points)), coordinates]), np.eye(block))

    def _depths(self) -> np.ndarray:
        """The measure of each side's cell (sides,), over that of the cell's boundary."""
        return (self.measures / cell_surfaces(self._mesh.face_geometry, self.sides))[self.sides.rows]
