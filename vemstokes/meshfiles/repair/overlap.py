"""Polyhedra that cross themselves, and cells that overlap.

If every cell is simple and neighbours lie on opposite sides of their face, the number of cells over a point is the
winding number of the mesh's boundary round it. So any overlap shows at the boundary, and only that is searched.
"""

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.locate import winding_numbers
from vemstokes.mesh.loops import batches, bounds, combinations, dot, members, norm, ranges
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.boxes import meeting_boxes
from vemstokes.meshfiles.repair.curved_boundary import SAME_SURFACE, heights_over_curves, middles, refuse_hanging
from vemstokes.meshfiles.repair.draft import EPSILON, Draft
from vemstokes.meshfiles.repair.notices import Notice
from vemstokes.meshfiles.repair.surface import BoundarySides

NARROW_GAP = 0.1
"""Untagged walls that face each other closer than this share of their size are pointed out."""


def check_polyhedra(draft: Draft, mesh: Mesh) -> None:
    """Refuse a polyhedron whose faces cross. One that is star-shaped about its centre needs no search.

    Curved cells are left to `untangle`.
    """
    geometry = mesh.face_geometry
    for cells in batches(4 * mesh.cell_faces.counts):
        entries = mesh.cell_faces.positions(cells)
        faces, signs = mesh.cell_faces.values[entries.values], mesh.outward_signs[entries.values]
        centres = entries.sum(geometry.centroids[faces]) / entries.counts[:, None]
        is_hidden = signs * dot(geometry.centroids[faces] - centres[entries.rows], geometry.normals[faces]) <= 0
        is_doubtful = entries.sum(is_hidden) > 0
        many = np.flatnonzero(~is_doubtful & (entries.counts > 6))  # fewer faces cannot go twice round the centre
        is_doubtful[many] = _windings(mesh, cells[many], centres[many]) > 1.5
        is_doubtful &= ~mesh.is_curved_cell[cells]
        if not is_doubtful.any():
            continue
        chosen = is_doubtful[entries.rows]
        loops = mesh.faces.take(faces[chosen]).reversed(signs[chosen] < 0)
        surface = BoundarySides(draft, mesh.points, loops, cells[entries.rows[chosen]])
        own, rows = entries.keep(chosen), np.flatnonzero(is_doubtful)
        for _, one, other in combinations(own, rows, rows):
            surface.refuse_crossings(one[one < other], other[one < other])
        _check_insides(draft, mesh, surface, is_hidden[chosen])


def _check_insides(draft: Draft, mesh: Mesh, surface: BoundarySides, is_hidden: np.ndarray) -> None:
    """Refuse a cell that is not just behind each face that its centre cannot see: a part of it is inside out."""
    points, cells = surface.inner_points()[is_hidden], surface.cells[is_hidden]
    depths = np.maximum(1e-7 * draft.thicknesses[cells], 64 * EPSILON * norm(points))
    is_wrong = np.abs(_windings(mesh, cells, points - depths[:, None] * surface.normals[is_hidden]) - 1) > 0.75
    is_wrong &= surface.widths[is_hidden] > 100 * depths
    if is_wrong.any():
        draft.refuse(cells[is_wrong][0], "is partly inside out. Check the order of its vertices, or remesh.")


