"""Turning every side of every cell outward; a cell that has no inside is refused."""

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.curved.curves import gauss_grid, sample
from vemstokes.mesh.geometry.polygons import vector_areas
from vemstokes.mesh.loops import combinations, dot, edge_keys, norm, run_alike
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connected_labels
from vemstokes.meshfiles.repair.draft import EPSILON, Draft
from vemstokes.meshfiles.repair.insertion import insert_nodes, is_on_edge, note_nodes
from vemstokes.meshfiles.repair.notices import Notice

THINNEST_CELL = 1e-10
"""A cell is flat if its thickness is below this share of its size."""
_MOST_LOOSE_EDGES = 2000


def orient(draft: Draft, twins: np.ndarray) -> None:
    """Make polygons anticlockwise and the faces of polyhedra outward, and measure each cell's thickness."""
    is_inward = np.zeros(len(draft.sides), dtype=bool)
    if draft.dimension == 3:
        is_inward = _walk_across_edges(draft)
    measures, by_corners = _measure(draft, is_inward)
    is_inward ^= (measures < 0)[draft.cells]
    if (is_doubtful := measures * by_corners < 0).any():
        is_inward ^= _against_neighbours(draft, twins, is_inward, is_doubtful)[draft.cells]
    if not is_inward.any():
        return
    if draft.dimension == 2 or not _has_unsigned_faces(draft, is_inward):
        draft.note(Notice.ORIENTATION, np.count_nonzero(draft.cell_sides.sum(is_inward)))
    draft.sides = draft.sides.reversed(is_inward)
    if draft.dimension == 2:
        order = draft.cell_sides.reversed(is_inward[draft.cell_sides.offsets[:-1]]).values
        draft.rewrite(draft.sides.take(order), draft.cells)


def _has_unsigned_faces(draft: Draft, is_inward: np.ndarray) -> bool:
    """Whether neighbours always list their face the same way round, as formats do that store each face once."""
    faces = draft.matching[0]
    is_shared = np.bincount(faces) == 2
    return bool(is_shared.any() and (np.bincount(faces, is_inward)[is_shared] == 1).all())


def _against_neighbours(draft: Draft, twins: np.ndarray, is_inward: np.ndarray, is_doubtful: np.ndarray) -> np.ndarray:
    """Which doubtful cells (cells,) must turn over to lie across their faces from the others.

    Where bending a cell changes the sign of its measure, it is either thin or tangled, and only its neighbours tell.
    """
    loops = draft.sides.with_values(twins[draft.sides.values])
    faces, firsts = loops.label_sets()
    seconds = np.flatnonzero(firsts[faces] != np.arange(len(faces)))
    pairs = np.stack([firsts[faces[seconds]], seconds])
    pairs = pairs[:, is_doubtful[draft.cells[pairs]].any(axis=0)]
    first, second = (loops.take(sides).reversed(is_inward[sides]) for sides in pairs)
    clashes = run_alike(first, second, draft.dimension)
    # Node 2c is cell c as it is and node 2c + 1 its reverse. One more cell stands for all that are not in doubt.
    sure = draft.cell_count
    one, other = np.where(is_doubtful[draft.cells[pairs]], draft.cells[pairs], sure)
    links = np.stack([2 * one, 2 * other + clashes], axis=1)
    kept, turned = connected_labels(2 * sure + 2, np.vstack([links, links ^ 1])).reshape(-1, 2).T
    return ((turned == kept[sure]) & (kept != turned))[:sure]


