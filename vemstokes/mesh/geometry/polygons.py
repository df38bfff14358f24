"""Planar polygons, in the plane or in space: areas, and their division into triangles and quadrilaterals."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.ragged import Ragged


@dataclass(frozen=True)
class Patches:
    """Segments or planar quadrilaterals that tile faces or polygons. A triangle repeats its last corner.

    of_owner: each face's or polygon's patch numbers. corners (patches, 2 or 4): vertices, in order round the patch.
    jacobians (patches, 2 or 4): the Jacobian of the map from the unit interval or square, at each corner.
    """

    of_owner: Ragged
    corners: np.ndarray
    jacobians: np.ndarray


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cross product (...,) of plane vectors (..., 2)."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def vector_areas(points: np.ndarray, loops: Ragged) -> np.ndarray:
    """Signed areas (loops,) in the plane; area times normal (loops, 3) in space."""
    spokes = points[loops.values] - points[loops.values[loops.offsets[:-1]]][loops.rows]
    product = cross if points.shape[1] == 2 else np.cross
    return loops.sum(product(spokes, spokes[loops.successors])) / 2


def tangent_axes(normals: np.ndarray) -> np.ndarray:
    """Orthonormal tangents (n, d - 1, d) to unit normals (n, d); in space, first x second = normal."""
    if normals.shape[1] == 2:
        return np.stack([-normals[:, 1], normals[:, 0]], axis=1)[:, None]
    # The unequal factors keep round-off from choosing the axis on a diagonal plane.
    axis = np.eye(3)[np.argmin(np.abs(normals) * [1.0, 1.013, 1.029] + [0, 1e-6, 2e-6], axis=1)]
    first = np.cross(normals, axis)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first)], axis=1)


def flatten(corners: np.ndarray) -> np.ndarray:
    """Plane coordinates (n, m, 2) of polygons (n, m, d); those in space come out anticlockwise."""
    spokes = corners - corners[:, :1]
    if corners.shape[2] == 2:
        return spokes
    normals = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    return spokes @ tangent_axes(normals / np.linalg.norm(normals, axis=1, keepdims=True)).transpose(0, 2, 1)


def turns(corners: np.ndarray) -> np.ndarray:
    """The cross product (n, m) of the two sides at each corner of plane polygons (n, m, 2)."""
    sides = np.roll(corners, -1, axis=1) - corners
    return cross(np.roll(sides, 1, axis=1), sides)


def is_convex(corners: np.ndarray) -> np.ndarray:
    """Which anticlockwise polygons (n, m, 2) have no reflex corner."""
    turn = turns(corners)
    return turn.min(axis=1) >= -1e-12 * turn.max(axis=1)


def clip_ears(corners: np.ndarray) -> np.ndarray:
    """Triangles (n, m - 2, 3), as corner numbers, that tile simple anticlockwise polygons (n, m, 2).

    Each step cuts off the best-shaped ear of every polygon, so straight corners yield no flat triangle.
    """
    count, size = corners.shape[:2]
    polygon = np.arange(count)[:, None]
    remaining = np.tile(np.arange(size), (count, 1))
    if size == 3:
        return remaining[:, None]
    scores = _ear_scores(corners, remaining)
    triangles = []
    for left in range(size, 3, -1):
        best = np.argmax(scores, axis=1)[:, None]
        triangles.append(remaining[polygon, (best + np.arange(-1, 2)) % left])
        remaining, scores = (array[np.arange(left) != best].reshape(count, left - 1) for array in (remaining, scores))
        if left > 4:  # a cut changes only the ears on either side of it
            tips = (best + np.arange(-1, 1)) % (left - 1)
            scores[polygon, tips] = _ear_scores(corners[polygon, remaining], tips)
    return np.stack([*triangles, remaining], axis=1)


def _ear_scores(rings: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """How well shaped (n, t) the ears are at the corners `tips` (n, t) of polygons (n, m, 2); negative if no ear."""
    size = rings.shape[1]
    around = rings[np.arange(len(rings))[:, None, None], (tips[:, :, None] + np.arange(-1, size - 1)) % size]
    ears, others = np.moveaxis(around[:, :, :3], 2, 0), around[:, :, 3:]
    sides = np.roll(ears, -1, axis=0) - ears
    clearance = -cross(sides[:, :, :, None], others - ears[:, :, :, None]).min(axis=0).max(axis=2)
    # An ear that passes close to another corner leaves a sliver behind, and is as bad as a thin one.
    return np.minimum(cross(sides[0], sides[1]), clearance) / (sides**2).sum(axis=(0, 3))


def polygon_patches(points: np.ndarray, loops: Ragged) -> Patches:
    """A fan of quadrilaterals for each convex polygon, and ears for the others, so that all lie inside."""
    owners, corners, jacobians = [], [], []
    for rows, vertices in loops.by_length(most_pairs=1 << 19):
        size = vertices.shape[1]
        flat = flatten(points[vertices])
        convex = is_convex(flat)
        fan = np.array([[0, i, i + 1, min(i + 2, size - 1)] for i in range(1, size - 1, 2)])
        for chosen in (np.flatnonzero(convex), np.flatnonzero(~convex)):
            if len(chosen):
                local = fan[None] if convex[chosen[0]] else clip_ears(flat[chosen])[:, :, [0, 1, 2, 2]]
                owners.append(np.repeat(rows[chosen], local.shape[1]))
                corners.append(vertices[chosen[:, None, None], local].reshape(-1, 4))
                jacobians.append(turns(flat[chosen[:, None, None], local].reshape(-1, 4, 2)))
    owner = np.concatenate(owners)
    of_owner = Ragged.from_pairs(owner, np.arange(len(owner)), len(loops))
    return Patches(of_owner, np.concatenate(corners), np.concatenate(jacobians))
