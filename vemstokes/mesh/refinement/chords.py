"""The best chord along which to cut a polygon in two.

A polygon with m vertices has 2m stops round its boundary: stop 2i is vertex i, and stop 2i + 1 the midpoint of the
edge after it. A chord joins two stops.
"""

import numpy as np

from vemstokes.mesh.geometry.polygons import cross

SHORTEST_HALVED_EDGE = 0.2
"""An edge below this share of the polygon's size is rather not halved, so that short edges do not multiply."""
SMALLEST_GOOD_ANGLE = np.radians(40)


def best_chords(corners: np.ndarray, displacements: np.ndarray | float = 0.0) -> np.ndarray:
    """The two stops (n, 2), the lower first, for simple anticlockwise polygons (n, m, 2).

    `displacements` (n, m, 2) take the edges' midpoints onto their curves.

    The chord lies inside, and leaves the least moment of inertia in the two parts, which makes them round. Sharp
    corners, narrow necks and short edges count against it, and the removal of a reflex corner for it.
    """
    corners = corners - corners.mean(axis=1, keepdims=True)
    sizes = 2 * np.linalg.norm(corners, axis=2).max(axis=1)[:, None, None]
    corners /= sizes
    middles = (corners + np.roll(corners, -1, axis=1)) / 2 + displacements / sizes
    stops = np.stack([corners, middles], axis=2).reshape(len(corners), -1, 2)
    chords = np.stack(np.triu_indices(stops.shape[1], 2), axis=1)
    costs = (
        _inertia(stops, chords) * _end_penalty(stops, chords[:, 0], chords[:, 1]) * _end_penalty(stops, *chords.T[::-1])
    )
    # The two ends of a curved edge are no chord, though it may lie inside.
    is_across = (chords[:, 0] % 2 == 0) & (np.diff(chords)[:, 0] == 2) | (chords == [0, stops.shape[1] - 2]).all(axis=1)
    costs[:, is_across] = np.inf
    ranking = np.argsort(np.round(np.log(costs), 9), axis=1, kind="stable")
    best, pending, tried = np.zeros(len(stops), dtype=int), np.arange(len(stops)), 0
    while len(pending):  # the test against every edge is dear, so only the cheapest chords take it
        candidates = ranking[pending, tried : 4 * tried + 6]
        if candidates.size == 0:
            raise ValueError("a polygon has no chord inside it")
        totals = costs[pending[:, None], candidates] * _neck_penalty(stops[pending], chords[candidates])
        best[pending] = candidates[np.arange(len(pending)), np.argmin(np.round(np.log(totals), 9), axis=1)]
        pending, tried = pending[np.isinf(totals.min(axis=1))], 4 * tried + 6
    return chords[best]


def _triangle_moments(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Area, first moments and polar moment (..., 4) of the triangles from the origin to segments (..., 2)."""
    polar = (start**2 + start * end + end**2).sum(axis=-1, keepdims=True) / 6
    return cross(start, end)[..., None] / 2 * np.concatenate([np.ones_like(polar), (start + end) / 3, polar], axis=-1)


def _inertia(stops: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """The sum (n, chords) of both parts' moments about their own centroids; infinite if a part is flat."""
    steps = _triangle_moments(stops, np.roll(stops, -1, axis=1))
    before, whole = np.cumsum(steps, axis=1) - steps, steps.sum(axis=1, keepdims=True)
    low, high = chords.T
    first = before[:, high] - before[:, low] + _triangle_moments(stops[:, high], stops[:, low])
    total = np.zeros(first.shape[:2])
    for part in (first, whole - first):
        is_solid = part[..., 0] > 1e-9 * whole[..., 0]
        inertia = part[..., 3] - (part[..., 1:3] ** 2).sum(axis=2) / np.where(is_solid, part[..., 0], 1)
        total += np.where(is_solid & (inertia > 0), inertia, np.inf)
    return total


def _end_penalty(stops: np.ndarray, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """The factor (n, chords) for how each chord meets the boundary at `here`; infinite if it leaves the polygon."""
    forward, backward = np.roll(stops, -1, axis=1) - stops, np.roll(stops, 1, axis=1) - stops
    openings = _angle(forward, backward)[:, here]
    first = _angle(forward[:, here], stops[:, there] - stops[:, here])
    smaller, larger = np.minimum(first, openings - first), np.maximum(first, openings - first)
    is_inside = smaller > 1e-6
    penalty = np.maximum(1, SMALLEST_GOOD_ANGLE / np.where(is_inside, smaller, 1))
    penalty *= np.where((openings > np.pi + 0.01) & (larger < np.pi + 0.01), 0.8, 1)
    is_short = 2 * np.linalg.norm(forward, axis=2)[:, here] < SHORTEST_HALVED_EDGE
    penalty *= np.where(here % 2 == 0, 1, np.where(is_short, 3, 1.02))
    return np.where(is_inside, penalty, np.inf)


def _angle(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The anticlockwise angle between vectors, from 0 to 2 pi."""
    return np.arctan2(cross(start, end), (start * end).sum(axis=-1)) % (2 * np.pi)


def _neck_penalty(stops: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """The factor (n, c) for chords (n, c, 2) that pass close to a reflex corner; infinite if they meet the boundary."""
    rows, size = np.arange(len(stops))[:, None], stops.shape[1]
    start = stops[rows, chords[..., 0]][:, :, None]
    along, spokes = stops[rows, chords[..., 1]][:, :, None] - start, stops[:, None] - start
    square = (along**2).sum(axis=3)
    sideways, forwards = cross(along, spokes) / square, (along * spokes).sum(axis=3) / square
    is_end = (np.arange(size) == chords[..., :1]) | (np.arange(size) == chords[..., 1:])
    next_sideways, next_forwards = np.roll(sideways, -1, axis=2), np.roll(forwards, -1, axis=2)
    straddles = (sideways * next_sideways < 0) & ~is_end & ~np.roll(is_end, -1, axis=2)
    meeting = (sideways * next_forwards - next_sideways * forwards) / np.where(straddles, sideways - next_sideways, 1)
    crosses = (straddles & (meeting > 0) & (meeting < 1)).any(axis=2)
    gaps = np.where(~is_end & (forwards > 0) & (forwards < 1), np.abs(sideways), np.inf)
    is_reflex = _angle(np.roll(stops, -1, axis=1) - stops, np.roll(stops, 1, axis=1) - stops) > np.pi + 0.01
    neck = np.where(is_reflex[:, None], gaps, np.inf).min(axis=2)
    return np.where(crosses | (gaps.min(axis=2) < 1e-12), np.inf, np.maximum(1, 0.2 / np.maximum(neck, 1e-12)))
