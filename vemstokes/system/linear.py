"""The condensed linear system K x = b."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from vemstokes.system.condensation import CondensedCells
from vemstokes.system.flow_rates import HeldFluxes
from vemstokes.system.null_space import NullSpace
from vemstokes.system.operators import CellOperators, Local
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.equations import Structure


class LinearSystem:
    """x holds the unknown face moments of the velocity, then every pressure mode; `split` takes it apart.

    K is the sum of the cells' `operators` and of the `boundary_matrix`, which are this team member's share. Vectors
    cover its part of the mesh, and the `halo` joins them. `lifting` (faces x moments, d) is the prescribed velocity.

    The pressure in x counts from `resting_pressure` (cells, modes). `loads` is what that leaves of the forces and
    tractions, and b is `loads` less what the lifting causes.

    `scales` evens out units, cell sizes and viscosities: diag(scales) K diag(scales) has entries of order one, and
    residuals are measured after scaling by it.

    K leaves free a common pressure in the cells that share a number in `levels` (cells,), other than -1, and the
    `motions` (free faces x moments, d). Those make up the `null_space`.

    `held_fluxes` are there if periodic pairs have flow rates. `wall_friction` and `thin_aspects` are those of the
    `Equations`.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        structure: Structure,
        operators: CellOperators,
        lifting: np.ndarray,
        boundary_matrix: sparse.csr_array | None,
        boundary_load: np.ndarray,
        levels: np.ndarray,
        motions: Sequence[np.ndarray],
        wall_friction: np.ndarray | None,
        thin_aspects: np.ndarray,
    ) -> None:
        self.discretisation, self.structure, self.operators = discretisation, structure, operators
        self.constraints, self.sizes, mesh = discretisation.constraints, discretisation.sizes, discretisation.mesh
        self.halo = self.constraints.halo.entries(self.sizes.face * mesh.dimension, mesh.cell_halo, self.sizes.pressure)
        self.lifting, self.boundary_matrix = lifting, boundary_matrix
        self.levels, self.motions, self.can_drift = levels, motions, len(motions) > 0
        self.velocity_size = boundary_load.size
        self.loads = self.halo.sum(self._on_unknowns(*operators.loads()))
        self.loads[: self.velocity_size] += boundary_load.ravel()
        self.resting_pressure = np.zeros(operators.pressure_shape)

        self.viscosities = self.per_cell(lambda batch: batch.viscosities)
        self.drags = self.per_cell(lambda batch: batch.drags)
        self.diagonal = self._stiffness_diagonal()
        compliances = mesh.cell_geometry.measures / (self.viscosities + self.drags * mesh.cell_diameters**2)
        self.scales = self.join(self.diagonal.repeat(mesh.dimension), compliances.repeat(self.sizes.pressure)) ** -0.5
        is_closed, level_count = levels >= 0, max(mesh.team.gather(int(levels.max()))) + 1
        means = self.mean_pressure_numbers()[is_closed]
        self.null_space = NullSpace(self.halo, self.scales, means, levels[is_closed], level_count, motions)
        self.wall_friction, self.thin_aspects = wall_friction, thin_aspects
        self.held_fluxes: HeldFluxes | None = None

    @property
    def size(self) -> int:
        return len(self.scales)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the velocity (free faces x moments, d) and the pressure (cells, modes)."""
        velocity, pressure = vector[: self.velocity_size], vector[self.velocity_size :]
        return velocity.reshape(-1, self.sizes.dimension), pressure.reshape(self.operators.pressure_shape)

    @property
    def dtype(self) -> np.dtype:
        """That of its vectors."""
        return self.scales.dtype

    @staticmethod
    def join(velocity: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        return np.concatenate([velocity.ravel(), pressure.ravel()])

    def velocity_numbers(self, moments: int, components: int) -> np.ndarray:
        """The places in x of each free face's leading moments and components."""
        numbers = np.arange(self.velocity_size).reshape(-1, self.sizes.face, self.sizes.dimension)
        return numbers[:, :moments, :components].ravel()

    def mean_pressure_numbers(self) -> np.ndarray:
        return np.arange(self.velocity_size, self.size, self.sizes.pressure)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """K x."""
        velocity, pressure = self.split(vector)
        product = self.join(*self.operators.product(velocity, pressure))
        if self.boundary_matrix is not None:
            product[: self.velocity_size] += self.boundary_matrix @ vector
        return self.halo.sum(product)

    def multiply_pressure(self, pressure: np.ndarray) -> np.ndarray:
        """K x for a fluid at rest with this pressure (cells, modes)."""
        on_cells = self.operators.on_cells(lambda batch: -(batch.compliance @ pressure[batch.cells, :, None])[:, :, 0])
        product = self.join(self.operators.gradient(pressure), on_cells)
        if self.boundary_matrix is not None:
            product[: self.velocity_size] += self.boundary_matrix[:, self.velocity_size :] @ pressure.ravel()
        return self.halo.sum(product)

    def stiffness(self, velocity: np.ndarray) -> np.ndarray:
        """A u, of the cells alone."""
        return self.constraints.halo.sum(self.operators.stiffness(velocity))

    def gradient(self, pressure: np.ndarray) -> np.ndarray:
        """G p, of the cells alone."""
        return self.constraints.halo.sum(self.operators.gradient(pressure))

    def scaled_residual(self, vector: np.ndarray) -> np.ndarray:
        """diag(scales) (b - K x), without its part in the null space."""
        velocity, pressure = self.split(vector)
        moments = self.constraints.extend(velocity) + self.lifting
        product = self._on_unknowns(*self.operators.balances(moments, pressure))
        if self.boundary_matrix is not None:
            product[: self.velocity_size] += self.boundary_matrix @ vector
        residual = self.scales * (self.loads - self.halo.sum(product))
        if self.held_fluxes:
            return self.held_fluxes.unborne(residual, self.null_space.remove(residual.copy()))
        return self.null_space.remove(residual)

    def velocity_defect(self, vector: np.ndarray, scaled_residual: np.ndarray) -> float:
        """The speeds that would remove each entry of the residual on its own, relative to the velocity's.

        The scaled residual weighs by energy, and so overlooks open fluid beside a tight medium, or a leak in a gap.
        """
        mesh, (velocity, pressure) = self.discretisation.mesh, self.split(vector / self.scales)
        on_faces, on_cells, lifted = self.constraints.halo.norm, mesh.cell_halo.norm, mesh.face_halo.norm(self.lifting)
        if on_faces(velocity) < 1e-14 * on_cells(pressure) and not lifted:  # at rest, where the velocity is round-off
            return 0.0
        momentum, continuity = self.split(scaled_residual / self.scales)
        cross_sections = mesh.cell_geometry.measures / mesh.cell_diameters
        speeds = np.hypot(on_faces(momentum / self.diagonal[:, None]), on_cells(continuity[:, 0] / cross_sections))
        return float(speeds / (np.hypot(on_faces(self.split(vector)[0]), lifted) or 1))

    def settle(self, pressure: np.ndarray) -> None:
        """Let a pressure (cells, modes) bear its part of the loads, once and for all."""
        self.resting_pressure += pressure
        self.loads -= self.multiply_pressure(pressure)
        self.constraints.project(self.split(self.loads)[0])  # what was round-off in the fixed directions may now count
        if self.held_fluxes:
            self.loads = self.held_fluxes.without_drops(self.scales * self.loads) / self.scales

    def hold_fluxes(self, weights: Sequence[np.ndarray], driven_motions: int) -> None:
        """Let x add nothing to the fluxes with these `flux_weights`, which fix so many of the free motions."""
        columns = [self.scales * self.join(one, np.zeros_like(self.resting_pressure)) for one in weights]
        self.held_fluxes = HeldFluxes.of(self.halo, columns, self.null_space.motions, driven_motions)

    def scaled_resting_load(self) -> float:
        """The norm of the part of the scaled loads that the resting pressure bears."""
        borne = self.multiply_pressure(self.resting_pressure)
        return self.halo.norm(self.scales * borne)

    def regularisation(self, moments: int, may_drift: bool = True) -> sparse.csr_array:
        """This member's share of what makes a coupled velocity matrix on each face's leading `moments` definite.

        That is a diagonal in the fixed directions, and a small shift if the fluid is free to move and `may_drift`.
        """
        diagonal = self.diagonal.reshape(-1, self.sizes.face)[:, :moments].repeat(self.sizes.dimension)
        diagonal *= self.constraints.halo.is_own.repeat(moments * self.sizes.dimension)
        shifted = sparse.eye_array(len(diagonal)) * (1 + 1e-8 if self.can_drift and may_drift else 1)
        return sparse.diags_array(diagonal) @ (shifted - self.constraints.projection(moments))

    def expand(self, vector: np.ndarray) -> tuple[Velocity, np.ndarray]:
        """Every degree of freedom of the velocity, and the pressure (cells, modes) with mean zero where it is free."""
        (velocity, pressure), sizes = self.split(vector), self.sizes
        pressure = pressure + self.resting_pressure
        mesh, count = self.discretisation.mesh, self.null_space.level_count
        masses, volumes = (
            mesh.cell_halo.totals(self.levels + 1, mesh.cell_geometry.measures * one, count + 1)[1:]
            for one in (pressure[:, 0], 1)
        )
        pressure[:, 0] -= np.append(masses / volumes, 0)[self.levels]
        moments = mesh.face_halo.copy(self.constraints.extend(velocity) + self.lifting)
        cell_moments = self.per_cell(
            lambda batch: batch.interior(self.operators.on(batch, moments), pressure[batch.cells]),
            (sizes.cell, sizes.dimension),
        )
        return Velocity(moments.reshape(-1, sizes.face, sizes.dimension), cell_moments), pressure

    def per_cell(self, local: Local, shape: tuple[int, ...] = (), dtype: DTypeLike = float) -> np.ndarray:
        """The array (cells, *shape) of each batch's `local` values."""
        return self.discretisation.mesh.cell_halo.copy(self.operators.on_cells(local, shape, dtype))

    def unknowns(self, state: State) -> np.ndarray:
        """The x that `expand` takes to this state."""
        on_faces = state.velocity.face_moments - self.lifting.reshape(state.velocity.face_moments.shape)
        velocity = self.constraints.project(on_faces[self.constraints.free_faces].reshape(-1, self.sizes.dimension))
        return self.join(velocity, state.pressure - self.resting_pressure)

    def state_scales(self) -> State:
        """`scales` for the residual of every degree of freedom. A cell's moments take the mean of its faces'."""
        mesh, (velocity, pressure) = self.discretisation.mesh, self.split(self.scales)
        on_faces = np.zeros((mesh.face_count, self.sizes.face, self.sizes.dimension))
        on_faces[self.constraints.free_faces] = velocity.reshape(-1, *on_faces.shape[1:])
        inside = mesh.cell_faces.sum(on_faces[mesh.cell_faces.values, :1]) / mesh.cell_faces.counts[:, None, None]
        return State(Velocity(on_faces, inside), pressure)

    def reactions(self, velocity: Velocity, pressure: np.ndarray) -> np.ndarray:
        """The cells' residual (boundary faces, moments, d): the integrals of the traction against the face bases."""
        moments, faces = velocity.face_moments, self.discretisation.mesh.boundary_faces
        on_faces = self.operators.balances(moments.reshape(self.lifting.shape), pressure)[0] - self.operators.loads()[0]
        reactions = self.discretisation.mesh.boundary_halo.sum(on_faces.reshape(moments.shape)[faces])
        return reactions if self.wall_friction is None else reactions - self.wall_friction @ moments[faces]

    @cached_property
    def inverse_blocks(self) -> np.ndarray:
        """The inverses (free faces x moments, d, d) of A's diagonal blocks, within the free directions.

        A porous medium or a thin gap resists the normal velocity far more than the tangential one.
        """
        dimension, blocks = self.sizes.dimension, self.diagonal[:, None, None] * np.eye(self.sizes.dimension)
        if self.structure.couples_in_cells:

            def column(axis: int, batch: CondensedCells) -> np.ndarray:
                by_moment = batch.stiffness.reshape(*batch.load.shape, -1, dimension)
                return np.einsum("naia->nai", by_moment[..., axis])

            columns = [self.operators.sum_on_faces(partial(column, axis)) for axis in range(dimension)]
            summed = self.constraints.extension.power(2).T @ self.discretisation.mesh.face_halo.sum(np.hstack(columns))
            blocks = summed.reshape(blocks.shape).swapaxes(1, 2)
        free = self.constraints.free_directions()
        fixed = self.diagonal[:, None, None] * (np.eye(dimension) - free)
        return free @ np.linalg.inv(free @ blocks @ free + fixed) @ free

    def _on_unknowns(self, on_faces: np.ndarray, on_cells: np.ndarray) -> np.ndarray:
        return self.join(self.constraints.project(self.constraints.extension.T @ on_faces), on_cells)

    def _stiffness_diagonal(self) -> np.ndarray:
        """The diagonal (free faces x moments,) of A, averaged over the components."""

        def local(batch: CondensedCells) -> np.ndarray:
            diagonal = np.diagonal(batch.stiffness, axis1=1, axis2=2).reshape(*batch.load.shape[:2], -1)
            return np.broadcast_to(np.abs(diagonal), batch.load.shape)

        on_faces = self.discretisation.mesh.face_halo.sum(self.operators.sum_on_faces(local).mean(axis=1))
        return self.constraints.evened(self.constraints.extension.power(2).T @ on_faces)
