"""Joining the sides of neighbouring cells into faces, with their groups."""

from collections.abc import Sequence

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.loops import directions, members
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect, drop_unused_points
from vemstokes.meshfiles.raw import TaggedFaces
from vemstokes.meshfiles.repair.draft import NO_GROUP, Draft
from vemstokes.meshfiles.repair.notices import Notice
from vemstokes.meshfiles.repair.tags import assign_tags


def check_neighbours(draft: Draft) -> None:
    """Refuse a face with three cells, or with two on the same side of it."""
    faces, first = draft.matching
    uses = np.bincount(faces)
    if uses.max() > 2:
        sides = np.flatnonzero(faces == np.argmax(uses))
        one, two, three = draft.cells[sides[:3]]
        place = format_point(draft.points[draft.sides[sides[0]]].mean(axis=0))
        others = f"cells {draft.cell_labels[two]} and {draft.cell_labels[three]}"
        draft.refuse(one, f"shares its face at {place} with {others}, but a face has at most two cells. Remesh.")
    second = np.flatnonzero(first[faces] != np.arange(len(faces)))
    partner, direction = first[faces[second]], directions(draft.sides, draft.dimension)
    is_wrong = (direction[second] != -direction[partner]) | (draft.cells[second] == draft.cells[partner])
    if is_wrong.any():
        side, other = partner[is_wrong][0], second[is_wrong][0]
        how = "they list the vertices of their shared face in different orders"
        if direction[side] == direction[other]:
            how = "both lie on one side of their shared face, so the mesh is folded or one is inside out"
        draft.refuse_overlap(draft.cells[side], draft.cells[other], how)


def join(draft: Draft, names: Sequence[TaggedFaces]) -> Mesh:
    """The mesh of a conforming draft. `names` gives the name and number of each boundary group."""
    tags, sides, is_baffle = assign_tags(draft)
    faces, first = draft.matching
    if is_baffle.any():
        owners = np.where(is_baffle, np.arange(len(faces)), first[faces])
        first, faces = np.unique(owners, return_inverse=True)
    groups = draft.tag_groups[tags]
    listed = Ragged.from_pairs(groups[groups != NO_GROUP], faces[sides[groups != NO_GROUP]], len(names))
    boundaries = [Group(name.name, np.unique(listed[row]), name.number) for row, name in enumerate(names)]
    strays = draft.tag_groups[~members(len(draft.tags), tags) & (draft.tag_groups != NO_GROUP)]
    draft.note(Notice.STRAY_TAGS, len(strays), ", ".join(f"'{names[group].name}'" for group in np.unique(strays)[:5]))
    mesh = connect(draft.points, draft.sides, draft.cells, (faces, first))
    points, loops = drop_unused_points(mesh.points, mesh.faces)
    return Mesh(points, loops, mesh.cell_faces, mesh.face_cells, _filled(boundaries), _filled(draft.regions))


def _filled(groups: list[Group]) -> tuple[Group, ...]:
    return tuple(group for group in groups if len(group.members))
