"""Turning every side of every cell outward."""

import numpy as np

from vemstokes.mesh.polygons import vector_areas
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connected_labels


def inward_sides(points: np.ndarray, loops: Ragged, cells: np.ndarray) -> np.ndarray:
    """Which faces (loops,) of closed polyhedra point into their cell."""
    start, end, rows, count = loops.values, loops.values[loops.successors], loops.rows, len(loops)
    one, other = np.lexsort([np.minimum(start, end), np.maximum(start, end), cells[rows]]).reshape(-1, 2).T
    clash = start[one] == start[other]
    pairs = np.stack([2 * rows[one], 2 * rows[other] + clash], axis=1)
    labels = connected_labels(2 * count, np.vstack([pairs, pairs ^ 1]))
    flipped = labels[::2] > labels[1::2]
    first = points[start[loops.offsets[:-1]]]
    spokes = first - first[np.searchsorted(cells, cells)]
    cones = np.einsum("ij,ij->i", spokes, vector_areas(points, loops)) * np.where(flipped, -1, 1)
    return flipped ^ (np.bincount(cells, cones) < 0)[cells]
