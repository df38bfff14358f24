"""The points of a case's `lines`."""

import logging

import numpy as np

from vemstokes.case.schema import Case
from vemstokes.case.source import abridged
from vemstokes.errors import InputError, format_point
from vemstokes.limits import MAX_POINTS_OF_ALL_LINES
from vemstokes.mesh.locate import locate
from vemstokes.mesh.mesh import Mesh
from vemstokes.runtime.memory import require_memory

log = logging.getLogger(__name__)

BYTES_PER_POINT = 500
"""Measured on a solve from Python. A command that prints and stores the record takes three times as much."""


def line_points(case: Case) -> dict[str, np.ndarray]:
    """Evenly spaced points (n, d) by name, from each line's start to its end."""
    return {name: np.linspace(line.start, line.to, line.points) for name, line in (case.lines or {}).items()}


def check_lines(case: Case, mesh: Mesh) -> None:
    total, remedy = sum(line.points for line in (case.lines or {}).values()), "Use fewer lines, or fewer `points`."
    if total > MAX_POINTS_OF_ALL_LINES:
        raise InputError(
            f"The lines have {total:,} points in all, over the limit of {MAX_POINTS_OF_ALL_LINES:,}. {remedy}",
            ("lines",),
        )
    if total:
        require_memory(BYTES_PER_POINT * total, f"The record of the lines' {total:,} points", remedy)
    for name, line in (case.lines or {}).items():
        for key, point in (("from", line.start), ("to", line.to)):
            if len(point) != mesh.dimension:
                raise InputError(
                    f"The mesh is {mesh.dimension}D: give {mesh.dimension} coordinates.", ("lines", name, key)
                )
        if line.start == line.to:
            raise InputError("The line ends where it starts. Move an end, or use `probes`.", ("lines", name))
    for name, points in line_points(case).items():
        if (locate(mesh, points) < 0).all():
            log.warning(
                "No point of the line '%s' is in the fluid, whose bounding box runs from %s to %s.",
                abridged(name),
                *map(format_point, (mesh.points.min(axis=0), mesh.points.max(axis=0))),
            )
