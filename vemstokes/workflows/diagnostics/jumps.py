"""Materials and forces whose formulas jump inside cells.

Samples would miss a layer that is far thinner than a cell. So points are moved onto the surface of each comparison in
the formula, and the formula is evaluated on both sides of that.
"""

import logging
from collections.abc import Sequence

import numpy as np

from vemstokes.errors import format_point
from vemstokes.expressions.calculus import derivative
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import COORDINATES, SHEAR_RATE, Expression, apply, parts
from vemstokes.expressions.kernels import STEPS
from vemstokes.mesh.locate import locate
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem

log = logging.getLogger(__name__)

FEWEST_STARTS, MOST_POINTS = 10_000, 2_000
"""Of the search for one surface, and of what is kept of it."""
HARMLESS_JUMP = 0.01
"""A material that jumps by a smaller share of its value changes the flow by less than that."""
ROUND_OFF = 1e-12
"""Any larger jump of a force counts, since a pressure may bear all the rest of it."""


def check_jumps(problem: Problem) -> None:
    for field in (problem.viscosity, problem.drag and problem.drag.derived_from, problem.density):
        if field and (place := _jump_in_a_cell(problem.mesh, field, HARMLESS_JUMP)):
            log.warning(
                "The %s jumps inside cells, as at %s. The flow may be far off, and a layer thinner than a cell may be "
                "missed altogether. Put faces on the jump, as by meshing each material as a region.",
                *(field.name, place),
            )
    if problem.force and (place := _jump_in_a_cell(problem.mesh, problem.force, ROUND_OFF)):
        log.warning(
            "The force jumps inside cells, as at %s. Even a fluid at rest then gets a false speed of up to the jump "
            "times h^2 / viscosity. Put faces on the jump, or smooth it out.",
            place,
        )


def _jump_in_a_cell(mesh: Mesh, field: Field, least_share: float) -> str | None:
    """A place off the faces where the field jumps by more than this share of its value, if one is found."""
    for material, formula in enumerate(field.formulas):
        if not (levels := _level_sets(formula)):
            continue
        holds = np.full(mesh.cell_count, True) if field.materials is None else field.materials == material
        starts, sizes = _starts(mesh, np.flatnonzero(holds))
        surfaces = [_points_on(level, starts, sizes) for level in levels]
        points, normals, sizes, sagittas = map(np.concatenate, zip(*surfaces, strict=True))
        # A face passes for the surface if it misses that by no more than its flatness or its file's rounding explains.
        slack = np.minimum(2 * sagittas, 0.15 * sizes) + np.minimum(2e-6 * np.abs(mesh.box).max(), 1e-3 * sizes)
        step = 10 * _precision(points, sizes)
        near, further, beyond = (_on_both_sides(formula, points, normals, one) for one in (step, 100 * step, slack))
        with np.errstate(invalid="ignore"):
            jumps = np.linalg.norm(near[0] - near[1], axis=1)
            is_jump = jumps > np.linalg.norm(further - near, axis=2).sum(axis=0) / 2  # and no mere kink
            is_jump &= jumps > least_share * np.linalg.norm(near, axis=2).max(axis=0)
            is_layer = np.linalg.norm(beyond - near, axis=2).max(axis=0) > jumps / 2
        if not is_jump.any():
            continue
        points, offsets = points[is_jump], (slack[:, None] * normals)[is_jump]
        cells = locate(mesh, points)
        is_inside = (cells >= 0) & holds[cells]
        points, offsets, is_layer = points[is_inside], offsets[is_inside], is_layer[is_jump][is_inside]
        is_off_faces = is_layer | (locate(mesh, points - offsets) == locate(mesh, points + offsets))
        if is_off_faces.any():
            return format_point(points[is_off_faces.argmax()])
    return None


def _level_sets(formula: Sequence[Expression]) -> list[Expression]:
    """Functions of position that are zero wherever a comparison or another step in the formula switches."""
    steps = [part for part in parts(formula) if part.name in STEPS and not part.has(SHEAR_RATE.name)]
    return [
        step.arguments[0] - apply("floor", step.arguments[0] + 0.5) if step.name == "floor" else step.arguments[0]
        for step in steps
    ]


def _starts(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, d) scattered about these cells, at least one for each, and their cells' diameters (n,)."""
    rng = np.random.default_rng(0)
    cells = rng.permutation(cells.repeat(1 + FEWEST_STARTS // max(1, len(cells))))
    sizes = mesh.cell_diameters[cells]
    offsets = rng.uniform(-0.4, 0.4, (len(cells), mesh.dimension)) * sizes[:, None]
    return mesh.cell_geometry.centroids[cells] + offsets, sizes


def _points_on(level: Expression, points: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """By Newton's method, zeros (m, d) of `level` near the points (n, d), which lie in cells of these sizes (n,).

    With them come the normals (m, d), the sizes (m,), and how far the surface bends away over half that size (m,).
    """
    functions = [level, *(derivative(level, axis) for axis in COORDINATES[: points.shape[1]])]

    def distances(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """To first order and with their signs (n,), and the normals (n, d)."""
        values = _values(functions, at)
        with np.errstate(all="ignore"):
            values /= np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
        return values[:, 0], values[:, 1:]

    for _ in range(40):  # a square, as in (x - 1)^2 < 1e-12, only halves the distance in each step
        gaps, normals = distances(points)
        kept = np.flatnonzero(np.abs(gaps) < sizes)[:MOST_POINTS]
        gaps, normals, sizes = gaps[kept], normals[kept], sizes[kept]
        points = points[kept] - gaps[:, None] * normals
        if (has_arrived := np.abs(gaps) < _precision(points, sizes)).all():
            break
    points, normals, sizes = points[has_arrived], normals[has_arrived], sizes[has_arrived]
    tangents = (axis - normals * (normals @ axis)[:, None] for axis in np.eye(points.shape[1]))
    sagittas = [np.abs(distances(points + sizes[:, None] / 2 * tangent)[0]) for tangent in tangents]
    return points, normals, sizes, np.nan_to_num(np.max(sagittas, axis=0))


def _precision(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The length (n,) to which points (n, d) in cells of these sizes (n,) are placed."""
    return 1e-12 * sizes + 1e-14 * np.abs(points).max(axis=1)


def _on_both_sides(
    formula: Sequence[Expression], points: np.ndarray, normals: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """The values (2, n, components) at distances (n,) behind and before the points (n, d)."""
    return np.stack([_values(formula, points + sign * distances[:, None] * normals) for sign in (-1, 1)])


def _values(formula: Sequence[Expression], points: np.ndarray) -> np.ndarray:
    """(n, components) at points (n, d). Unlike a `Field`'s they may be undefined, as they may be outside the mesh."""
    values = evaluate(formula, list(points.T), {SHEAR_RATE.name: np.ones(())})
    return np.stack([np.broadcast_to(value, len(points)) for value in values], axis=1)
