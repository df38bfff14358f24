"""Equations that depend on the velocity, as Newton's method needs them."""

import numpy as np

from vemstokes.system.building import build_system
from vemstokes.system.flow_rates import flux_weights
from vemstokes.system.linear import LinearSystem
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.equations import Equations


class NonlinearSystem:
    """`share` scales the inertia. The `stokes` system lends its discretisation, resting pressure and lifting.

    `unborne_share` is what the resting pressure leaves of the loads, relative to what it bears; infinite if walls move.
    """

    def __init__(self, equations: Equations, stokes: LinearSystem) -> None:
        self._equations, self.discretisation = equations, stokes.discretisation
        self._resting_pressure, self._lifting = stokes.resting_pressure, stokes.lifting
        fluxes = flux_weights(stokes.discretisation, equations.problem.pairs)
        free = [one for one, motion in zip(stokes.motions, equations.motions, strict=True) if not motion.is_driven]
        self._velocity_halo = stokes.halo.subset(np.arange(stokes.velocity_size))
        self._unbalanced = self._velocity_halo.orthonormal([*free, *fluxes], stokes.velocity_size)
        self.has_inertia = equations.problem.density is not None
        self.has_rheology = equations.problem.viscosity.has_shear_rate
        unborne, borne = stokes.halo.norm(stokes.scaled_residual(np.zeros(stokes.size))), stokes.scaled_resting_load()
        self.unborne_share = (
            float(unborne / borne) if borne and not stokes.discretisation.mesh.face_halo.any(stokes.lifting) else np.inf
        )

    def linearise(self, state: State, share: float) -> LinearSystem:
        system = build_system(self.discretisation, self._equations.with_inertia(share), state.velocity, self._lifting)
        system.settle(self._resting_pressure)
        return system

    def residual(self, state: State, share: float) -> State:
        """Of the momentum equation: on the cell moments and on the faces' unknowns, and zero elsewhere.

        What a free motion or a flow rate's pressure drop would take up does not count.
        """
        discretisation, equations = self.discretisation, self._equations.with_inertia(share)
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
