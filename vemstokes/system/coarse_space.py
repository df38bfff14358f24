"""The coarse space of the velocity: one mean on each face, as at k = 1."""

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers, interleaved
from vemstokes.algebra.dense import transpose
from vemstokes.algebra.products import Strips
from vemstokes.runtime.threads import parallel_map
from vemstokes.system.operator.condensation import CondensedCells
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.terms.term import for_each_component

PLAIN_SHARES = {False: 0.05, True: 0.5}
"""The share of the means' own stiffness block in the coarse matrix, by whether the cells couple the components.

The symmetric stress form, which does, needs much more: at k = 1 it has no Korn inequality, and the correction would
overshoot on simplices.
"""


class Transfers:
    """Between the face means (free faces, d) and the unknowns (free faces x `moments`, d)."""

    def __init__(self, operator: Operator, gradients: sparse.sparray, slopes: sparse.sparray) -> None:
        self._constraints, self._moments = operator.constraints, operator.sizes.face
        self._gradients, self._slopes, self._gradients_back, self._slopes_back = parallel_map(
            Strips, [gradients, slopes, gradients.T, slopes.T]
        )

    def prolong(self, means: np.ndarray) -> np.ndarray:
        means = self._constraints.project(np.ascontiguousarray(means))
        unknowns = self._constraints.halo.sum(self._slopes @ (self._gradients @ means))
        unknowns[:: self._moments] += means
        return self._constraints.project(unknowns)

    def restrict(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of `prolong`."""
        means = self._constraints.halo.sum(self._gradients_back @ (self._slopes_back @ residual))
        return self._constraints.project(means + residual[:: self._moments])


class CoarseSpace:
    """Face means extend to the higher moments by the gradient that they imply in the cells on either side.

    Linear flows are then reproduced; with the higher moments left at zero, the stabilisation would penalise every
    smooth flow. For one component the extension is `means + slopes @ gradients @ means`. The coarse matrix has the
    sparsity of k = 1, because each cell contributes with its own gradient alone.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self._mesh, self._constraints = operator, operator.discretisation.mesh, operator.constraints
        mesh, cells, extension = self._mesh, operator.cells, operator.constraints.extension
        dimension, moments = mesh.dimension, operator.sizes.face
        self._on_means = extension[::moments][:, ::moments]
        origins = np.zeros((mesh.face_count, dimension))
        self._coordinates = operator.discretisation.space.face_basis.expand_affine(origins, np.eye(dimension))
        if operator.wall_friction is not None:  # a wall that grips holds the slopes back, as a no-slip one does
            beside = mesh.face_cells[mesh.boundary_faces, 0]
            viscous = operator.viscosities[beside] * mesh.cell_diameters[beside] ** (dimension - 2)
            self._coordinates[mesh.boundary_faces] /= 1 + operator.wall_friction[:, :1, :1] / viscous[:, None, None]

        faces = [batch.faces for batch in cells.batches]
        axes = [expand_numbers(batch.cells[:, None], dimension) for batch in cells.batches]
        gradients = map(self._gradients_of, cells.batches)
        to_cells = assemble(gradients, axes, faces, (mesh.cell_count * dimension, mesh.face_count)) @ self._on_means
        # The stiffer cell has the say: the softer one's gradient would cost a huge energy in it.
        weighted = (self._slopes_of(batch) * batch.viscosities[:, None, None] for batch in cells.batches)
        on_faces = assemble(weighted, cells.rows, axes, (mesh.face_count * moments, mesh.cell_count * dimension))
        positions = self._constraints.positions[mesh.cell_faces.values]
        totals = np.bincount(positions + 1, operator.viscosities[mesh.cell_faces.rows], 1)[1:]
        slopes = sparse.diags_array(1 / totals.repeat(moments)) @ extension.T @ on_faces
        self.transfers = Transfers(operator, to_cells, slopes)

    def _gradients_of(self, batch: CondensedCells) -> np.ndarray:
        """The mean gradient (n, d, f) in each cell of a function with these face means."""
        mesh, geometry = self._mesh, self._mesh.face_geometry
        signs = np.where(mesh.face_cells[batch.faces, 0] == batch.cells[:, None], 1, -1)
        areas = signs * geometry.shadows[batch.faces] / mesh.cell_geometry.measures[batch.cells, None]
        return transpose(geometry.normals[batch.faces] * areas[:, :, None])

    def _slopes_of(self, batch: CondensedCells) -> np.ndarray:
        """The face moments (n, M, d) of a unit gradient along each axis, less the means."""
        return self._coordinates.take(batch.faces, axis=0).reshape(len(batch.cells), -1, self._mesh.dimension)

    def _stiffness_of(self, batch: CondensedCells) -> np.ndarray:
        couples = self._operator.structure.couples_in_cells
        plain = np.kron(np.eye(batch.faces.shape[1]), np.eye(self._operator.sizes.face, 1))[None]
        extension = plain + self._slopes_of(batch) @ self._gradients_of(batch)
        if couples:
            extension, plain = (for_each_component(one, self._mesh.dimension) for one in (extension, plain))
        linear, means = transpose(extension) @ batch.stiffness @ extension, plain[0].argmax(axis=0)
        own = batch.stiffness.take(means, axis=1).take(means, axis=2)
        return linear + PLAIN_SHARES[couples] * (own - linear)

    def matrix(self) -> sparse.csr_array:
        """This rank's share: for one component if the operator is scalar, and else for all."""
        operator, dimension, batches = self._operator, self._mesh.dimension, self._operator.cells.batches
        block = dimension if operator.structure.couples_in_cells else 1
        rows, on_means = [expand_numbers(batch.faces, block) for batch in batches], interleaved(self._on_means, block)
        matrix = assemble(parallel_map(self._stiffness_of, batches), rows, rows, (on_means.shape[0],) * 2, on_means)
        if operator.structure.is_scalar:
            if operator.rigid_modes:
                matrix = matrix + operator.regularisation(moments=1)[::dimension, ::dimension]
            return matrix
        projection = self._constraints.projection(moments=1)
        return projection @ interleaved(matrix, dimension // block) @ projection + operator.regularisation(moments=1)
