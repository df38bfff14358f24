"""Slip on the steps that an image makes of a sloping or round wall."""

import logging

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.topology import ridges
from vemstokes.problem.conditions import SLIDING_KINDS
from vemstokes.problem.problem import Problem

log = logging.getLogger(__name__)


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
