"""What the record says of each boundary: its flux, and the force, torque, pressure and shear of the fluid on it."""

import numpy as np

from vemstokes.analysis.record import Boundary, Shear
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.recovery import smoothed, without_spikes
from vemstokes.analysis.walls.shear import mean_shear, peak_shear
from vemstokes.analysis.walls.stresses import PRESSURE, Walls, traction
from vemstokes.analysis.walls.tractions import balanced_stresses, cell_stresses
from vemstokes.vem.boundary.data import face_fluxes
from vemstokes.vem.quadrature.rules import face_rule
from vemstokes.vem.space import Space


def boundary_quantities(solved: Solved, reactions: np.ndarray) -> tuple[dict[str, Boundary], Walls]:
    """Each boundary's part of the record, and the stresses for values at points."""
    solution, mesh = solved.solution, solved.solution.mesh
    balanced = balanced_stresses(solved, reactions)
    of_cells = cell_stresses(solved, balanced)
    steady = without_spikes(solved, balanced, of_cells)
    smooth = smoothed(solved, steady, doubts=balanced.modes - of_cells.modes)
    fluxes = face_fluxes(mesh, solution.face_basis, solution.face_moments)
    forces, torques = _mean_loads(solved.discretisation.space, balanced)
    boundaries = {}
    for group, mean, peak in zip(balanced.groups, mean_shear(mesh, steady), peak_shear(mesh, smooth), strict=True):
        rows, measures = balanced.rows_of(group.members), mesh.face_geometry.measures[group.members]
        sums = measures.sum(), fluxes[group.members].sum(), measures @ balanced.modes[rows, 0, PRESSURE][:, 0]
        totals = mesh.team.sum(np.concatenate([sums, measures @ torques[rows], measures @ forces[rows]])) + 0.0
        measure, flux, thrust, *torque = totals[:6].tolist()
        boundaries[group.name] = Boundary(
            measure=measure,
            flux=flux,
            force=totals[6:].tolist(),
            pressure=thrust / measure,
            torque=torque if mesh.dimension == 3 else torque[2],
            shear=Shear(float(mean), float(max(mean, peak))),
        )
    return boundaries, smooth


def _mean_loads(space: Space, walls: Walls) -> tuple[np.ndarray, np.ndarray]:
    """Each boundary face's mean of the traction (b, d), and of its moment about the origin (b, 3)."""
    mesh = space.mesh
    forces, torques = np.empty((len(walls.faces), mesh.dimension)), np.empty((len(walls.faces), 3))
    in_space = (0, 0), (0, 3 - mesh.dimension), (0, 0)
    for rows in space.face_batches(walls.faces, space.k + 1, as_rows=True):
        rule = face_rule(mesh, walls.faces[rows], space.k + 1)
        tractions = traction(walls.at(rows, rule.offsets), rule.normals)
        forces[rows] = rule.mean(tractions)
        torques[rows] = rule.mean(np.cross(np.pad(rule.points, in_space), np.pad(tractions, in_space), axis=1))
    return forces, torques
