"""Schwarz subdomains of stretched cells. Their lines join cells across large faces, where they are coupled most."""

import numpy as np

from vemstokes.mesh.geometry.measures import largest_faces
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import connected_labels

LARGE_FACE = 0.25
"""A share of the cell's largest face."""
MOST_LINES = {2: 64, 3: 32}
"""By dimension, in one subdomain. Narrower ones would spend on their overlap what they save in fill."""
MOST_CELLS = {2: 100_000, 3: 3000}
"""In one line. Where the cells are not aligned, the lines run together."""


def large_faces(mesh: Mesh) -> np.ndarray:
    """Which faces (faces,) are large for one of their cells."""
    largest = np.append(largest_faces(mesh.face_geometry, mesh.cell_faces), np.inf)
    return mesh.face_geometry.measures > LARGE_FACE * largest[mesh.face_cells].min(axis=1)


def lines(mesh: Mesh, is_chosen: np.ndarray, is_large: np.ndarray) -> np.ndarray:
    """The line (cells,) of each chosen cell (cells,), across the `large_faces`. Any other is a line of its own."""
    is_inside = np.append(is_chosen, False)[mesh.face_cells].all(axis=1)
    return connected_labels(mesh.cell_count, mesh.face_cells[is_inside & is_large])


def line_subdomains(mesh: Mesh, is_chosen: np.ndarray) -> np.ndarray:
    """The subdomain (cells,) of each of the chosen cells (cells,), and -1 for the others."""
    labels = np.full(mesh.cell_count, -1)
    if not is_chosen.any():
        return labels
    centroids = mesh.cell_geometry.centroids[is_chosen]
    parts = _halved(lines(mesh, is_chosen, large_faces(mesh))[is_chosen], centroids, MOST_CELLS[mesh.dimension])
    # A line that has run together with others is a subdomain in itself.
    is_wide = np.bincount(parts) > MOST_CELLS[mesh.dimension] / 4
    starts = is_wide * (1 + np.arange(len(is_wide)))
    labels[is_chosen] = _halved(starts, _means(parts, centroids), MOST_LINES[mesh.dimension])[parts]
    return labels


def _halved(labels: np.ndarray, points: np.ndarray, most: int) -> np.ndarray:
    """The groups (n,) of points (n, d), each cut across its longest axis until it has `most` points or fewer."""
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        counts, offsets = np.bincount(labels), points - _means(labels, points)[labels]
        along = offsets[np.arange(len(points)), _means(labels, offsets**2).argmax(axis=1)[labels]]
        is_beyond = (along > 1e-9 * np.abs(along).max()) & (counts[labels] > most)
        if not is_beyond.any():
            return labels
        labels = 2 * labels + is_beyond


def _means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(groups, d)."""
    return np.stack([np.bincount(labels, column) for column in values.T], axis=1) / np.bincount(labels)[:, None]
