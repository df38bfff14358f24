"""The condensed linear system K x = b of a problem."""

import numpy as np
from scipy import sparse

from vemstokes.problem.motions import RigidMotion, free_motions
from vemstokes.problem.problem import Problem
from vemstokes.runtime.team import ALONE, Team
from vemstokes.runtime.threads import parallel_map
from vemstokes.solvers.condensation import CondensedCells, condense
from vemstokes.solvers.constraints import Constraints
from vemstokes.solvers.natural import boundary_term, mismatched_faces
from vemstokes.solvers.operators import CellOperators
from vemstokes.vem.balance import require_balanced_loads
from vemstokes.vem.basis import Basis
from vemstokes.vem.batches import cut
from vemstokes.vem.boundary import boundary_load, boundary_velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.quadrature import cell_point_counts, data_order
from vemstokes.vem.space import Space


class System:
    """x holds the unknown face moments of the velocity, then every pressure mode; `split` takes it apart.

    `scales` evens out units, cell sizes and viscosities: diag(scales) K diag(scales) has entries of order one, and
    residuals are measured after scaling by it. `null_vectors` (size, count) are the pressure levels and rigid
    motions that K leaves free, orthonormal after division by `scales`.

    The operators cover `cells`, which are this team member's share. All else is the same for every member.
    """

    def __init__(self, problem: Problem, k: int, scheme: str, cells: np.ndarray, team: Team = ALONE) -> None:
        mesh = problem.mesh
        self.problem, self.team, self.cells = problem, team, cells
        self.space = space = Space(mesh, k, team)
        self.lifting = boundary_velocity(space, problem).reshape(-1, mesh.dimension)
        self.motions = free_motions(problem)
        require_balanced_loads(space, problem, self.motions)
        self.constraints = Constraints(space, problem)
        self.velocity_size = self.constraints.extension.shape[1] * mesh.dimension

        basis, order = Basis.zeros(mesh.cell_count, mesh.dimension, mesh.dimension, k), data_order(mesh, k + 1)
        batches = parallel_map(
            lambda batch: condense(Elements(space, batch, order), problem, scheme, basis),
            element_batches(space, cells, order),
            track=True,
        )
        self.cell_basis = Basis(k, *map(team.sum, basis.arrays))
        self.operators = CellOperators(space, batches, self.constraints)
        self.viscosities = self.per_cell([batch.viscosities for batch in batches])
        self.drags = self.per_cell([batch.drags for batch in batches])
        self.diagonal = self._stiffness_diagonal()
        compliances = mesh.cell_geometry.measures / (self.viscosities + self.drags * mesh.cell_diameters**2)
        self.scales = self.join(self.diagonal.repeat(mesh.dimension), compliances.repeat(space.sizes.pressure)) ** -0.5

        self.boundary_matrix: sparse.csr_array | None = None
        self._add_boundary_terms()
        self.null_vectors = self._null_vectors()

    @property
    def size(self) -> int:
        return len(self.scales)

    @property
    def is_scalar(self) -> bool:
        """Whether the velocity block is d copies of one matrix."""
        return not self.problem.symmetric and len(self.constraints.partial) == 0

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the velocity (free faces x moments, d) and the pressure (cells, modes)."""
        velocity, pressure = vector[: self.velocity_size], vector[self.velocity_size :]
        return velocity.reshape(-1, self.space.mesh.dimension), pressure.reshape(self.operators.pressure_shape)

    @staticmethod
    def join(velocity: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        return np.concatenate([velocity.ravel(), pressure.ravel()])

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """K x."""
        velocity, pressure = self.split(vector)
        moments = self.constraints.extension @ velocity
        product = self.join(self.operators.momentum(moments, pressure), self.operators.continuity(moments, pressure))
        if self.boundary_matrix is not None:
            product[: self.velocity_size] += self.boundary_matrix @ vector
        return self.team.sum(product)

    def scaled_residual(self, vector: np.ndarray) -> np.ndarray:
        """diag(scales) (b - K x), without its part in the null space."""
        (velocity, pressure), constraints = self.split(vector), self.constraints
        on_faces, on_cells = self.operators.imbalances(constraints.extension @ velocity + self.lifting, pressure)
        residual = -self.join(constraints.project(constraints.extension.T @ on_faces), on_cells)
        if self.boundary_matrix is not None:
            residual[: self.velocity_size] -= self.boundary_matrix @ vector
        residual = self.team.sum(residual)
        residual[: self.velocity_size] += self._boundary_load.ravel()
        return self.deflate(self.scales * residual)

    def deflate(self, scaled: np.ndarray) -> np.ndarray:
        """A scaled vector without its part in the null space."""
        if self.null_vectors.shape[1] == 0:
            return scaled
        return scaled - self.null_vectors @ (self.null_vectors.T @ scaled)

    def regularisation(self, moments: int, may_drift: bool = True) -> sparse.csr_array:
        """What makes a coupled velocity matrix on the leading `moments` of each face definite.

        That is a diagonal in the fixed directions, and a small shift if the fluid is free to move and `may_drift`.
        """
        diagonal = self.diagonal.reshape(-1, self.space.sizes.face)[:, :moments].repeat(self.space.mesh.dimension)
        shifted = sparse.eye_array(len(diagonal)) * (1 + 1e-8 if self.motions and may_drift else 1)
        return sparse.diags_array(diagonal / self.team.size) @ (shifted - self.constraints.projection(moments))

    def per_cell(self, parts: list[np.ndarray], shape: tuple[int, ...] = ()) -> np.ndarray:
        """The array (cells, *shape) for the whole mesh, from each batch's part."""
        whole = np.zeros((self.space.mesh.cell_count, *shape))
        for batch, part in zip(self.operators.batches, parts, strict=True):
            whole[batch.cells] = part
        return self.team.sum(whole)

    def motion_unknowns(self, motion: RigidMotion) -> np.ndarray:
        """A rigid motion as velocity unknowns (free faces x moments, d). It may slightly cross a slip facet."""
        faces = self.constraints.free_faces
        basis = self.space.face_basis[faces]
        moments = basis.expand_affine(motion.at(basis.origins), motion.spin)
        moments[self.problem.face_pieces[faces] != motion.piece] = 0
        return moments.reshape(-1, self.space.mesh.dimension)

    def _stiffness_diagonal(self) -> np.ndarray:
        """The diagonal (free faces x moments,) of A, averaged over the components."""

        def local(batch: CondensedCells, _: np.ndarray) -> np.ndarray:
            diagonal = np.diagonal(batch.stiffness, axis1=1, axis2=2).reshape(*batch.load.shape[:2], -1)
            return np.broadcast_to(diagonal, batch.load.shape)

        on_faces = self.team.sum(self.operators.sum_on_faces(local).mean(axis=1))
        return self.constraints.extension.power(2).T @ on_faces

    def _add_boundary_terms(self) -> None:
        tractions = boundary_load(self.space, self.problem).reshape(self.lifting.shape)
        self._boundary_load = self.constraints.project(self.constraints.extension.T @ tractions)
        if len(mismatched_faces(self.problem)):
            self.boundary_matrix, constant = boundary_term(
                self.space, self.problem, self.cell_basis, self.operators, self.lifting, self.team
            )
            self._boundary_load -= self.team.sum(constant).reshape(self._boundary_load.shape)

    def _null_vectors(self) -> sparse.csc_array:
        problem = self.problem
        cells = np.flatnonzero(problem.is_closed[problem.pieces])
        rows = self.velocity_size + cells * self.space.sizes.pressure
        levels, values = (np.cumsum(problem.is_closed) - 1)[problem.pieces[cells]], 1 / self.scales[rows]
        values /= np.sqrt(np.bincount(levels, values**2))[levels]
        vectors = sparse.csc_array((values, (rows, levels)), shape=(self.size, problem.is_closed.sum()))
        if not self.motions:
            return vectors
        motions = np.zeros((self.size, len(self.motions)))
        for column, motion in enumerate(self.motions):
            motions[: self.velocity_size, column] = self.constraints.project(self.motion_unknowns(motion)).ravel()
        return sparse.hstack([vectors, sparse.csc_array(np.linalg.qr(motions / self.scales[:, None])[0])], format="csc")


def element_batches(space: Space, cells: np.ndarray, order: int) -> list[np.ndarray]:
    """Batches of `cells` with equally many faces, sized by their quadrature values or matrices, whichever is more."""
    face_counts, sizes = space.mesh.cell_faces.counts[cells], space.sizes
    values = cell_point_counts(space.mesh, order)[cells] * sizes.velocity
    return cut(cells, np.maximum(values, (face_counts * sizes.face + sizes.cell) ** 2), face_counts)
