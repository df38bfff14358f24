"""Voronoi meshes of the unit square and cube."""

import numpy as np

from vemstokes.mesh.generators.planar import Counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.polygons import tangent_axes
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect, drop_unused_points


def voronoi(counts: Counts, jitter: float = 0.7, seed: int = 0) -> Mesh:
    """The Voronoi cells of one site per grid cell, placed at random in a central box of side `jitter`.

    Sites stay `1 - jitter` grid spacings apart, so every cell holds a ball of that diameter.
    """
    from scipy.spatial import Voronoi

    dimension, size = len(counts), np.array(counts)
    boxes = np.indices(counts).reshape(dimension, -1).T
    sites = boxes + 0.5 + jitter * (np.random.default_rng(seed).random(boxes.shape) - 0.5)
    all_sites = np.vstack([sites, *_mirror_images(sites, size)])
    diagram = Voronoi(all_sites - size / 2)
    pairs = np.sort(diagram.ridge_points, axis=1).astype(np.int64)
    inside = np.flatnonzero(pairs[:, 0] < len(sites))
    points, faces = drop_unused_points(
        diagram.vertices / size + 0.5, Ragged.from_lists(diagram.ridge_vertices).take(inside)
    )
    for wall in (0, 1):
        points[np.abs(points - wall) < 1e-11] = wall
    first, second = pairs[inside].T
    faces = _ordered(points * size, faces, all_sites[second] - all_sites[first])
    shared = np.flatnonzero(second < len(sites))
    sides = Ragged.concatenate([faces, faces.take(shared).reversed(np.ones(len(shared), dtype=bool))])
    cells = np.concatenate([first, second[shared]])
    outward = np.vstack([all_sites[second] - all_sites[first], sites[first[shared]] - sites[second[shared]]])
    order = np.lexsort([np.arctan2(outward[:, 1], outward[:, 0]), cells])  # anticlockwise, as 2D needs
    return connect(points, sides.take(order), cells[order])


def _mirror_images(sites: np.ndarray, size: np.ndarray) -> list[np.ndarray]:
    """Reflections in each wall of the sites whose cells can reach it: the walls then become faces."""
    images = []
    for axis, length in enumerate(size):
        for wall in (0, length):
            image = sites[np.abs(sites[:, axis] - wall) < 2]
            image[:, axis] = 2 * wall - image[:, axis]
            images.append(image)
    return images


def _ordered(points: np.ndarray, faces: Ragged, directions: np.ndarray) -> Ragged:
    """Convex faces with their vertices in the order that turns each normal along its direction (faces, d)."""
    rows, corners = faces.rows, points[faces.values]
    spokes = corners - (faces.sum(corners) / faces.counts[:, None])[rows]
    axes = tangent_axes(directions / np.linalg.norm(directions, axis=1, keepdims=True))
    local = np.einsum("nij,nj->in", axes[rows], spokes)
    along = local[0] if len(local) == 1 else np.arctan2(local[1], local[0])
    return faces.with_values(faces.values[np.lexsort([along, rows])])
