"""The condensed linear system K x = b: an operator, a load, and perhaps a border."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vemstokes.system.border import Border, ScaledBorder
from vemstokes.system.load import CondensedLoad
from vemstokes.system.operator.stokes import Operator
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Velocity


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """Any number of these may share an operator, and then a solver's set-up too."""

    operator: Operator
    load: CondensedLoad
    border: Border | None = None

    @cached_property
    def scaled_border(self) -> ScaledBorder | None:
        return ScaledBorder(self.operator, self.border) if self.border else None

    def scaled_residual(self, vector: np.ndarray) -> np.ndarray:
        """diag(scales) (b - K x), without its part in the null space. That of a border's equations follows it."""
        if self.scaled_border:
            return self.scaled_border.projected(vector, self._unprojected_residual(vector))[0]
        return self.operator.null_space.remove(self._unprojected_residual(vector))

    def norm(self, scaled_residual: np.ndarray) -> float:
        inside, on_border = np.split(scaled_residual, [self.operator.size])
        return float(np.hypot(self.operator.halo.norm(inside), np.linalg.norm(on_border)))

    def round_off(self, vector: np.ndarray) -> float:
        """The norm of the scaled residual that comes of changing the last bits of x and of the lifting at random."""
        operator, draw = self.operator, np.random.default_rng(0).standard_normal
        changes = (np.finfo(float).eps * one * draw(one.shape) for one in (vector, self.load.lifting))
        return operator.halo.norm(operator.scales * operator.multiply_lifted(*changes))

    def velocity_defect(self, vector: np.ndarray, scaled_residual: np.ndarray) -> float:
        """The speeds that would remove each entry of the residual on its own, relative to the velocity's.

        The scaled residual weighs by energy, and so overlooks open fluid beside a tight medium, or a leak in a gap.
        """
        operator, mesh = self.operator, self.operator.discretisation.mesh
        on_faces, on_cells = operator.constraints.halo.norm, mesh.cell_halo.norm
        (velocity, pressure), lifted = operator.split(vector / operator.scales), mesh.face_halo.norm(self.load.lifting)
        if on_faces(velocity) < 1e-14 * on_cells(pressure) and not lifted:  # at rest, where the velocity is round-off
            return 0.0
        momentum, continuity = operator.split(scaled_residual[: operator.size] / operator.scales)
        cross_sections = mesh.cell_geometry.measures / mesh.cell_diameters
        speeds = np.hypot(on_faces(momentum / operator.diagonal[:, None]), on_cells(continuity[:, 0] / cross_sections))
        return float(speeds / (np.hypot(on_faces(operator.split(vector)[0]), lifted) or 1))

    def less_hydrostatic(self, pressure: np.ndarray) -> LinearSystem:
        """The same system, once a pressure (cells, modes) and the border's multipliers bear their part of the load."""
        operator, load = self.operator, self.load
        forces, multipliers = load.forces - operator.multiply_pressure(pressure), np.zeros(1)
        operator.constraints.project(operator.split(forces)[0])  # round-off in the fixed directions may now count
        if self.border:
            columns = self.border.columns * self.border.is_multiplier
            scaled = operator.scales[:, None] * columns
            lengths = np.sqrt(operator.halo.total(scaled**2)) + ~self.border.is_multiplier
            multipliers = operator.halo.least_squares(scaled / lengths, operator.scales * forces) / lengths
            forces -= columns @ multipliers
        pressure, multipliers = load.hydrostatic_pressure + pressure, load.hydrostatic_multipliers + multipliers
        load = replace(load, forces=forces, hydrostatic_pressure=pressure, hydrostatic_multipliers=multipliers)
        return replace(self, load=load)

    def hydrostatic_norm(self) -> float:
        """That of the part of the scaled load which the hydrostatic pressure bears."""
        operator = self.operator
        return operator.halo.norm(operator.scales * operator.multiply_pressure(self.load.hydrostatic_pressure))

    def expand(self, vector: np.ndarray) -> State:
        """Every degree of freedom, with a pressure of mean zero where its level is free."""
        operator, load, sizes, mesh = self.operator, self.load, self.operator.sizes, self.operator.discretisation.mesh
        velocity, pressure = operator.split(vector)
        pressure, count = pressure + load.hydrostatic_pressure, operator.null_space.level_count
        masses, volumes = (
            mesh.cell_halo.totals(operator.levels + 1, mesh.cell_geometry.measures * one, count + 1)[1:]
            for one in (pressure[:, 0], 1)
        )
        pressure[:, 0] -= np.append(masses / volumes, 0)[operator.levels]
        moments = mesh.face_halo.copy(operator.constraints.extend(velocity) + load.lifting)
        cell_moments = load.interior + operator.per_cell(
            lambda batch: batch.interior(operator.cells.on(batch, moments), pressure[batch.cells]),
            (sizes.cell, sizes.dimension),
        )
        return State(Velocity(moments.reshape(-1, sizes.face, sizes.dimension), cell_moments), pressure)

    def unknowns(self, state: State) -> np.ndarray:
        """The x that `expand` takes to this state."""
        operator, moments = self.operator, state.velocity.face_moments
        on_faces = (moments - self.load.lifting.reshape(moments.shape))[operator.constraints.free_faces]
        velocity = operator.constraints.project(on_faces.reshape(-1, operator.sizes.dimension))
        return operator.join(velocity, state.pressure - self.load.hydrostatic_pressure)

    def border_unknowns(self, vector: np.ndarray) -> np.ndarray:
        """The y (m,) that go with a solution x."""
        assert self.scaled_border
        scaled = self.scaled_border.projected(vector, self._unprojected_residual(vector))[1]
        return self.scaled_border.unknown_scales * scaled + self.load.hydrostatic_multipliers

    def reactions(self, state: State) -> np.ndarray:
        """The cells' residual (boundary faces, moments, d): the integrals of the traction against the face bases."""
        operator, moments, mesh = self.operator, state.velocity.face_moments, self.operator.discretisation.mesh
        on_faces = operator.cells.balances(moments.reshape(self.load.lifting.shape), state.pressure)[0]
        reactions = mesh.boundary_halo.sum(
            (on_faces - self.load.from_cells).reshape(moments.shape)[mesh.boundary_faces]
        )
        friction = operator.wall_friction
        return reactions if friction is None else reactions - friction @ moments[mesh.boundary_faces]

    def _unprojected_residual(self, vector: np.ndarray) -> np.ndarray:
        return self.operator.scales * (self.load.forces - self.operator.multiply_lifted(vector, self.load.lifting))
