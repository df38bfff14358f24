"""Splitting faces that are not planar into triangles, the same for both their cells."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.geometry.polygons import clip_ears, cross, flatten, tangent_axes
from vemstokes.mesh.loops import BATCH_COST, dot, members, unit
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.draft import EPSILON, Draft
from vemstokes.meshfiles.repair.notices import Notice

PLANAR = 1e-10
"""A face is planar if its vertices are within this share of its cells' thickness from one plane."""
SLIGHT = 1e-3
"""Below this share, the way in which a face is split hardly changes the shape of its cells."""


def split_warped_faces(draft: Draft, mesh: Mesh) -> Mesh:
    """The mesh with planar or curved faces only; the pieces of a face stay in its groups."""
    thicknesses = np.append(draft.thicknesses, np.inf)[mesh.face_cells].min(axis=1)
    points, triangles, parents = [mesh.points], [], []
    point_count = len(mesh.points)
    for rows, vertices in mesh.faces.by_length(most_pairs=4 * BATCH_COST):
        if vertices.shape[1] <= 3:
            continue
        corners = mesh.points[vertices]
        warps = _warps(corners)
        is_warped = warps > np.maximum(PLANAR * thicknesses[rows], 16 * EPSILON * np.abs(corners).max(axis=(1, 2)))
        is_warped &= ~mesh.is_curved_face[rows]
        if not is_warped.any():
            continue
        rows, vertices, corners = rows[is_warped], vertices[is_warped], corners[is_warped]
        ears, as_fan = _choose_split(flatten(corners), is_slight=warps[is_warped] < SLIGHT * thicknesses[rows])
        rims, centres = vertices[as_fan], point_count + np.arange(as_fan.sum())[:, None]
        fans = np.stack(np.broadcast_arrays(centres, rims, np.roll(rims, -1, axis=1)), axis=2)
        points.append(corners[as_fan].mean(axis=1))
        point_count += len(centres)
        cut = np.flatnonzero(~as_fan)
        for faces, pieces in ((rows[as_fan], fans), (rows[cut], vertices[cut[:, None, None], ears[cut]])):
            parents.append(np.repeat(faces, pieces.shape[1]))
            triangles.append(pieces.reshape(-1, 3))
    if not parents:
        return mesh
    parent = np.concatenate(parents)
    whole = np.flatnonzero(~members(mesh.face_count, parent))
    draft.note(Notice.WARPED_FACES, mesh.face_count - len(whole))
    faces = Ragged.concatenate([mesh.faces.take(whole), Ragged.from_matrix(np.vstack(triangles))])
    return _with_pieces(mesh, np.vstack(points), faces, np.concatenate([whole, parent]))


def _warps(corners: np.ndarray) -> np.ndarray:
    """The spread (n,) of polygons (n, m, 3) along their mean normals."""
    spokes = corners - corners[:, :1]
    for _ in range(2):  # a long thin face has a poor normal until it is turned nearly flat
        normals = unit(np.cross(spokes[:, 1:-1], spokes[:, 2:]).sum(axis=1))
        spokes = spokes @ np.hstack([tangent_axes(normals), normals[:, None]]).transpose(0, 2, 1)
    return np.ptp(spokes[..., 2], axis=1)


def _choose_split(corners: np.ndarray, is_slight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ears (n, m - 2, 3) of plane polygons (n, m, 2), and which (n,) are better split as a fan about their centre.

    A fan depends on no choice of diagonals, so the two sides of a thin curved cell bend alike. Ears are fewer.
    """
    ears = clip_ears(corners)
    centres = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
    fan_quality = _worst_shape(np.stack([centres, corners, np.roll(corners, -1, axis=1)], axis=2))
    ear_quality = _worst_shape(corners[np.arange(len(corners))[:, None, None], ears])
    return ears, fan_quality > np.where(is_slight, 2, 0.1) * np.maximum(ear_quality, 0)


def _worst_shape(triangles: np.ndarray) -> np.ndarray:
    """The least signed area over squared sides (n,) in each row of plane triangles (n, t, 3, 2)."""
    sides = np.roll(triangles, -1, axis=2) - triangles
    return (cross(sides[:, :, 0], sides[:, :, 1]) / dot(sides, sides).sum(axis=2)).min(axis=1)


def _with_pieces(mesh: Mesh, points: np.ndarray, faces: Ragged, parents: np.ndarray) -> Mesh:
    """The mesh with these faces, each a piece of one of its own, `parents` (faces,)."""
    order = np.argsort(parents, kind="stable")
    pieces = Ragged.from_counts(np.bincount(parents), np.arange(len(parents)))
    listed = pieces.take(mesh.cell_faces.values)
    cell_faces = Ragged(listed.offsets[mesh.cell_faces.offsets], listed.values)
    boundaries = tuple(replace(group, members=pieces.take(group.members).values) for group in mesh.boundaries)
    curves = mesh.curves and replace(mesh.curves, faces=pieces.offsets[mesh.curves.faces])
    face_cells = mesh.face_cells[parents[order]]
    return Mesh(points, faces.take(order), cell_faces, face_cells, boundaries, mesh.regions, curves=curves)
