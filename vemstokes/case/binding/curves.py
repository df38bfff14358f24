"""The key `curved`: which faces are bent onto which surface."""

from collections.abc import Callable

import numpy as np

from vemstokes.case.binding.boundaries import named_groups
from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.groups import find_group, known_groups
from vemstokes.case.binding.solutions import require_modest_derivatives
from vemstokes.case.schema import Case
from vemstokes.case.source import Key
from vemstokes.errors import InputError, format_point
from vemstokes.expressions.calculus import derivative
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import COORDINATES, Expression
from vemstokes.mesh.curved.bending import LevelSet, bend, straightened
from vemstokes.mesh.mesh import Group, Mesh


def shaped(case: Case, mesh: Mesh) -> Mesh:
    """The mesh with the shape that the case asks for."""
    if case.curved is False:
        return straightened(mesh)
    if not isinstance(case.curved, dict) or not case.curved:
        return mesh
    expressions, levels = Expressions(case.parameters, mesh.dimension), list[LevelSet]()
    for name, source in case.curved.items():
        key = ("curved", name)
        level = LevelSet(
            name, _faces(mesh, name), with_gradient(expressions.scalar(source, key), mesh.dimension, key), key
        )
        for other in levels:
            if len(shared := np.intersect1d(level.faces, other.faces)) and source != case.curved[other.name]:
                place = format_point(mesh.face_geometry.centroids[shared[0]])
                raise InputError(f"'{other.name}' has the face at {place} too. Give each face one surface.", key)
        levels.append(level)
    return bend(mesh, levels)


def _faces(mesh: Mesh, name: str) -> np.ndarray:
    """Those of a boundary group, which may lie inside the fluid, or those between a region and the others."""
    groups = named_groups(mesh)
    if group := find_group(groups, name):
        return group.members
    if region := find_group(mesh.regions, name):
        if len(faces := region_border(mesh, region)):
            return faces
        raise InputError(f"The region '{name}' borders on no other. Name a boundary.", ("curved", name))
    if name.lower() == "default" and len(faces := ungrouped_faces(mesh)):
        return faces
    known = known_groups(name, (*groups, *mesh.regions))
    raise InputError(f"The mesh has no boundary or region '{name}'. {known}", ("curved", name))


def region_border(mesh: Mesh, region: Group) -> np.ndarray:
    return np.flatnonzero((np.isin(mesh.face_cells, region.members).sum(axis=1) == 1) & (mesh.face_cells[:, 1] >= 0))


def ungrouped_faces(mesh: Mesh) -> np.ndarray:
    """The boundary faces that `default` bends: those in no group, and on no side of the bounding box."""
    grouped = np.concatenate([mesh.boundary_faces[:0], *(group.members for group in named_groups(mesh))])
    return np.setdiff1d(mesh.boundary_faces, grouped)


def with_gradient(function: Expression, dimension: int, key: Key) -> Callable[[np.ndarray], np.ndarray]:
    """From points (n, d) to the function's values and gradients (n, 1 + d)."""
    require_modest_derivatives({function}, 1, key)
    parts = [function, *(derivative(function, axis) for axis in COORDINATES[:dimension])]
    if all(part.is_zero for part in parts[1:]):
        raise InputError(
            "This has no gradient. Write a function that is zero on the surface, as in x^2 + y^2 - 1.", key
        )

    def values(points: np.ndarray) -> np.ndarray:
        return np.stack(np.broadcast_arrays(points[:, 0], *evaluate(parts, list(points.T)))[1:], axis=1)

    return values
