"""Equations that depend on the velocity, as Newton's method needs them."""

import numpy as np

from vemstokes.system.building import build_system
from vemstokes.system.linear import LinearSystem
from vemstokes.system.operator.stokes import Operator
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.equations import Equations


class NonlinearSystem:
    """`share` scales the inertia. The `stokes` system lends its discretisation, lifting and hydrostatic pressure.

    `driving_share` is what that pressure leaves of the load, relative to what it bears. It is infinite if walls move.
    """

    def __init__(self, equations: Equations, stokes: LinearSystem) -> None:
        operator, self._load = stokes.operator, stokes.load
        self.equations, self.discretisation = equations, operator.discretisation
        columns = [operator.split(column)[0] for column in stokes.border.columns.T] if stokes.border else []
        free = [
            mode for mode, motion in zip(operator.rigid_modes, equations.motions, strict=True) if not motion.is_driven
        ]
        self._velocity_halo = operator.halo.subset(np.arange(operator.velocity_size))
        self._unbalanced = self._velocity_halo.orthonormal([*free, *columns], operator.velocity_size)
        self.has_inertia = equations.problem.density is not None
        self.has_rheology = equations.problem.viscosity.has_shear_rate
        driving, hydrostatic = stokes.norm(stokes.scaled_residual(np.zeros(operator.size))), stokes.hydrostatic_norm()
        walls_move = self.discretisation.mesh.face_halo.any(self._load.lifting)
        self.driving_share = driving / hydrostatic if hydrostatic and not walls_move else np.inf

    def linearise(self, state: State, share: float) -> LinearSystem:
        system = build_system(
            self.discretisation, self.equations.with_inertia(share), state.velocity, self._load.lifting
        )
        return system.less_hydrostatic(self._load.hydrostatic_pressure)

    def foresee(self, state: State) -> None:
        def tell(elements: Elements) -> None:
            for term in self.equations.terms:
                term.foresee(elements, state.velocity.on(elements.cells, elements.faces))

        if self.has_rheology:
            self.discretisation.sweep(tell)

    def residual(self, state: State, share: float) -> State:
        """Of the momentum equation: on the cell moments and on the faces' unknowns, and zero elsewhere.

        What a rigid-body mode or a flow rate's pressure drop would take up does not count.
        """
        discretisation, equations = self.discretisation, self.equations.with_inertia(share)
        constraints, sizes = discretisation.constraints, discretisation.sizes

        def local(elements: Elements) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            residual = equations.residual(elements, state.velocity, state.pressure)
            return elements.faces, residual[:, : elements.face_dofs], residual[:, elements.face_dofs :]

        parts, on_faces = discretisation.sweep(local), np.zeros_like(state.velocity.face_moments)
        for faces, residual, _ in parts:
            np.add.at(on_faces, faces.ravel(), residual.reshape(faces.size, sizes.face, -1))
        halo, modes = discretisation.mesh.face_halo, None
        for term in equations.boundary_terms:
            near = term.linearise(discretisation, state.velocity)
            excess = -near.load
            if near.jacobian is not None:
                modes = discretisation.project(state.velocity)[0] if modes is None else modes
                excess += (near.jacobian @ modes.ravel()).reshape(excess.shape)
            on_faces[near.faces] += excess * halo.is_own[near.faces, None, None]
        on_faces = halo.sum(on_faces)
        unknowns = constraints.project(constraints.extension.T @ on_faces.reshape(-1, sizes.dimension)).ravel()
        unknowns -= self._unbalanced @ self._velocity_halo.overlaps(self._unbalanced, unknowns)
        on_faces[:] = 0
        on_faces[constraints.free_faces] = unknowns.reshape(-1, *on_faces.shape[1:])
        inside = discretisation.per_cell([inside for _, _, inside in parts], (sizes.cell, sizes.dimension))
        return State(Velocity(on_faces, inside), np.zeros_like(state.pressure))


def residual_scales(operator: Operator) -> State:
    """The operator's scales, for every degree of freedom. A cell's moments take the mean of its faces'."""
    mesh, (velocity, pressure) = operator.discretisation.mesh, operator.split(operator.scales)
    on_faces = np.zeros((mesh.face_count, operator.sizes.face, operator.sizes.dimension))
    on_faces[operator.constraints.free_faces] = velocity.reshape(-1, *on_faces.shape[1:])
    inside = mesh.cell_faces.sum(on_faces[mesh.cell_faces.values, :1]) / mesh.cell_faces.counts[:, None, None]
    return State(Velocity(on_faces, inside), pressure)
