"""Where the prescribed velocity jumps. The stress goes like 1 / r there, so no force on that wall is finite."""

import numpy as np

from vemstokes.mesh.topology import ridges
from vemstokes.problem.problem import Problem

LEAST_JUMP, INSET = 1e-3, 1e-9
"""Shares of the largest speed; and of the way from a vertex to its face's centroid, to tell the sides of a `where`."""


def velocity_jumps(problem: Problem) -> dict[str, list[float]]:
    """For each reported boundary that touches such a jump, a point of it. The mesh must be whole.

    An edge counts only if the velocity jumps at both its ends: a round pipe's profile is not zero along its facets.
    """
    mesh = problem.mesh
    walls = [one for one in problem.conditions if one.is_dirichlet and one.flow_rate is None and len(one.faces)]
    if not any(one.velocity for one in walls):
        return {}
    faces, vertices, labels = ridges(mesh, np.concatenate([one.faces for one in walls]))
    ends = mesh.points[np.sort(vertices, axis=1)]
    inside = (ends + INSET * (mesh.face_geometry.centroids[faces, None] - ends)).swapaxes(1, 2)
    velocities, fastest = np.zeros_like(inside), 0.0
    for wall in walls:
        if wall.velocity:
            rows, centroids = np.isin(faces, wall.faces), mesh.face_geometry.centroids[wall.faces, :, None]
            velocities[rows] = wall.velocity(mesh.face_cells[faces[rows], 0], inside[rows])
            fastest = max(fastest, np.abs(wall.velocity(mesh.face_cells[wall.faces, 0], centroids)).max())
    # A ridge with more than two faces is where pieces of fluid touch, and tells nothing of either.
    order = np.argsort(labels, kind="stable")
    first, second = order[np.bincount(labels)[labels[order]] == 2].reshape(-1, 2).T
    has_jump = np.linalg.norm(velocities[first] - velocities[second], axis=1).min(axis=1) > LEAST_JUMP * fastest
    rows = np.concatenate([first[has_jump], second[has_jump]])
    touching = {group.name: rows[np.isin(faces[rows], group.members)] for group in problem.reported}
    return {name: ends[found[0]].mean(axis=0).tolist() for name, found in touching.items() if len(found)}
