"""The shape of the boundary: the sides of its bounding box, and where it stands for a curved wall."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.topology import ridges

SIDE_NAMES = (("left", "right"), ("bottom", "top"), ("back", "front"))
SHARPEST_FACET_ANGLE = np.radians(44)
"""Boundary faces that meet at a larger angle form a true corner."""


def box_sides(mesh: Mesh) -> tuple[Group, ...]:
    """The boundary faces on each side of the bounding box; sides without any are left out."""
    faces = mesh.boundary_faces
    loops = mesh.faces.take(faces)
    corners = mesh.points[loops.values]
    bounds = corners.min(axis=0), corners.max(axis=0)
    groups = []
    for axis in range(mesh.dimension):
        # Loose enough for single-precision and Voronoi meshes, which miss the box slightly.
        tolerance = 1e-6 * (bounds[1][axis] - bounds[0][axis])
        for name, bound, sign in zip(SIDE_NAMES[axis], bounds, (-1, 1), strict=True):
            strays = loops.sum((np.abs(corners[:, axis] - bound[axis]) > tolerance).astype(int))
            members = faces[(strays == 0) & (sign * mesh.face_geometry.normals[faces, axis] > 0.9)]
            if len(members):
                groups.append(Group(name, members))
    return tuple(groups)


def with_box_sides(mesh: Mesh) -> Mesh:
    """The mesh with its box sides as its boundary groups, unless it has groups already."""
    if mesh.boundaries:
        return mesh
    named = replace(mesh, boundaries=box_sides(mesh))
    vars(named)["face_geometry"] = mesh.face_geometry  # keep the cached value
    return named


def facet_angles(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """For each mesh face, the largest angle (faces,) short of a corner that it makes with another of `faces`."""
    angles = np.zeros(mesh.face_count)
    if len(faces):
        face, _, label = ridges(mesh, faces)
        order = np.argsort(label, kind="stable")
        meets = np.flatnonzero(np.diff(label[order]) == 0)
        pairs = np.stack([face[order[meets]], face[order[meets + 1]]])
        chords = np.linalg.norm(np.subtract(*mesh.face_geometry.normals[pairs]), axis=1)
        angle = 2 * np.arcsin(np.minimum(chords / 2, 1))
        for side in pairs:
            np.maximum.at(angles, side, np.where((angle > 1e-4) & (angle < SHARPEST_FACET_ANGLE), angle, 0))
    return angles
