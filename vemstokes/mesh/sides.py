"""The sides of the bounding box, as boundary groups."""

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh

SIDE_NAMES = (("left", "right"), ("bottom", "top"), ("back", "front"))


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
    return mesh if mesh.boundaries else mesh.keeping_geometry(boundaries=box_sides(mesh))
