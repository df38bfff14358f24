"""From a mesh as a file lists it to a valid `Mesh`."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.polygons import vector_areas
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.raw import RawMesh
from vemstokes.mesh.repair.orientation import inward_sides
from vemstokes.mesh.sides import with_box_sides
from vemstokes.mesh.topology import connect, connect_polygons, drop_unused_points


def build_mesh(raw: RawMesh, label: str) -> Mesh:
    """The mesh, oriented and connected, with its groups."""
    points = np.asarray(raw.points, dtype=float)
    if raw.loop_cells is None:
        points = points[:, :2]
        mesh = connect_polygons(points, raw.loops.reversed(vector_areas(points, raw.loops) < 0))
    else:
        mesh = connect(points, raw.loops.reversed(inward_sides(points, raw.loops, raw.loop_cells)), raw.loop_cells)
    groups = []
    for tagged in raw.boundaries:
        faces = Ragged.concatenate([mesh.faces, tagged.faces]).label_sets()[0][mesh.face_count :]
        groups.append(Group(tagged.name, np.unique(faces[faces < mesh.face_count]), tagged.number))
    points, loops = drop_unused_points(points, mesh.faces)
    return with_box_sides(
        replace(mesh, points=points, faces=loops, boundaries=tuple(groups), regions=tuple(raw.regions))
    )
