"""Polygons, as cells or as faces, that have no area or that cross or touch themselves."""

import numpy as np

from vemstokes.mesh.geometry.polygons import cross, tangent_axes
from vemstokes.mesh.loops import BATCH_COST, dot, norm, unit
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.draft import Draft
from vemstokes.meshfiles.repair.repeats import weld

MAX_POLYGON_CORNERS = 1000
MAX_POLYHEDRON_CORNERS = 20_000
"""Counted over all its faces. The work on one cell grows faster than its corners."""
_ROUND_OFF = 1e-14
_SOUND, _FLAT, _CROSSED = range(3)


def check_outlines(draft: Draft) -> None:
    """Refuse a faulty polygon, unless the fault goes with edges so short that rounding can have turned them."""
    while True:
        if draft.dimension == 2:
            loops, cells = draft.cell_sides.with_values(draft.sides.values[::2]), np.arange(draft.cell_count)
        else:
            loops, cells = draft.sides.take(draft.matching[1]), draft.cells[draft.matching[1]]
        _check_corner_counts(draft, loops, cells)
        faults = np.empty(len(loops), dtype=np.int8)
        for rows, vertices in loops.by_length(most_pairs=4 * BATCH_COST):
            faults[rows] = _faults(draft.points[vertices] - draft.points[vertices[:, :1]])
        if draft.dimension == 2 and faults.any():  # the chords of a thin curved cell may cross
            faults[draft.cells[draft.bulges(draft.sides) > 0]] = _SOUND
        if not len(faulty := np.flatnonzero(faults)):
            return
        stuck = _collapse_short_edges(draft, loops.take(faulty), cells[faulty])
        if len(stuck):
            first = faulty[stuck[0]]
            fault = "is flat: it has no area" if faults[first] == _FLAT else "crosses or touches itself"
            subject = "" if draft.dimension == 2 else "has a face that "
            draft.refuse(cells[first], f"{subject}{fault}. Check the order of its vertices, or remesh.")


def _check_corner_counts(draft: Draft, loops: Ragged, cells: np.ndarray) -> None:
    if loops.counts.max() > MAX_POLYGON_CORNERS:
        fault = f"has a polygon with more than the limit of {MAX_POLYGON_CORNERS:,} vertices. Divide it."
        draft.refuse(cells[np.argmax(loops.counts)], fault)
    counts = draft.cell_corners.counts
    if counts.max() > MAX_POLYHEDRON_CORNERS:
        fault = f"has more than the limit of {MAX_POLYHEDRON_CORNERS:,} corners on its faces. Divide it."
        draft.refuse(np.argmax(counts), fault)


def _collapse_short_edges(draft: Draft, loops: Ragged, cells: np.ndarray) -> np.ndarray:
    """Collapse the edges within rounding of no length, if each loop has one. Returns the loops that have none."""
    edges = np.stack([loops.values, loops.values[loops.successors]], axis=1)
    longest = np.minimum(2 * draft.noise, 1e-3 * draft.cell_sizes[cells])
    is_short = norm(np.subtract(*draft.points[edges.T])) <= longest[loops.rows]
    stuck = np.flatnonzero(loops.sum(is_short) == 0)
    if not len(stuck):
        weld(draft, edges[is_short])
    return stuck


def _faults(spokes: np.ndarray) -> np.ndarray:
    """The fault (n,) of each polygon (n, m, d), given from its first vertex."""
    spokes = spokes / np.maximum(np.abs(spokes).max(axis=(1, 2), keepdims=True), 1e-150)
    if spokes.shape[2] == 3:
        fan = np.cross(spokes[:, 1:-1], spokes[:, 2:])
        normals = fan.sum(axis=1)
        is_void = norm(normals) <= _ROUND_OFF
        normals[is_void] = 1
        is_line = np.abs(fan).max(axis=(1, 2)) <= _ROUND_OFF
        spokes = spokes @ tangent_axes(unit(normals)).transpose(0, 2, 1)
    else:
        areas = cross(spokes[:, 1:-1], spokes[:, 2:])
        is_void, is_line = np.abs(areas.sum(axis=1)) <= _ROUND_OFF, np.abs(areas).max(axis=1) <= _ROUND_OFF
    doubtful = np.flatnonzero(~is_void & ~_is_star(spokes))
    is_void[doubtful] = _meets_itself(spokes[doubtful])
    return np.where(is_line, _FLAT, np.where(is_void, _CROSSED, _SOUND))


def _is_star(corners: np.ndarray) -> np.ndarray:
    """Which polygons (n, m, 2) go once round the mean of their corners, never turning back. They are simple."""
    spokes = corners - corners.mean(axis=1, keepdims=True)
    following = np.roll(spokes, -1, axis=1)
    areas = cross(spokes, following)
    rounds = ((spokes[..., 1] < 0) & (following[..., 1] >= 0)).sum(axis=1)
    return ((areas > _ROUND_OFF).all(axis=1) | (areas < -_ROUND_OFF).all(axis=1)) & (rounds == 1)


def _meets_itself(corners: np.ndarray) -> np.ndarray:
    """Which polygons (n, m, 2), of size one, have two sides that cross, or a corner on another side."""
    size = corners.shape[1]
    sides = np.roll(corners, -1, axis=1) - corners
    spokes, tangents = corners[:, None] - corners[:, :, None], unit(sides)[:, :, None]  # [polygon, side, corner]
    heights, along = cross(tangents, spokes), dot(tangents, spokes)
    signs = np.sign(heights) * (np.abs(heights) > _ROUND_OFF)
    straddles = signs * np.roll(signs, -1, axis=2) < 0
    is_foreign = (np.arange(size) - np.arange(size)[:, None]) % size > 1
    touches = is_foreign & (signs == 0) & (along >= -_ROUND_OFF) & (along <= norm(sides)[:, :, None] + _ROUND_OFF)
    # Sides along one line straddle each other by round-off alone, but then they are far apart along it.
    ahead = np.roll(along, -1, axis=2)
    straddles &= (np.maximum(along, ahead) >= 0) & (np.minimum(along, ahead) <= norm(sides)[:, :, None])
    return (touches | (straddles & straddles.transpose(0, 2, 1))).any(axis=(1, 2))
