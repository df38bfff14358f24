"""From a mesh as a file lists it to a valid `Mesh`."""

import logging

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.sides import with_box_sides
from vemstokes.mesh.topology import piece_count
from vemstokes.meshfiles.raw import RawMesh
from vemstokes.meshfiles.repair.bends import find_bends
from vemstokes.meshfiles.repair.curving import untangled, with_curves
from vemstokes.meshfiles.repair.hanging import join_touching_cells
from vemstokes.meshfiles.repair.joining import join
from vemstokes.meshfiles.repair.listing import start_draft
from vemstokes.meshfiles.repair.notices import Notice
from vemstokes.meshfiles.repair.orientation import orient
from vemstokes.meshfiles.repair.outlines import check_outlines
from vemstokes.meshfiles.repair.overlap import check_boundary, check_polyhedra
from vemstokes.meshfiles.repair.repeats import drop_repeated_cells, find_twins, merge_within_cells
from vemstokes.meshfiles.repair.short_edges import collapse_unshared_edges
from vemstokes.meshfiles.repair.tags import merge_seams
from vemstokes.meshfiles.repair.warp import split_warped_faces

logger = logging.getLogger(__name__)


def repaired(raw: RawMesh, label: str, curved: bool = True) -> Mesh:
    """Repair what has one meaning, with a notice for each kind of repair, and refuse the rest with `InputError`.

    The result is conforming. Its cells are simple, have a positive measure and do not overlap; its faces are planar,
    or curved as in the file unless that tangles cells; every point is used. Cells keep their order, and groups follow.
    `label` starts each message. Unless `curved`, cells are taken by their corners.
    """
    draft = start_draft(raw, label)
    twins = find_twins(draft)
    if curved:
        draft.bends = find_bends(draft, raw, twins)
        draft.note(Notice.UNREAD_SHAPES, raw.has_unread_shapes)

    # Each cell on its own.
    merge_within_cells(draft, twins)
    check_outlines(draft)
    orient(draft, twins)

    # Cells with their neighbours.
    drop_repeated_cells(draft, twins)
    merge_seams(draft, twins)
    collapse_unshared_edges(draft)
    join_touching_cells(draft)
    mesh = with_curves(draft, join(draft, raw.boundaries))

    # The shapes that the solver will see.
    if mesh.dimension == 3:
        mesh = split_warped_faces(draft, mesh)
        check_polyhedra(draft, mesh)
    mesh = untangled(draft, mesh)
    check_boundary(draft, mesh)

    if (pieces := piece_count(mesh)) > 1:
        draft.note(Notice.PIECES, pieces)
    for notice in Notice:
        if notice in draft.notices:
            logger.warning("%s: %s", label, notice.text(draft.notices[notice], draft.details[notice]))
    return with_box_sides(mesh)
