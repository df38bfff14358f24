"""Walls whose faces misstate their shape: facets, curved faces under a large pressure, and an image's steps."""

import logging
from itertools import chain

import numpy as np

from vemstokes.errors import format_point
from vemstokes.expressions.kernels import STEPS
from vemstokes.mesh.curved.facets import find_facets
from vemstokes.mesh.topology import ridges
from vemstokes.problem.conditions import SLIDING_KINDS
from vemstokes.problem.problem import Problem
from vemstokes.vem.quadrature.rules import face_rule

log = logging.getLogger(__name__)


def check_faceted_walls(problem: Problem, k: int) -> None:
    """One notice at most. Under gravity, the corners of a level surface stand out of it, and drive a flow."""
    mesh, harms = problem.mesh, list[tuple[np.ndarray, str]]()
    if problem.force:
        surfaces = [c.faces for c in problem.conditions if c.is_open and (c.load is None or c.load.degree == 0)]
        harms.append((np.concatenate([mesh.boundary_faces[:0], *surfaces]), "The force drives a flow by them alone"))
        harms.append((_force_jumps(problem), "The force jumps across them, and so drives a flow by the facets alone"))
    if k > 2:
        harms.append(
            (mesh.boundary_faces, f"That limits the accuracy to second order, whatever k = {k} gives elsewhere")
        )
    for faces, harm in harms:
        if len(facets := np.flatnonzero(find_facets(mesh, faces).angles)):
            names = [group.name for group in mesh.boundaries if np.isin(group.members, facets).mean() > 0.5]
            log.warning(
                "%d flat faces, as at %s, look like a round surface. %s. If it is one, give its equation, as in "
                "`curved: {%s: x^2 + y^2%s - R^2}`, or use a mesh of higher order.",
                *(len(facets), format_point(mesh.face_geometry.centroids[facets[0]]), harm),
                *(names[0] if names else "GROUP", " + z^2" * (mesh.dimension == 3)),
            )
            return


def check_ambient_tractions(problem: Problem, k: int) -> None:
    """What a curved face's normal misses of the true one turns a part of a uniform pressure into shear."""
    mesh = problem.mesh
    if mesh.curves is None:
        return
    for condition in (one for one in problem.conditions if one.kind == "traction"):
        if not len(faces := np.intersect1d(condition.faces, mesh.curves.faces)[:100]):
            continue
        rule = face_rule(mesh, faces, k + 1)
        traction = condition.traction(mesh.face_cells[faces, 0], rule.points, rule.normals)
        normal = (traction * rule.normals).sum(axis=1, keepdims=True)
        shear, level = np.abs(traction - normal * rule.normals).max(), abs(normal.mean())
        if 1e-3 * normal.std() + 1e-13 * level < shear < 1e-3 * level:
            log.warning(
                "The traction on '%s' is nearly a uniform pressure of %.3g. It has a shear of up to %.1g, which may "
                "come from the faces' shape alone, and drives a flow. Leave the ambient pressure out of the case.",
                *(condition.name, -normal.mean(), shear),
            )


def check_staircases(problem: Problem) -> None:
    """A step's riser is one pixel high, so it has two neighbours at right angles to it that face the same way."""
    mesh, sliding = problem.mesh, [one.faces for one in problem.conditions if one.kind in SLIDING_KINDS]
    if not sliding or "sealed_measure" not in mesh.origin:  # which only an image's mesh has
        return
    faces, _, labels = ridges(mesh, np.concatenate(sliding))
    order = np.argsort(labels, kind="stable")
    meets = np.flatnonzero(np.diff(labels[order]) == 0)
    pairs = faces[np.stack([order[meets], order[meets + 1]])]
    # Each of the six directions has a number of its own, from -3 to 3.
    directions = np.rint(mesh.face_geometry.normals[pairs] @ np.arange(1, mesh.dimension + 1)).astype(int)
    is_corner = np.abs(directions[0]) != np.abs(directions[1])
    codes, counts = np.unique((7 * pairs + directions[::-1] + 3)[:, is_corner], return_counts=True)
    if len(risers := np.unique(codes[counts > 1] // 7)):
        log.warning(
            "The slip walls have %d steps of one pixel, as at %s. Steps brake slip, and smaller pixels do not help: if "
            "they stand for a smooth wall, the flow may be far too slow. %s.",
            *(len(risers), format_point(mesh.face_geometry.centroids[risers[0]])),
            "Give its shape in a mesh file" + " or under `mesh.cut`" * (mesh.dimension == 2),
        )


def _force_jumps(problem: Problem) -> np.ndarray:
    """The inner faces across which the force changes far more than it does on the way to them."""
    assert problem.force is not None
    mesh, faces = problem.mesh, np.flatnonzero(problem.mesh.face_cells[:, 1] >= 0)
    if problem.force.materials is None and not any(part.has(*STEPS) for part in chain(*problem.force.formulas)):
        return faces[:0]
    sides = []
    for cells in mesh.face_cells[faces].T:
        centres = mesh.cell_geometry.centroids[cells]
        sides.append(
            problem.force(cells, np.stack([centres, (centres + mesh.face_geometry.centroids[faces]) / 2], axis=2))
        )
    drifts = sum(np.linalg.norm(side[..., 1] - side[..., 0], axis=1) for side in sides)
    return faces[np.linalg.norm(sides[0][..., 1] - sides[1][..., 1], axis=1) > 4 * drifts]
