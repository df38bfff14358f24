"""The point from which a polyhedron is divided into cones over its faces."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vemstokes.runtime.threads import in_chunks

if TYPE_CHECKING:
    from vemstokes.mesh.mesh import Mesh


class Apexes(NamedTuple):
    """`points` (cells, 3), and their signed `heights` over each entry of `cell_faces`: zero for a cone that is flat."""

    points: np.ndarray
    heights: np.ndarray


def find_apexes(mesh: Mesh) -> Apexes:
    """A vertex spares the cones on its own faces, so the one with most patches on them is taken, if it sees every face.

    Otherwise the apex is the centroid.
    """
    parts = in_chunks(lambda cells: _of(mesh, np.arange(cells.start, cells.stop)), mesh.cell_count, 64)
    return Apexes(*map(np.concatenate, zip(*parts, strict=True)))


def _of(mesh: Mesh, cells: np.ndarray) -> Apexes:
    entries, geometry = mesh.cell_faces.positions(cells), mesh.face_geometry
    faces, rows = mesh.cell_faces.values[entries.values], entries.rows
    corners, outward = mesh.faces.take(faces), mesh.outward_signs[entries.values, None] * geometry.normals[faces]
    anchors, flat = mesh.points[corners.values[corners.offsets[:-1]]], 1e-14 * mesh.cell_diameters[cells][rows]

    def heights_from(apexes: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", anchors - apexes[rows], outward)

    pairs, places = np.unique(rows[corners.rows] * len(mesh.points) + corners.values, return_inverse=True)
    owners, vertices = np.divmod(pairs, len(mesh.points))
    patch_counts = np.diff(geometry.patches.of_owner.offsets[np.stack([faces, faces + 1], axis=1)])[:, 0]
    ranked = np.lexsort([-np.bincount(places, patch_counts[corners.rows]), owners])
    apexes = mesh.points[vertices[ranked[np.searchsorted(owners, np.arange(len(cells)))]]]
    is_hidden = entries.sum(heights_from(apexes) < -flat) > 0
    apexes[is_hidden] = mesh.cell_geometry.centroids[cells[is_hidden]]
    heights = heights_from(apexes)
    return Apexes(apexes, heights * (np.abs(heights) > flat))