def _measure(draft: Draft, is_inward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed measures (cells,), and those by the corners. A warped face that is not bent counts as a fan."""
    cones, areas = np.empty((2, len(draft.sides)))
    anchors = draft.points[draft.sides.values[draft.cell_corners.offsets[:-1]]]
    for rows, loops in draft.blocks():
        spokes = draft.points[loops.values] - anchors[draft.cells[rows]][loops.rows]
        if draft.dimension == 2:
            vectors = (spokes[1::2] - spokes[::2])[:, ::-1] * [1, -1]
        else:
            vectors = vector_areas(draft.points, loops)
        cones[rows], areas[rows] = dot(loops.sum(spokes), vectors) / loops.counts, norm(vectors)
    by_corners = draft.cell_sides.sum(np.where(is_inward, -cones, cones)) / draft.dimension
    if draft.bends is not None:  # by its corners, a thin curved cell may be flat or inside out
        rows, bends = draft.bends.on(draft.sides)
        curves = bends.as_curves(np.arange(len(rows)))
        parameters, weights = gauss_grid(3 * curves.degree // 2 + 1, draft.dimension - 1)
        surface = sample(draft.points, bends.loops, curves, curves.faces, parameters)
        spokes, vectors = surface.spokes + (surface.anchors - anchors[draft.cells[rows]])[:, None], surface.areas
        cones[rows], areas[rows] = dot(spokes, vectors) @ weights, norm(vectors) @ weights
    measures = draft.cell_sides.sum(np.where(is_inward, -cones, cones)) / draft.dimension
    draft.thicknesses = 2 * np.abs(measures) / draft.cell_sides.sum(areas)
    is_flat = draft.thicknesses <= np.maximum(THINNEST_CELL * draft.cell_sizes, 4 * EPSILON * norm(anchors))
    if is_flat.any():
        measure = "area" if draft.dimension == 2 else "volume"
        draft.refuse(np.argmax(is_flat), f"is flat: it has no {measure}, to the precision of its points. Remesh.")
    return measures, by_corners


def _walk_across_edges(draft: Draft) -> np.ndarray:
    """Which faces (sides,) to reverse so that all those of a polyhedron point the same way, in or out."""
    is_reversed, loose = np.zeros(len(draft.sides), dtype=bool), []
    for rows, loops in draft.blocks():
        is_reversed[rows], edges = _walk_block(draft, rows, loops)
        loose.append(edges)
    if len(edges := np.vstack(loose)):
        _close_junctions(draft, edges)
        for rows, loops in draft.blocks():
            is_reversed[rows], edges = _walk_block(draft, rows, loops)
            if len(edges):
                place = format_point(draft.points[edges[0, 1:]].mean(axis=0))
                draft.refuse(edges[0, 0], f"is open: its faces do not pair up along the edge at {place}. Check them.")
    return is_reversed


def _walk_block(draft: Draft, rows: np.ndarray, loops: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """Which of these faces (n,) to reverse; or else the cell and the ends (m, 3) of each edge that lacks a partner."""
    start, end = loops.values, loops.values[loops.successors]
    keys = edge_keys(start, end)
    order = np.argsort(keys, kind="stable")
    face, is_rising, cells = loops.rows[order], (start < end)[order], draft.cells[rows]
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1) | np.diff(cells[face], prepend=-1))
    uses = np.diff(firsts, append=len(order))
    odd = firsts[uses % 2 == 1]
    loose = np.stack([cells[face[odd]], start[order[odd]], end[order[odd]]], axis=1)
    if len(loose):
        return np.zeros(len(rows), dtype=bool), loose
    # Node 2f is face f as listed and node 2f + 1 its reverse; a link joins two that agree along an edge.
    one = firsts[uses == 2]
    links = np.stack([2 * face[one], 2 * face[one + 1] + (is_rising[one] == is_rising[one + 1])], axis=1)
    listed, opposite = connected_labels(2 * len(rows), np.vstack([links, links ^ 1])).reshape(-1, 2).T
    is_reversed = listed > opposite
    is_apart = (np.diff(np.minimum(listed, opposite)) != 0) & (np.diff(cells) == 0)
    if is_apart.any():
        draft.refuse(cells[np.argmax(is_apart)], "is not one solid: its faces form separate shells. Divide it.")
    unbalanced = firsts[np.add.reduceat(np.where(is_rising ^ is_reversed[face], 1, -1), firsts) != 0]
    twisted = np.concatenate([np.flatnonzero(listed == opposite), face[unbalanced]])
    if len(twisted):
        draft.refuse(cells[twisted[0]], "is not orientable: its faces cannot all point outward. Check them.")
    return is_reversed, loose


def _close_junctions(draft: Draft, edges: np.ndarray) -> None:
    """Where one face of a cell meets several along an edge, give it their vertices. `edges` (n, 3): cell and ends."""
    loose = Ragged.from_pairs(edges[:, 0], np.arange(len(edges)), draft.cell_count)
    cells = np.flatnonzero((loose.counts > 0) & (loose.counts <= _MOST_LOOSE_EDGES))
    found = [np.empty((0, 3), dtype=np.int64)]
    for _, one, other in combinations(loose, cells, cells):
        host, guest = edges[loose.values[one]], edges[loose.values[other]]
        tolerances = np.minimum(draft.noise, 1e-2 * norm(np.subtract(*draft.points[guest[:, 1:].T])))
        ends = np.stack([np.column_stack([host[:, 1:], guest[:, column]]) for column in (1, 2)])
        is_lying = np.stack([is_on_edge(draft.points, end, tolerances) for end in ends])
        is_shared = (ends[:, :, :2] == ends[:, :, 2:]).any(axis=2)
        found.append(ends[is_lying & (is_lying | is_shared).all(axis=0)])
    if len(triples := np.vstack(found)):
        note_nodes(draft, triples)
        insert_nodes(draft, triples)
