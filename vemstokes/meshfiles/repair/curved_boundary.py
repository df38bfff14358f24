"""How boundary faces lie to the curved ones among them, which their chords do not tell."""

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.curved.curves import lagrange, lobatto, patch_corners, tensor_grid
from vemstokes.mesh.loops import dot, norm, unit
from vemstokes.mesh.mesh import Mesh
from vemstokes.meshfiles.repair.draft import BY_CORNERS
from vemstokes.meshfiles.repair.surface import BoundarySides

SAME_SURFACE = 0.05
"""Patches of different sizes that follow one smooth surface differ by less than this share of their bulge."""
_STEPS = 6


def middles(mesh: Mesh, surface: BoundarySides) -> tuple[np.ndarray, np.ndarray]:
    """A point (faces, d) well within each face of the boundary `surface`, and the normal (faces, d) there."""
    points, normals = surface.inner_points(), surface.normals.copy()
    if (is_curved := mesh.is_curved_face[mesh.boundary_faces]).any():
        middle = mesh.surface(mesh.boundary_faces[is_curved], np.array([[0.5], [0.4]])[: mesh.dimension - 1])
        points[is_curved], normals[is_curved] = middle.points[:, 0], unit(middle.areas[:, 0])
    return points, normals


def heights_over_curves(mesh: Mesh, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The distance (n,) of each point (n, d) from its curved face (n,), negative behind it, and NaN beside it."""
    assert mesh.curves is not None
    degree, variables = mesh.curves.degree, mesh.dimension - 1
    nodes = mesh.surface(faces, tensor_grid(lobatto(degree), variables)).points - points[:, None]
    parameters = np.full((variables, len(faces)), 0.5)
    for _ in range(_STEPS):  # Gauss and Newton's method
        misses, *tangents = (
            np.einsum("nq,nqi->ni", lagrange(degree, parameters, along), nodes) for along in (None, *range(variables))
        )
        steps = np.einsum("nai,ni->an", np.linalg.pinv(np.stack(tangents, axis=2)), misses)
        parameters = np.clip(parameters - steps, 0, 1)
    normals = unit(np.cross(*tangents) if variables == 2 else tangents[0][:, ::-1] * [1, -1])
    return np.where(np.abs(steps).max(axis=0) < 1e-2, -dot(misses, normals), np.nan)


def refuse_hanging(
    mesh: Mesh, surface: BoundarySides, base: np.ndarray, other: np.ndarray, centres: np.ndarray
) -> None:
    """Refuse if the other boundary face (n,) has its centre (n, d) or a corner of its own on the curved base (n,)."""
    if not len(base):
        return
    draft, faces = surface.draft, mesh.boundary_faces[base]
    own, foreign = (mesh.points[patch_corners(surface.loops, rows, mesh.dimension)] for rows in (base, other))
    thinnest = draft.thicknesses[surface.cells[[base, other]]].min(axis=0)
    tolerances = 2 * surface.tolerance(base, other) + SAME_SURFACE * np.minimum(surface.bulges[base], thinnest)
    for points in (centres, *foreign.swapaxes(0, 1)):
        is_apart = norm(own - points[:, None]).min(axis=1) > 0.05 * surface.sizes[base]
        if (is_on := is_apart & (np.abs(heights_over_curves(mesh, faces, points)) <= tolerances)).any():
            pair = np.argmax(is_on)
            draft.refuse(
                surface.cells[base[pair]],
                f"touches {draft.name(surface.cells[other[pair]])} at {format_point(points[pair])}, but a bent face "
                "cannot take hanging nodes. Make the mesh conforming, tag both faces as boundary to keep a wall there, "
                + BY_CORNERS,
            )
