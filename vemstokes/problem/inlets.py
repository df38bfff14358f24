"""The shape of an inlet that is given a flow rate."""

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.facets import turning_angles
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import ridges

FLATNESS = 1e-3
"""How far an inlet may leave its plane, relative to its size. A single face may tilt ten times as much."""


def require_planar(mesh: Mesh, faces: np.ndarray, name: str, key: tuple[str | int, ...]) -> None:
    geometry = mesh.face_geometry
    largest, centroids = faces[geometry.measures[faces].argmax()], geometry.centroids[faces]
    normal, size = geometry.normals[largest], np.ptp(mesh.points[mesh.faces.take(faces).values], axis=0).max()
    tilts = np.linalg.norm(geometry.normals[faces] - normal, axis=1) + turning_angles(mesh)[faces]
    departures = np.maximum(tilts / 10, np.abs((centroids - geometry.centroids[largest]) @ normal) / size)
    if departures.max() > FLATNESS:
        raise InputError(
            f"A flow rate needs a planar inlet, and '{name}' is not planar at "
            f"{format_point(centroids[departures.argmax()])}. Give each planar part its own, or give a `velocity`.",
            key,
        )


def duct_axis(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """The outward direction (d,) of the duct that ends in these faces.

    It is their normal, unless the walls around them clearly run in another direction, as where a pipe is cut aslant.
    """
    geometry = mesh.face_geometry
    normal = geometry.shadows[faces] @ geometry.normals[faces]
    normal /= np.linalg.norm(normal)
    owners, _, labels = ridges(mesh, mesh.boundary_faces)
    is_own = np.isin(owners, faces)
    walls = geometry.normals[owners[np.isin(labels, labels[is_own]) & ~is_own]]
    axis = np.linalg.eigh(walls.T @ walls)[1][:, 0]
    is_oblique = 4 * np.linalg.norm(walls @ axis) + 1e-9 < np.linalg.norm(walls @ normal) and abs(axis @ normal) > 0.2
    return axis * np.sign(axis @ normal) if is_oblique else normal
