"""Walls whose faces misstate their shape: curved faces under a large pressure, and an image's steps."""

import logging

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.topology import ridges
from vemstokes.problem.conditions import SLIDING_KINDS
from vemstokes.problem.problem import Problem
from vemstokes.vem.quadrature.rules import face_rule

log = logging.getLogger(__name__)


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
