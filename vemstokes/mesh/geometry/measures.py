"""Measures, centroids, normals and diameters of faces and cells."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.curved.curves import Surface
from vemstokes.mesh.geometry.polygons import Patches, polygon_patches
from vemstokes.mesh.ragged import Ragged


@dataclass(frozen=True)
class FaceGeometry:
    """measures (faces,), centroids (faces, d), and unit normals (faces, d) that point out of the first cell.

    A curved face's normal is that of its mean plane, and `shadows` (faces,) are the measures as projected on that.
    """

    measures: np.ndarray
    centroids: np.ndarray
    normals: np.ndarray
    patches: Patches
    shadows: np.ndarray


@dataclass(frozen=True)
class CellGeometry:
    """measures (cells,) and centroids (cells, d)."""

    measures: np.ndarray
    centroids: np.ndarray


def face_geometry(points: np.ndarray, faces: Ragged) -> FaceGeometry:
    if points.shape[1] == 2:
        ends = faces.values.reshape(-1, 2)
        along = points[ends[:, 1]] - points[ends[:, 0]]
        lengths = np.hypot(*along.T)
        patches = Patches(Ragged.from_matrix(np.arange(len(ends))[:, None]), ends, np.stack([lengths] * 2, axis=1))
        normals = along[:, ::-1] * [1, -1] / lengths[:, None]
        return FaceGeometry(lengths, points[ends].mean(axis=1), normals, patches, lengths)
    measures, centroids, normals = np.empty(len(faces)), np.empty((len(faces), 3)), np.empty((len(faces), 3))
    for rows, vertices in faces.by_length(most_pairs=1 << 17):
        first = points[vertices[:, 0]]
        spokes = points[vertices[:, 1:]] - first[:, None]
        fans = np.cross(spokes[:, :-1], spokes[:, 1:]) / 2
        areas = np.einsum("nti->ni", fans)
        measures[rows] = np.linalg.norm(areas, axis=1)
        normals[rows] = areas / measures[rows, None]
        moments = np.einsum("nti,ni->nt", fans, normals[rows])[:, None] @ (spokes[:, :-1] + spokes[:, 1:])
        centroids[rows] = first + moments[:, 0] / (3 * measures[rows, None])
    return FaceGeometry(measures, centroids, normals, polygon_patches(points, faces), measures)


def with_curved_faces(flat: FaceGeometry, faces: np.ndarray, surface: Surface, weights: np.ndarray) -> FaceGeometry:
    """`surface` holds the `faces` (c,) at the points of a rule with these `weights` (q,)."""
    measures, centroids, normals, shadows = map(np.copy, (flat.measures, flat.centroids, flat.normals, flat.shadows))
    areas = surface.areas * weights[:, None]
    sizes, mean_planes = np.linalg.norm(areas, axis=2), areas.sum(axis=1)
    measures[faces], shadows[faces] = sizes.sum(axis=1), np.linalg.norm(mean_planes, axis=1)
    centroids[faces] = surface.anchors + np.einsum("nq,nqi->ni", sizes, surface.spokes) / measures[faces, None]
    normals[faces] = mean_planes / shadows[faces, None]
    return FaceGeometry(measures, centroids, normals, flat.patches, shadows)


def cell_geometry(
    faces: FaceGeometry,
    cell_faces: Ragged,
    signs: np.ndarray,
    curved: tuple[np.ndarray, Surface, np.ndarray] | None = None,
) -> CellGeometry:
    """Sums over signed cones, one on each face. `signs` is +1 where a listed face's normal points outward.

    `curved` is as for `with_curved_faces`.
    """
    dimension, face = faces.centroids.shape[1], cell_faces.values
    apexes = cell_faces.sum(faces.centroids[face]) / cell_faces.counts[:, None]
    spokes = faces.centroids[face] - apexes[cell_faces.rows]
    cones = signs * faces.measures[face] * np.einsum("ij,ij->i", spokes, faces.normals[face]) / dimension
    moments = cones[:, None] * spokes
    if curved is not None:
        numbers, surface, weights = curved
        entries = np.flatnonzero(np.isin(face, numbers))
        rows = np.searchsorted(numbers, face[entries])
        rays = (surface.anchors[rows] - apexes[cell_faces.rows[entries]])[:, None] + surface.spokes[rows]
        slices = np.einsum("nqi,nqi->nq", rays, surface.areas[rows]) * weights * signs[entries, None] / dimension
        cones[entries], moments[entries] = slices.sum(axis=1), np.einsum("nq,nqi->ni", slices, rays)
    measures, moments = cell_faces.sum(cones), cell_faces.sum(moments) * dimension / (dimension + 1)
    return CellGeometry(measures, apexes + moments / measures[:, None])


def cell_surfaces(faces: FaceGeometry, cell_faces: Ragged) -> np.ndarray:
    """The measure (cells,) of each cell's boundary."""
    return cell_faces.sum(faces.measures[cell_faces.values])


def largest_faces(faces: FaceGeometry, cell_faces: Ragged) -> np.ndarray:
    """The measure (cells,) of each cell's largest face."""
    return np.maximum.reduceat(faces.measures[cell_faces.values], cell_faces.offsets[:-1])


def diameters(points: np.ndarray, vertex_sets: Ragged) -> np.ndarray:
    """The largest distance (sets,) between two vertices of each set."""
    result = np.empty(len(vertex_sets))
    for rows, vertices in vertex_sets.by_length(most_pairs=1 << 18):
        spokes = points[vertices] - points[vertices[:, :1]]
        squares = np.einsum("nij,nij->ni", spokes, spokes)
        distances = squares[:, :, None] + squares[:, None] - 2 * spokes @ spokes.transpose(0, 2, 1)
        result[rows] = np.sqrt(distances.max(axis=(1, 2)))
    return result
