"""Cells that touch without sharing a face: hanging nodes, and seams that rounding has left ajar."""

from collections.abc import Iterator

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.loops import combinations, directions, members, norm
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.draft import Draft
from vemstokes.meshfiles.repair.insertion import insert_nodes, is_on_edge, note_nodes
from vemstokes.meshfiles.repair.joining import check_neighbours
from vemstokes.meshfiles.repair.notices import Notice
from vemstokes.meshfiles.repair.outlines import check_outlines
from vemstokes.meshfiles.repair.repeats import weld
from vemstokes.meshfiles.repair.surface import BoundarySides
from vemstokes.meshfiles.repair.tags import match_tags

_MOST_ROUNDS = 6


def join_touching_cells(draft: Draft) -> None:
    """Make cells share the faces along which they touch, or refuse. Faces tagged on both sides are a slit, and stay."""
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        check_neighbours(draft)
        contacts, tolerances = _contacts(draft)
        if not len(contacts):
            return
        if not rounds_left or not _mend(draft, contacts, tolerances):
            break
        check_outlines(draft)
    side, other = contacts[0]
    draft.refuse(
        draft.cells[side],
        f"touches {draft.name(draft.cells[other])} at {format_point(draft.points[draft.sides[other]].mean(axis=0))}, "
        "but their faces do not match, and neither is divided into those of the other. Make the mesh conforming, "
        "or tag both faces as boundary to keep a wall there.",
    )


def _contacts(draft: Draft) -> tuple[np.ndarray, np.ndarray]:
    """The unshared sides (n, 2) that lie against each other, the larger first, and the tolerance (n,) of each pair."""
    if not len(sides := draft.unshared_sides):
        draft.refuse(0, "belongs to a mesh that has no boundary, so its cells overlap. Remesh.")
    loops = draft.sides.take(sides)
    surface = BoundarySides(draft, draft.points, loops, draft.cells[sides], draft.bulges(loops))
    is_tagged = members(len(draft.sides), match_tags(draft)[1])[sides]
    found = [np.empty((0, 2), dtype=np.int64)]
    for pairs in surface.near_pairs(surface.tolerances + surface.warps):
        surface.refuse_crossings(*pairs)
        base, other = surface.opposed(*pairs)
        is_close = _is_close(surface, base, other) & ~(is_tagged[base] & is_tagged[other])
        base, other = base[is_close], other[is_close]
        found.append(np.stack([base, other], axis=1)[surface.shades(base, other)])
    contacts = np.vstack(found)
    return sides[contacts], 2 * surface.tolerance(*contacts.T)


def _is_close(surface: BoundarySides, base: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether (n,) each pair lies in one plane, as far as rounding and their warp let one tell."""
    distances = np.abs(surface.heights(base, other)).max(axis=0)
    # Where faces are staggered, the tilt that rounding gives the base grows beyond its rim.
    tolerances, warps = 2 * surface.tolerance(base, other), 1.5 * (surface.warps[base] + surface.warps[other])
    # The two sides of a thin curved layer are within their warp of each other too, but share no vertex.
    room = 0.5 * surface.draft.thicknesses[surface.cells[base]]
    doubtful = np.flatnonzero((distances <= tolerances + warps) & (warps > room))
    for pair, one, two in combinations(surface.loops, base[doubtful], other[doubtful]):
        room[doubtful[pair[surface.loops.values[one] == surface.loops.values[two]]]] = np.inf
    return distances <= tolerances + np.minimum(warps, room)


def _mend(draft: Draft, contacts: np.ndarray, tolerances: np.ndarray) -> bool:
    """Take the next step towards shared faces. Returns whether there was one."""
    near = [
        triples[norm(np.subtract(*draft.points[triples[:, ::2].T])) <= within, ::2]
        for triples, within in edges_and_vertices(draft, contacts, tolerances)
    ]
    if len(pairs := np.vstack(near)):
        weld(draft, pairs)
        return True
    inserted = []
    for _ in range(1 if draft.dimension == 2 else _MOST_ROUNDS):  # in 3D a node passes from cell to cell round an edge
        candidates = edges_and_vertices(draft, contacts, tolerances)
        nodes = np.vstack([triples[is_on_edge(draft.points, triples, within)] for triples, within in candidates])
        if not len(nodes):
            break
        insert_nodes(draft, nodes)
        inserted.append(nodes)
    if inserted:
        note_nodes(draft, np.vstack(inserted))
    return (draft.dimension == 3 and _replace_tiled_faces(draft, contacts)) or bool(inserted)


def edges_and_vertices(
    draft: Draft, contacts: np.ndarray, tolerances: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In batches, each edge of a side with each vertex that only the side across has (n, 3), and their tolerances."""
    loops = draft.sides.take(contacts.ravel())
    rows, ends = np.arange(len(loops)), loops.values[loops.successors]
    is_shared = np.zeros(len(ends), dtype=bool)
    for _, one, other in combinations(loops, rows, rows ^ 1):
        is_shared[other[loops.values[one] == loops.values[other]]] = True
    for row, one, other in combinations(loops, rows, rows ^ 1):
        kept = ~is_shared[other]
        yield np.stack([loops.values[one], ends[one], loops.values[other]], axis=1)[kept], tolerances[row[kept] // 2]


def _replace_tiled_faces(draft: Draft, contacts: np.ndarray) -> bool:
    """Replace each face that the faces across it tile exactly by those faces. Returns whether there was one."""
    coarse, fine = np.vstack([contacts, contacts[:, ::-1]]).T
    partners = np.bincount(coarse, minlength=len(draft.sides))
    kept = (partners[coarse] > 1) & (partners[fine] == 1)
    coarse, fine = coarse[kept], fine[kept]
    # The edges inside a tiling cancel, and those on its rim cancel the coarse face's.
    balance = directions(draft.sides, 3)
    np.add.at(balance, coarse, balance[fine])
    coarse, fine = coarse[balance[coarse] == 0], fine[balance[coarse] == 0]
    if not len(coarse):
        return False
    draft.note(Notice.HANGING_FACES, len(np.unique(coarse)))
    tiles = draft.sides.take(fine).reversed(np.ones(len(fine), dtype=bool))
    _pass_tags(draft, coarse, tiles)
    others = np.flatnonzero(~members(len(draft.sides), coarse))
    parents = np.concatenate([others, coarse])
    order = np.argsort(parents, kind="stable")
    draft.rewrite(Ragged.concatenate([draft.sides.take(others), tiles]).take(order), draft.cells[parents[order]])
    return True


def _pass_tags(draft: Draft, coarse: np.ndarray, tiles: Ragged) -> None:
    """Move the tags of the sides `coarse` (tiles,) to their tiles."""
    tags, sides = match_tags(draft)
    heirs = Ragged.from_pairs(coarse, np.arange(len(coarse)), len(draft.sides)).take(sides)
    draft.replace_tags(tags[heirs.rows], tiles.take(heirs.values), draft.tag_groups[tags[heirs.rows]])