def check_boundary(draft: Draft, mesh: Mesh) -> None:
    """Refuse overlapping cells, and point out slits and narrow gaps."""
    faces = mesh.boundary_faces
    bulges = np.zeros(mesh.face_count)
    if mesh.curves is not None:
        bulges[mesh.curves.faces] = norm(mesh.curves.displacements).max(axis=1)
    surface = BoundarySides(draft, mesh.points, mesh.faces.take(faces), mesh.face_cells[faces, 0], bulges[faces])
    points, normals = middles(mesh, surface)
    tagged = np.concatenate([faces[:0], *(group.members for group in mesh.boundaries)])
    is_tagged = members(mesh.face_count, tagged)[faces]
    in_slit, in_gap = np.zeros((2, len(faces)), dtype=bool)
    for pairs in surface.near_pairs(
        np.where(is_tagged, surface.tolerances, NARROW_GAP * surface.widths) + surface.bulges
    ):
        surface.refuse_crossings(*pairs)
        base, other = surface.opposed(*pairs)
        lowest, highest = surface.heights(base, other)
        if len(bent := np.flatnonzero(surface.bulges[base])):
            lowest[bent] = highest[bent] = heights_over_curves(mesh, faces[base[bent]], points[other[bent]])
            bent = bent[~(is_tagged[base] & is_tagged[other])[bent]]
            refuse_hanging(mesh, surface, base[bent], other[bent], points[other[bent]])
        tolerances, is_meant = 2 * surface.tolerance(base, other), is_tagged[base] | is_tagged[other]
        widest = np.where(is_meant, tolerances, NARROW_GAP * surface.widths[base])
        # An overlap too shallow for the probes below counts as a gap; the far side of a thin cell lies deeper.
        deepest = 0.25 * draft.thicknesses[surface.cells[[base, other]]].min(axis=0)
        near = np.flatnonzero((lowest >= -np.minimum(deepest, widest)) & (highest <= widest))
        near = near[surface.shades(base[near], other[near])]
        for mask, chosen in ((in_slit, near[is_meant[near]]), (in_gap, near[~is_meant[near]])):
            mask[base[chosen]] = mask[other[chosen]] = True
    depths = 2 * surface.tolerances + SAME_SURFACE * surface.bulges
    _refuse_covered(draft, mesh, points - depths[:, None] * normals, surface.cells)
    for notice, mask in ((Notice.SLITS, in_slit), (Notice.GAPS, in_gap)):
        draft.note(notice, mask.sum(), format_point(points[np.argmax(mask)]))


def _refuse_covered(draft: Draft, mesh: Mesh, probes: np.ndarray, owners: np.ndarray) -> None:
    """Refuse if one of the points `probes` (n, d) lies both in its own cell, `owners` (n,), and in another."""
    for cells, probe in meeting_boxes(bounds(draft.points, draft.cell_corners), (probes, probes)):
        kept = cells != owners[probe]
        cells, probe = cells[kept], probe[kept]
        kept = _may_hold(mesh, cells, probes[probe])
        cells, probe = cells[kept], probe[kept]
        for tile_count in (2, 0):  # a rough look at curved faces spares most of the close ones
            kept = _windings(mesh, cells, probes[probe], tile_count) > 0.75
            cells, probe = cells[kept], probe[kept]
        for hit in np.flatnonzero(_windings(mesh, owners[probe], probes[probe]) > 0.75)[:1]:
            draft.refuse_overlap(
                owners[probe[hit]], cells[hit], f"both hold the point {format_point(probes[probe[hit]])}"
            )


def _may_hold(mesh: Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether (n,) each point is within its cell's extent across its largest face. A thin tilted cell fills little
    of its box, and this spares the angles for most such candidates."""
    distinct, which = np.unique(cells, return_inverse=True)
    faces = mesh.cell_faces.take(distinct)
    order = np.lexsort([-mesh.face_geometry.measures[faces.values], faces.rows])
    normals = mesh.face_geometry.normals[faces.values[order[faces.offsets[:-1]]]]
    loops = mesh.faces.take(faces.values)
    corners = Ragged(loops.offsets[faces.offsets], loops.values)
    lowest, highest = ranges(corners, dot(mesh.points[corners.values], normals[corners.rows]))
    heights = dot(points, normals[which])
    return (heights >= lowest[which]) & (heights <= highest[which])


def _windings(mesh: Mesh, cells: np.ndarray, points: np.ndarray, tile_count: int = 0) -> np.ndarray:
    numbers = np.empty(len(cells))
    for batch in batches(4 * mesh.cell_faces.counts[cells]):
        numbers[batch] = winding_numbers(mesh, cells[batch], points[batch], tile_count)
    return numbers
