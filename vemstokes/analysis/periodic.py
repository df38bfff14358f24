"""The flow rate through each periodic pair, and the pressure drop from its first side to its second."""

import numpy as np

from vemstokes.analysis.record import PeriodicFlow
from vemstokes.analysis.solved import Solved
from vemstokes.mesh.parts import sum_over
from vemstokes.problem.periodic import PeriodicPair
from vemstokes.problem.problem import Problem
from vemstokes.vem.boundary.data import face_fluxes


def periodic_flows(solved: Solved, reactions: np.ndarray) -> list[PeriodicFlow]:
    solution, problem = solved.solution, solved.problem
    if not problem.pairs:
        return []
    fluxes = face_fluxes(solution.mesh, solution.face_basis, solution.face_moments)
    return [
        PeriodicFlow(
            list(pair.names),
            0.0 - float(sum_over(solution.mesh, pair.faces, fluxes[pair.faces])),
            pressure_drop(problem, pair, reactions),
        )
        for pair in problem.pairs
    ]


def pressure_drop(problem: Problem, pair: PeriodicPair, reactions: np.ndarray) -> float:
    """As the case has it, or else from the `reactions` (boundary faces, moments, d), which differ by it alone."""
    is_unknown = pair.pressure_drop is None and (pair.is_driven or problem.exact)
    if not (is_unknown and problem.mesh.comm.sum(len(pair.faces))):
        return pair.pressure_drop or 0.0
    mesh, faces = problem.mesh, problem.periodic[np.isin(problem.periodic[:, 0], pair.faces)]
    jumps, geometry = reactions[np.searchsorted(mesh.boundary_faces, faces), 0].sum(axis=1), mesh.face_geometry
    thrust = sum_over(mesh, faces[:, 0], (jumps * geometry.normals[faces[:, 0]]).sum(axis=1))
    return 0.0 - float(thrust / sum_over(mesh, pair.faces, geometry.shadows[pair.faces]))
