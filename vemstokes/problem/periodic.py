"""Pairing the faces of periodic boundaries."""

from dataclasses import dataclass

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.mesh.topology import face_corners

MATCHING_FAMILIES = {
    2: "squares, triangles, quads, hexagons or octagons",
    3: "cubes, tetrahedra, hexagon-prisms or octagon-prisms",
}


@dataclass(frozen=True, eq=False)
class PeriodicPair:
    """Two boundaries, with the `faces` of the first. What drives the flow counts from the first to the second."""

    names: tuple[str, str]
    faces: np.ndarray
    flow_rate: float | None = None
    pressure_drop: float | None = None

    @property
    def is_driven(self) -> bool:
        return self.flow_rate is not None or self.pressure_drop is not None


def match_faces(mesh: Mesh, first: Group, second: Group) -> np.ndarray:
    """Pairs (n, 2) of a face of `first` and its translate in `second`."""

    def mismatch(cause: str) -> InputError:
        return InputError(
            f"The periodic boundaries '{first.name}' and '{second.name}' do not match: {cause}. "
            + _remedy(mesh, {first.name, second.name}),
            ("periodic",),
        )

    ours, theirs, geometry = first.members, second.members, mesh.face_geometry
    if len(ours) != len(theirs):
        raise mismatch(f"they have {len(ours)} and {len(theirs)} faces")
    if len(ours) == 0:
        return np.empty((0, 2), dtype=int)
    shift = geometry.centroids[theirs].mean(axis=0) - geometry.centroids[ours].mean(axis=0)
    distances, nearest = _nearest(geometry.centroids[theirs], geometry.centroids[ours] + shift)
    partners = theirs[nearest]
    tolerance = 1e-5 * mesh.cell_diameters[mesh.face_cells[ours, 0]]
    corners = face_corners(mesh, ours)
    corner_gaps = _nearest(mesh.points[mesh.faces.take(theirs).values], mesh.points[corners.values] + shift)[0]
    apart = np.maximum(distances, np.maximum.reduceat(corner_gaps, corners.offsets[:-1])) > tolerance
    apart |= (geometry.normals[ours] * geometry.normals[partners]).sum(axis=1) > -0.999
    apart |= np.bincount(nearest)[nearest] > 1
    if apart.any():
        raise mismatch(f"the face at {format_point(geometry.centroids[ours[np.argmax(apart)]])} has no partner")
    return np.stack([ours, partners], axis=1)


def _remedy(mesh: Mesh, names: set[str]) -> str:
    if "family" not in mesh.origin:
        return "Mesh one as a translated copy of the other (in Gmsh, with Periodic Curve or Periodic Surface)."
    if names not in map(set, SIDE_NAMES):
        return f"Pair opposite sides of the box: {', or '.join(map(' and '.join, SIDE_NAMES[: mesh.dimension]))}."
    return f"Choose a family that matches across its sides: {MATCHING_FAMILIES[mesh.dimension]}."


def _nearest(sites: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance (n,) from each point (n, d) to the nearest site (m, d), and that site's number (n,)."""
    if len(sites) * len(points) < 100_000:  # trying all is then far quicker than loading the tree's library
        distances = np.linalg.norm(points[:, None] - sites, axis=2)
        return distances.min(axis=1), distances.argmin(axis=1)
    from scipy.spatial import cKDTree

    return cKDTree(sites).query(points)
