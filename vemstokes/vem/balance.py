"""Whether the loads do work on a rigid motion that no boundary resists."""

from collections.abc import Sequence

import numpy as np

from vemstokes.errors import InputError
from vemstokes.problem.motions import RigidMotion
from vemstokes.problem.problem import Problem
from vemstokes.vem.batches import cut
from vemstokes.vem.quadrature import Rule, cell_point_counts, cell_rule, data_order, face_rule
from vemstokes.vem.space import Space


def require_balanced_loads(space: Space, problem: Problem, motions: Sequence[RigidMotion]) -> None:
    """Refuse more work than round-off, quadrature and facets explain. The loads of an exact solution always balance."""
    if problem.is_manufactured or not motions:
        return
    order = data_order(space.mesh, space.k + 2)
    (works, sizes), *others = (_works(space, problem, motions, other) for other in (order, order + 1, 2 * order))
    doubts = 3 * np.max([np.abs(other - works) for other, _ in others], axis=0).sum(axis=0)
    for motion, work, size, doubt in zip(motions, works.T, sizes.sum(axis=0), doubts, strict=True):
        if abs(work.sum()) > doubt + 1e-11 * size + (1e-6 + motion.slack) * np.abs(work).sum():
            rotates = np.abs(motion.spin).max() * np.ptp(space.mesh.points, axis=0).max() > 0.5
            direction = ", ".join(f"{value + 0:g}" for value in np.round(motion.translation * np.sign(work.sum()), 4))
            kind = "rotation" if rotates else f"motion along ({direction})"
            raise InputError(
                f"No boundary resists a rigid {kind} of the fluid, and the forces drive it "
                f"(net {abs(work.sum()):.6g}), so there is no steady flow. "
                "Balance the forces, or add a no-slip wall or a permeability.",
                ("boundaries",),
            )


def _works(space: Space, problem: Problem, motions: Sequence[RigidMotion], order: int) -> np.ndarray:
    """For each loaded cell and face, the work on each motion, and the size of the load: (2, places, motions)."""
    mesh, parts = space.mesh, [np.zeros((2, 1, len(motions)))]

    def add(cells: np.ndarray, rule: Rule, loads: np.ndarray, measures: np.ndarray) -> None:
        points = rule.points.transpose(0, 2, 1)
        powers = np.stack([np.einsum("nqi,niq->nq", motion.at(points), loads) for motion in motions], axis=1)
        weights = measures[:, None] * (problem.pieces[cells, None] == [motion.piece for motion in motions])
        sizes = rule.mean(np.linalg.norm(loads, axis=1, keepdims=True))
        parts.append(np.stack([weights * rule.mean(powers), weights * sizes]))

    if problem.force:
        for cells in cut(np.arange(mesh.cell_count), cell_point_counts(mesh, order) * 3 * mesh.dimension):
            rule = cell_rule(mesh, cells, order)
            add(cells, rule, problem.force(cells, rule.points), mesh.cell_geometry.measures[cells])
    for condition in (condition for condition in problem.conditions if condition.load):
        for faces in space.face_batches(condition.faces, order):
            cells, rule = mesh.face_cells[faces, 0], face_rule(mesh, faces, order)
            tractions = condition.traction(cells, rule.points, mesh.face_geometry.normals[faces])
            add(cells, rule, tractions, mesh.face_geometry.measures[faces])
    return np.concatenate(parts, axis=1)
