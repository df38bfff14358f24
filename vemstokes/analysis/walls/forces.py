"""What the record says of each boundary: its flux, and the force, torque, pressure and shear of the fluid on it."""

import numpy as np

from vemstokes.analysis.record import Boundary, Shear
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.recovery import smoothed, without_spikes
from vemstokes.analysis.walls.shear import mean_shear, peak_shear
from vemstokes.analysis.walls.stresses import PRESSURE, Walls, traction
from vemstokes.analysis.walls.tractions import wall_stresses
from vemstokes.vem.boundary.data import face_fluxes
from vemstokes.vem.potential import trace_order
from vemstokes.vem.quadrature.rules import face_rule
from vemstokes.vem.space import Space


def boundary_quantities(solved: Solved, reactions: np.ndarray) -> tuple[dict[str, Boundary], Walls]:
    """Each boundary's part of the record, and the stresses for values at points."""
    solution, mesh = solved.solution, solved.solution.mesh
    balanced, of_cells = wall_stresses(solved, reactions)
    steady = without_spikes(solved, balanced, of_cells)
    smooth = smoothed(solved, steady, discrepancies=balanced.modes - of_cells.modes)
    fluxes = face_fluxes(mesh, solution.face_basis, solution.face_moments)
    pressures, forces, torques = _mean_loads(solved.discretisation.space, balanced)
    boundaries = {}
    for group, mean, peak in zip(balanced.groups, mean_shear(mesh, steady), peak_shear(mesh, smooth), strict=True):
        rows, measures = balanced.rows_of(group.members), mesh.face_geometry.measures[group.members]
        sums = measures.sum(), fluxes[group.members].sum(), measures @ pressures[rows]
        totals = mesh.comm.sum(np.concatenate([sums, measures @ torques[rows], measures @ forces[rows]])) + 0.0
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


def _mean_loads(space: Space, walls: Walls) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each boundary face's mean of the pressure (b,), the traction (b, d), and its moment about the origin (b, 3)."""
    mesh, pressures = space.mesh, np.empty(len(walls.faces))
    order = trace_order(space, walls.hydrostatic) if walls.hydrostatic else space.k + 1
    forces, torques = np.empty((len(walls.faces), mesh.dimension)), np.empty((len(walls.faces), 3))
    in_space = (0, 0), (0, 3 - mesh.dimension), (0, 0)
    for rows in space.face_batches(walls.faces, order, as_rows=True):
        rule = face_rule(mesh, walls.faces[rows], order)
        stresses = walls.at(rows, rule.offsets)
        tractions = traction(stresses, rule.normals)
        pressures[rows], forces[rows] = rule.mean(stresses[:, PRESSURE])[:, 0], rule.mean(tractions)
        torques[rows] = rule.mean(np.cross(np.pad(rule.points, in_space), np.pad(tractions, in_space), axis=1))
    return pressures, forces, torques
