"""The condensed Stokes operator K."""

from __future__ import annotations

from copy import copy
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from vemstokes.problem.motions import RigidMotion
from vemstokes.system.finite_volumes import FiniteVolumes
from vemstokes.system.operator.boundary import BoundaryMatrices
from vemstokes.system.operator.cells import CellOperators, Local
from vemstokes.system.operator.condensation import CondensedCells
from vemstokes.system.operator.null_space import NullSpace
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations


class Operator:
    """K acts on x: the unknown face moments of the velocity, then every pressure mode. It never changes.

    K is the sum of the `cells`' matrices and the `boundary`'s, which are this rank's share. Vectors cover its part of
    the mesh, and the `halo` joins them.

    `scales` evens out units, cell sizes and viscosities: diag(scales) K diag(scales) has entries of order one, and
    residuals are measured after scaling by it.

    K leaves free a common pressure in the cells that share a number in `levels` (cells,), other than -1, and the
    `rigid_modes` (free faces x moments, d). Those make up the `null_space`.

    `wall_friction` and `shapes` are those of the `Equations`.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        equations: Equations,
        cells: CellOperators,
        boundary: BoundaryMatrices | None,
        wall_friction: np.ndarray | None,
    ) -> None:
        self.discretisation, self.cells, self.boundary = discretisation, cells, boundary
        self.structure, self.shapes, self.wall_friction = equations.structure, equations.shapes, wall_friction
        self.constraints, self.sizes, mesh = discretisation.constraints, discretisation.sizes, discretisation.mesh
        self.volumes, problem = FiniteVolumes(mesh, self.constraints), equations.problem
        self.halo = self.constraints.halo.entries(self.sizes.face * mesh.dimension, mesh.cell_halo, self.sizes.pressure)

        self.viscosities = self.per_cell(lambda batch: batch.viscosities)
        self.drags = self.per_cell(lambda batch: batch.drags)
        self.diagonal = self._stiffness_diagonal()
        self.velocity_size = len(self.diagonal) * mesh.dimension
        compliances = mesh.cell_geometry.measures / (self.viscosities + self.drags * mesh.cell_diameters**2)
        self.scales = self.join(self.diagonal.repeat(mesh.dimension), compliances.repeat(self.sizes.pressure)) ** -0.5

        self.levels = np.where(problem.is_closed, np.cumsum(problem.is_closed) - 1, -1)[problem.pieces]
        self.rigid_modes = [self._as_unknowns(motion, problem.face_pieces) for motion in equations.motions]
        rows, levels = self.mean_pressure_numbers()[self.levels >= 0], self.levels[self.levels >= 0]
        self.null_space = NullSpace(self.halo, self.scales, rows, levels, problem.is_closed.sum(), self.rigid_modes)

    @property
    def size(self) -> int:
        return len(self.scales)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the velocity (free faces x moments, d) and the pressure (cells, modes)."""
        velocity, pressure = vector[: self.velocity_size], vector[self.velocity_size : self.size]
        return velocity.reshape(-1, self.sizes.dimension), pressure.reshape(self.cells.pressure_shape)

    def join(self, velocity: np.ndarray, pressure: np.ndarray | None = None) -> np.ndarray:
        pressure = np.zeros(self.cells.pressure_shape) if pressure is None else pressure
        return np.concatenate([velocity.ravel(), pressure.ravel()])

    def velocity_numbers(self, moments: int, components: int) -> np.ndarray:
        """The places in x of each free face's leading moments and components."""
        numbers = np.arange(self.velocity_size).reshape(-1, self.sizes.face, self.sizes.dimension)
        return numbers[:, :moments, :components].ravel()

    def mean_pressure_numbers(self) -> np.ndarray:
        return np.arange(self.velocity_size, self.size, self.sizes.pressure)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """K x."""
        return self._summed(self.join(*self.cells.product(*self.split(vector))), vector)

    def multiply_lifted(self, vector: np.ndarray, lifting: np.ndarray) -> np.ndarray:
        """K x to the last digit, and what the cells make of a prescribed velocity (faces x moments, d)."""
        velocity, pressure = self.split(vector)
        on_faces, on_cells = self.cells.balances(self.constraints.extend(velocity) + lifting, pressure)
        return self._summed(self.join(self.restrict(on_faces), on_cells), vector)

    def multiply_pressure(self, pressure: np.ndarray) -> np.ndarray:
        """K x for a fluid at rest with this pressure (cells, modes)."""
        on_cells = self.cells.on_cells(lambda batch: -batch.compression(pressure))
        at_rest = self.join(np.zeros(self.velocity_size), pressure)
        return self._summed(self.join(self.cells.gradient(pressure), on_cells), at_rest)

    def stiffness(self, velocity: np.ndarray) -> np.ndarray:
        """A u, of the cells alone."""
        return self.constraints.halo.sum(self.cells.stiffness(velocity))

    def gradient(self, pressure: np.ndarray) -> np.ndarray:
        """G p, of the cells alone."""
        return self.constraints.halo.sum(self.cells.gradient(pressure))

    def restrict(self, on_faces: np.ndarray) -> np.ndarray:
        """Loads on all faces (faces x moments, d), as loads on the velocity's unknowns."""
        return self.constraints.project(self.constraints.extension.T @ on_faces.reshape(-1, self.sizes.dimension))

    def regularisation(self, moments: int, is_shifted: bool = True) -> sparse.csr_array:
        """This rank's share of what makes a coupled velocity matrix on each face's leading `moments` definite.

        That is a diagonal in the fixed directions, and a small shift if there are rigid-body modes and it `is_shifted`.
        """
        diagonal = self.diagonal.reshape(-1, self.sizes.face)[:, :moments].repeat(self.sizes.dimension)
        diagonal *= self.constraints.halo.is_own.repeat(moments * self.sizes.dimension)
        shifted = sparse.eye_array(len(diagonal)) * (1 + 1e-8 if self.rigid_modes and is_shifted else 1)
        return sparse.diags_array(diagonal) @ (shifted - self.constraints.projection(moments))

    def per_cell(self, local: Local, shape: tuple[int, ...] = (), dtype: DTypeLike = float) -> np.ndarray:
        """The array (cells, *shape) of each batch's `local` values."""
        return self.volumes.halo.copy(self.cells.on_cells(local, shape, dtype))

    def with_single_precision_pressure(self) -> Operator:
        """A copy whose scales, G, D and C are in single precision. It must be symmetric."""
        rounded = copy(self)
        rounded.cells, rounded.scales = self.cells.with_single_precision_pressure(), self.scales.astype(np.float32)
        return rounded

    @cached_property
    def inverse_blocks(self) -> np.ndarray:
        """The inverses (free faces x moments, d, d) of A's diagonal blocks, within the free directions.

        A porous medium or a thin gap resists the normal velocity far more than the tangential one.
        """
        dimension, blocks = self.sizes.dimension, self.diagonal[:, None, None] * np.eye(self.sizes.dimension)
        if self.structure.couples_in_cells:

            def column(axis: int, batch: CondensedCells) -> np.ndarray:
                return np.einsum("naia->nai", batch.stiffness.reshape(*batch.shape, -1, dimension)[..., axis])

            columns = [self.cells.sum_on_faces(partial(column, axis)) for axis in range(dimension)]
            summed = self.constraints.extension.power(2).T @ self.discretisation.mesh.face_halo.sum(np.hstack(columns))
            blocks = summed.reshape(blocks.shape).swapaxes(1, 2)
        free = self.constraints.free_directions()
        fixed = self.diagonal[:, None, None] * (np.eye(dimension) - free)
        return free @ np.linalg.inv(free @ blocks @ free + fixed) @ free

    def _summed(self, of_cells: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The whole product with a vector, from this rank's cells' share of it."""
        if self.boundary:
            of_cells[: self.velocity_size] += self.boundary.on_unknowns @ vector
        return self.halo.sum(of_cells)

    def _as_unknowns(self, motion: RigidMotion, face_pieces: np.ndarray) -> np.ndarray:
        """A rigid motion (free faces x moments, d), less the little by which it may cross a slip facet."""
        moments = self.discretisation.space.motion_moments(motion, face_pieces)[self.constraints.free_faces]
        return self.constraints.project(moments.reshape(-1, self.sizes.dimension))

    def _stiffness_diagonal(self) -> np.ndarray:
        """The diagonal (free faces x moments,) of A, averaged over the components."""

        def local(batch: CondensedCells) -> np.ndarray:
            diagonal = np.diagonal(batch.stiffness, axis1=1, axis2=2).reshape(*batch.shape[:2], -1)
            return np.broadcast_to(np.abs(diagonal), batch.shape)

        on_faces = self.discretisation.mesh.face_halo.sum(self.cells.sum_on_faces(local).mean(axis=1))
        return self.constraints.evened(self.constraints.extension.power(2).T @ on_faces)
