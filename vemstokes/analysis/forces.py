"""The flux through each boundary, and the force that the fluid exerts on it."""

from typing import Any

import numpy as np

from vemstokes.analysis.solution import Solution
from vemstokes.solvers.system import System
from vemstokes.vem.boundary import face_fluxes
from vemstokes.vem.transposed import transposed_traction


def boundary_quantities(system: System, solution: Solution) -> dict[str, dict[str, Any]]:
    """The record's `boundaries` object."""
    measures = solution.mesh.face_geometry.measures
    fluxes, forces = face_fluxes(solution.mesh, solution.face_moments), face_forces(system, solution)
    return {
        group.name: {
            "measure": float(measures[group.members].sum()),
            "flux": float(fluxes[group.members].sum()) + 0.0,
            "force": (forces[group.members].sum(axis=0) + 0.0).tolist(),
        }
        for group in system.problem.reported
    }


def face_forces(system: System, solution: Solution) -> np.ndarray:
    """Minus the integral (faces, d) of the physical traction over each boundary face.

    It is the momentum residual tested with a unit velocity on the face, which converges like the energy, at twice
    the order of the stress itself. The gradient form's residual lacks viscosity (grad u)^T n, which is added.
    """
    mesh, moments = solution.mesh, solution.face_moments
    reactions, _ = system.operators.imbalances(moments.reshape(-1, mesh.dimension), solution.pressure_modes)
    tractions = system.team.sum(reactions.reshape(moments.shape)[:, 0].copy())
    if not system.problem.symmetric:
        faces = mesh.boundary_faces
        matrix, constant = transposed_traction(system.space, system.problem, solution.cell_basis, faces, moments=1)
        tractions[faces] += (matrix @ solution.velocity_modes.ravel() + constant).reshape(-1, mesh.dimension)
    return -tractions
