"""Voronoi meshes of the unit square and cube.

Each cell is bounded by its neighbours' sites and by the box's walls. Both are called bounds here, and are numbered
together: the sites, then the high wall of each axis, then the low walls.
"""

from itertools import combinations

import numpy as np

from vemstokes.mesh.generators.planar import Counts
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connected_labels
from vemstokes.runtime.threads import parallel_map


def voronoi(counts: Counts, jitter: float = 0.7, seed: int = 0) -> Mesh:
    """The Voronoi cells of one site per grid cell, placed at random in a central box of side `jitter`.

    Sites stay `1 - jitter` grid spacings apart, so every cell holds a ball of that diameter.
    """
    dimension, size = len(counts), np.array(counts)
    boxes = np.indices(counts).reshape(dimension, -1).T
    sites = boxes + 0.5 + jitter * (np.random.default_rng(seed).random(boxes.shape) - 0.5) - size / 2
    meetings, vertices = _meetings(sites, size)
    points = _places(sites, size, meetings, vertices)
    pairs, faces = _faces(meetings, vertices, len(sites))
    normals = _planes(sites, size, *pairs.T)[0]

    shared = np.flatnonzero(pairs[:, 1] < len(sites))
    cells, outward = np.concatenate([pairs[:, 0], pairs[shared, 1]]), np.vstack([normals, -normals[shared]]) + 0.0
    sides = np.lexsort([np.arctan2(outward[:, 1], outward[:, 0]), cells])  # anticlockwise, as 2D needs
    order = sides[sides < len(faces)]  # faces are numbered as the cells come to them
    numbers = np.argsort(order)
    unit_points = points / size + 0.5
    for wall in (0, 1):
        unit_points[np.abs(unit_points - wall) < 1e-11] = wall
    return Mesh(
        unit_points,
        _ordered(points, faces.take(order), normals[order]),
        Ragged.from_counts(np.bincount(cells), np.concatenate([numbers, numbers[shared]])[sides]),
        np.where(pairs < len(sites), pairs, -1)[order],
    )


def _meetings(sites: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sets (n, d + 1) of bounds that meet in a vertex, each in increasing order, and those vertices (n,), in order.

    The cells are the shadows of the lower faces of the polytope with z >= 2 s.x - s.s for all sites s, between upright
    walls and under a lid. Its vertices are the facets of its polar, the hull of one point for each half-space.
    """
    from scipy.spatial import ConvexHull

    squared_radius, axes = size @ size / 4, np.eye(len(size) + 1)
    # In units of the box's sides, so that a long box keeps its digits.
    polar = np.column_stack([sites * size, np.full(len(sites), -squared_radius)])
    polar /= squared_radius + (sites**2).sum(axis=1, keepdims=True)
    # Q5 skips a last pass that only bounds the round-off. Q7 goes depth first, which suits the cache.
    hull = ConvexHull(np.vstack([polar, axes[:-1], -axes[:-1], axes[-1]]), qhull_options="Q5 Q7")
    # Where more than d + 1 bounds meet, the facet comes as several simplices with one equation.
    simplices, sides = np.nonzero(hull.equations[hull.neighbors, -1] == hull.equations[:, -1:])
    twins = np.stack([simplices, hull.neighbors[simplices, sides]], axis=1)
    facets = connected_labels(hull.nsimplex, twins[~np.diff(hull.equations[twins], axis=1).any(axis=(1, 2))])
    meetings = np.sort(hull.simplices, axis=1).astype(np.int64)
    below = np.flatnonzero((meetings[:, 0] < len(sites)) & (meetings[:, -1] < hull.npoints - 1))
    below = below[np.lexsort([facets[below], _lowest(meetings[:, 0], facets)[below]])]
    return meetings[below], np.cumsum(np.diff(facets[below], prepend=-1) != 0) - 1


def _lowest(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each value (n,), the least of those with its label (n,)."""
    least = np.full(labels.max() + 1, values.max())
    np.minimum.at(least, labels, values)
    return least[labels]


def _planes(sites: np.ndarray, size: np.ndarray, cells: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where cells (n,) end at their `bounds` (n,): outward unit normals (n, d), and distances (n,) from the sites."""
    own, wall = sites[cells], np.flatnonzero(bounds >= len(sites))
    steps = sites.take(bounds, axis=0, mode="clip") - own
    outward = np.vstack([np.eye(len(size)), -np.eye(len(size))])[bounds[wall] - len(sites)]
    steps[wall] = outward * (size - 2 * outward * own[wall])  # to the site's mirror image
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return steps / lengths[:, None], lengths / 2


def _places(sites: np.ndarray, size: np.ndarray, meetings: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The vertices' coordinates (vertices, d). One with several meetings takes that whose planes cross most steeply."""

    def planes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normals, distances = _planes(sites, size, rows[:, 0].repeat(len(size)), rows[:, 1:].ravel())
        return normals.reshape(len(rows), len(size), -1), distances.reshape(len(rows), -1, 1)

    def place(rows: np.ndarray) -> np.ndarray:
        return sites[rows[:, 0]] + np.linalg.solve(*planes(rows))[:, :, 0]

    if vertices[-1] + 1 < len(meetings):
        order = np.lexsort([-np.abs(np.linalg.det(planes(meetings)[0])), vertices])
        meetings = meetings[order[np.diff(vertices, prepend=-1) > 0]]
    return np.vstack(parallel_map(place, np.array_split(meetings, len(meetings) // 8192 + 1)))


def _faces(meetings: np.ndarray, vertices: np.ndarray, site_count: int) -> tuple[np.ndarray, Ragged]:
    """The two bounds (faces, 2) of each face, of which the first is a site, and its vertices."""
    dimension = meetings.shape[1] - 1
    bound_count, (first, second) = site_count + 2 * dimension, np.array(list(combinations(range(dimension + 1), 2))).T
    keys = (meetings[:, first] * bound_count + meetings[:, second]).ravel()
    order = np.argsort(keys, kind="stable")
    keys, corners = keys[order], vertices[order // len(first)]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    is_new = np.diff(corners, prepend=-1) != 0
    is_new[starts] = True
    faces = Ragged(np.append(starts, len(keys)), corners).keep(is_new)
    pairs = np.column_stack(np.divmod(keys[starts], bound_count))
    kept = np.flatnonzero((pairs[:, 0] < site_count) & (faces.counts >= dimension))
    return pairs[kept], faces.take(kept)


def _ordered(points: np.ndarray, faces: Ragged, normals: np.ndarray) -> Ragged:
    """Convex faces with their vertices in the order that gives them these unit `normals` (faces, d)."""
    values = np.empty_like(faces.values)

    def order(batch: tuple[np.ndarray, np.ndarray]) -> None:
        rows, vertices = batch
        local = tangent_axes(normals[rows]) @ points[vertices].transpose(0, 2, 1)
        local -= local.mean(axis=2, keepdims=True)
        along = local[:, 0] if local.shape[1] == 1 else np.arctan2(local[:, 1], local[:, 0])
        values[faces.positions(rows).values] = np.take_along_axis(vertices, np.argsort(along), axis=1).ravel()

    parallel_map(order, list(faces.by_length(most_pairs=1 << 17)))
    return faces.with_values(values)
