"""Warnings about the places in 2D where curved walls nearly touch, or do."""

import logging

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.curved.tangles import bulge_heights
from vemstokes.mesh.quality.wedges import wedge_faces
from vemstokes.problem.problem import Problem
from vemstokes.vem.quadrature.rules import face_rule

log = logging.getLogger(__name__)

THROAT_ASPECT, DEEPEST_THROAT = 3, 0.02
"""At k = 2 the flux is off by 1% or more where a cell is so many times as long as a gap is wide, and the wall bulges
along it by this share of that width."""
CUSP_COSINE = -np.cos(np.radians(3))


def check_narrow_gaps(problem: Problem, k: int, has_error_bars: bool) -> None:
    if problem.mesh.dimension == 2 and problem.mesh.curves is not None:
        _check_cusps(problem)
        if k <= 2 and not has_error_bars:
            _check_throats(problem, k)


def _check_cusps(problem: Problem) -> None:
    mesh = problem.mesh
    for faces in wedge_faces(mesh):
        rule = face_rule(mesh, faces, 3)
        if (rule.normals[0].T @ rule.normals[1]).min() > CUSP_COSINE:
            continue
        velocities, is_held = np.zeros_like(rule.offsets), np.zeros(2, dtype=bool)
        for wall in (condition for condition in problem.conditions if condition.is_dirichlet):
            rows = np.isin(faces, wall.faces)
            is_held |= rows
            if wall.velocity and rows.any():
                velocities[rows] = wall.velocity(mesh.face_cells[faces[rows], 0], rule.points[rows])
        if is_held.all() and np.ptp(velocities, axis=(0, 2)).max() > 1e-9 * np.abs(velocities).max():
            log.warning(
                "Two walls meet in a cusp at %s, and move. The pressure there is unreliable; if they slide or press on "
                "each other it is infinite, and so are the forces. Leave a gap between them.",
                format_point(mesh.points[mesh.faces[faces[0]][1]]),
            )
            return


def _check_throats(problem: Problem, k: int) -> None:
    """The profile across a gap that widens is no quadratic in x and y."""
    from vemstokes.mesh.cutting.gaps import narrows_to_nothing, wall_clearances

    mesh = problem.mesh
    assert mesh.curves is not None
    is_wall = mesh.face_cells[mesh.curves.faces, 1] < 0
    walls, bulges = mesh.curves.faces[is_wall], bulge_heights(mesh)[is_wall]
    if not len(walls):
        return
    samples, lengths = wall_clearances(mesh, walls), mesh.cell_diameters[mesh.face_cells[walls, 0]]
    widths = samples.min(axis=1)
    is_throat = (lengths > THROAT_ASPECT * widths) & ~narrows_to_nothing(mesh, walls, widths)
    is_throat &= samples.max(axis=1) > (1 + DEEPEST_THROAT) * widths
    depths = bulges * (lengths / mesh.face_geometry.measures[walls]) ** 2 / np.where(is_throat, widths, np.inf)
    if depths.max() > DEEPEST_THROAT:
        log.warning(
            "At %s a gap between round walls is %.2g wide, and too narrow for its cells at k = %d. The flow through it "
            "may be too high by a tenth or more. Use k >= 3, or a finer mesh.",
            *(format_point(mesh.face_geometry.centroids[walls[depths.argmax()]]), widths[depths.argmax()], k),
        )
