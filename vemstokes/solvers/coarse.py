"""The coarse space of the velocity: one mean on each face, as at k = 1."""

import numpy as np
from scipy import sparse

from vemstokes.solvers.assembly import assemble, expand_numbers
from vemstokes.solvers.system import System
from vemstokes.vem.element import transpose

PLAIN_SHARES = {False: 0.05, True: 0.5}
"""The share of the means' own stiffness block in the coarse matrix, in the gradient and in the symmetric form.

The latter needs much more: at k = 1 it has no Korn inequality, and the correction would overshoot on simplices.
"""


class CoarseSpace:
    """Face means extend to the higher moments by the gradient that they imply in the cells on either side.

    Linear flows are then reproduced; with the higher moments left at zero, the stabilisation would penalise every
    smooth flow. For one component the extension is `means + slopes @ gradients`. `matrix` has the sparsity of k = 1,
    because each cell contributes with its own gradient alone; it covers all components unless the system is scalar.
    All three are a team member's share.
    """

    def __init__(self, system: System) -> None:
        mesh, constraints, operators = system.space.mesh, system.constraints, system.operators
        dimension, moments = mesh.dimension, system.space.sizes.face
        geometry, self._system = mesh.face_geometry, system
        on_means = constraints.extension[::moments][:, ::moments]
        coordinates = system.space.face_basis.expand_affine(np.zeros((mesh.face_count, dimension)), np.eye(dimension))
        # The stiffer cell has the say: the softer one's gradient would cost a huge energy in it.
        totals = np.bincount(
            constraints.positions[mesh.cell_faces.values] + 1, system.viscosities[mesh.cell_faces.rows]
        )[1:]
        slopes, gradients, blocks = [], [], []
        for batch in operators.batches:
            signs = np.where(mesh.face_cells[batch.faces, 0] == batch.cells[:, None], 1, -1)
            areas = signs * geometry.measures[batch.faces] / mesh.cell_geometry.measures[batch.cells, None]
            gradients.append(transpose(geometry.normals[batch.faces] * areas[:, :, None]))
            slopes.append(coordinates[batch.faces].reshape(len(batch.cells), -1, dimension))
            plain = np.kron(np.eye(batch.faces.shape[1]), np.eye(moments, 1))
            extensions = plain + slopes[-1] @ gradients[-1], plain
            if system.problem.symmetric:
                extensions = np.kron(extensions[0], np.eye(dimension)), np.kron(plain, np.eye(dimension))
            linear, own = (transpose(extension) @ batch.stiffness @ extension for extension in extensions)
            blocks.append(linear + PLAIN_SHARES[system.problem.symmetric] * (own - linear))

        faces = [batch.faces for batch in operators.batches]
        axes = [expand_numbers(batch.cells[:, None], dimension) for batch in operators.batches]
        self.gradients = assemble(gradients, axes, faces, (mesh.cell_count * dimension, mesh.face_count)) @ on_means
        weighted = (
            part * batch.viscosities[:, None, None] for part, batch in zip(slopes, operators.batches, strict=True)
        )
        on_faces = assemble(weighted, operators.rows, axes, (mesh.face_count * moments, mesh.cell_count * dimension))
        self.slopes = sparse.csr_array(
            sparse.diags_array(1 / totals.repeat(moments)) @ constraints.extension.T @ on_faces
        )
        self.matrix = self._assemble(blocks, faces, on_means)

    def prolong(self, means: np.ndarray) -> np.ndarray:
        """Unknowns (free faces x moments, d) from means (free faces, d)."""
        unknowns = self.slopes @ (self.gradients @ self._system.constraints.project(means))
        unknowns[:: self._system.space.sizes.face] += means
        return self._system.constraints.project(unknowns)

    def restrict(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of `prolong`."""
        means = residual[:: self._system.space.sizes.face] + self.gradients.T @ (self.slopes.T @ residual)
        return self._system.constraints.project(means)

    def linear_modes(self, coupled: bool) -> np.ndarray:
        """The linear flows as columns, for one component or for all: what multigrid must carry to its coarse levels."""
        mesh = self._system.space.mesh
        centroids = mesh.face_geometry.centroids[self._system.constraints.free_faces]
        modes = np.column_stack(
            [np.ones(len(centroids)), (centroids - mesh.points.mean(axis=0)) / np.ptp(mesh.points, axis=0)]
        )
        return np.kron(modes, np.eye(mesh.dimension)) if coupled else modes

    def _assemble(
        self, blocks: list[np.ndarray], faces: list[np.ndarray], on_means: sparse.csr_array
    ) -> sparse.csr_array:
        system = self._system
        identity = sparse.eye_array(system.space.mesh.dimension)
        if system.problem.symmetric:
            faces = [expand_numbers(part, identity.shape[0]) for part in faces]
            on_means = sparse.kron(on_means, identity, format="csr")
        matrix = sparse.csr_array(on_means.T) @ (assemble(blocks, faces, faces, (on_means.shape[0],) * 2) @ on_means)
        if system.is_scalar:
            return matrix + system.regularisation(moments=1)[:: identity.shape[0], :: identity.shape[0]]
        matrix = matrix if system.problem.symmetric else sparse.kron(matrix, identity, format="csr")
        projection = system.constraints.projection(moments=1)
        return projection @ matrix @ projection + system.regularisation(moments=1)
