"""Whether the loads do work on a rigid motion that no boundary resists."""

import logging
from collections.abc import Sequence

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.errors import InputError
from vemstokes.limits import SILENT_CORRECTION
from vemstokes.problem.motions import RigidMotion
from vemstokes.problem.problem import Problem
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.equations import Equations
from vemstokes.vem.quadrature.rules import Rule, cell_point_counts, cell_rule, data_order, face_rule
from vemstokes.vem.space import Space

log = logging.getLogger(__name__)


def require_balanced_loads(system: LinearSystem, equations: Equations) -> None:
    """Refuse more work than round-off, quadrature and facets explain. The loads of an exact solution always balance.

    The facets' share is one of the loads that the hydrostatic pressure leaves, so a fluid's weight excuses nothing.
    """
    problem, motions, space = equations.problem, equations.motions, system.operator.discretisation.space
    if problem.is_manufactured or not motions:
        return
    order = data_order(space.mesh, space.k + 2)
    (works, sizes), *others = (_works(space, problem, motions, other) for other in (order, order + 1, 2 * order))
    comm, halo, in_cells = space.mesh.comm, system.operator.constraints.halo, system.load.from_cells
    doubts = 3 * comm.sum(np.max([np.abs(other - works) for other, _ in others], axis=0).sum(axis=0))
    for index, (motion, unknowns) in enumerate(zip(motions, system.operator.rigid_modes, strict=True)):
        if motion.is_driven:  # a pressure drop bears the work
            continue
        powers = system.operator.split(system.load.forces)[0] * unknowns
        by_face = powers.reshape(-1, space.sizes.face * space.mesh.dimension).sum(axis=1)
        net = halo.total(by_face)
        if equations.scheme == "paper":  # its load may be too coarse to show the torque that the force has
            moments = space.motion_moments(motion, problem.face_pieces).reshape(in_cells.shape)
            net += comm.sum(works[: space.mesh.cell_count, index].sum() - (in_cells * moments).sum())
        gross, round_off = halo.total(np.abs(by_face)), 1e-13 * comm.sum(sizes[:, index].sum())
        if abs(net) > doubts[index] + round_off + (SILENT_CORRECTION + motion.slack) * gross:
            raise InputError(
                f"No boundary resists a rigid {_name(problem, motion, net)} of the fluid, and the forces drive it "
                f"(net {abs(net):.6g}), so there is no steady flow. "
                "Balance the forces, or add a no-slip wall or a permeability.",
                ("boundaries",),
            )
        if abs(net) > round_off + SILENT_CORRECTION * gross:
            log.warning(
                "A share of %.1e of the forces drives a rigid %s that no boundary resists. It is left out, since "
                "quadrature or the facets of a curved wall can explain it. It must shrink on a finer mesh.",
                abs(net) / gross,
                _name(problem, motion, net),
            )


def _name(problem: Problem, motion: RigidMotion, work: float) -> str:
    if np.abs(motion.spin).max() * problem.mesh.extent > 0.5:
        return "rotation"
    direction = np.round(motion.translation * np.sign(work), 4) + 0
    return f"motion along ({', '.join(f'{value:g}' for value in direction)})"


def _works(space: Space, problem: Problem, motions: Sequence[RigidMotion], order: int) -> np.ndarray:
    """For each own cell and then face, the work on each motion, and the size of the load: (2, places, motions)."""
    mesh = space.mesh
    table = np.zeros((2, mesh.cell_count + mesh.face_count, len(motions)))

    def enter(places: np.ndarray, cells: np.ndarray, rule: Rule, loads: np.ndarray, measures: np.ndarray) -> None:
        points = rule.points.transpose(0, 2, 1)
        powers = np.stack([np.einsum("nqi,niq->nq", motion.at(points), loads) for motion in motions], axis=1)
        weights = measures[:, None] * (problem.pieces[cells, None] == [motion.piece for motion in motions])
        sizes = rule.mean(np.linalg.norm(loads, axis=1, keepdims=True))
        table[:, places] = weights * rule.mean(powers), weights * sizes

    if problem.force:
        for cells in cut(np.arange(mesh.cell_count), cell_point_counts(mesh, order) * 3 * mesh.dimension):
            rule = cell_rule(mesh, cells, order)
            enter(cells, cells, rule, problem.force(cells, rule.points), mesh.cell_geometry.measures[cells])
    for condition in (condition for condition in problem.conditions if condition.load):
        for faces in space.face_batches(condition.faces, order):
            cells, rule = mesh.face_cells[faces, 0], face_rule(mesh, faces, order)
            tractions = condition.traction(cells, rule.points, rule.normals)
            enter(mesh.cell_count + faces, cells, rule, tractions, mesh.face_geometry.measures[faces])
    return table * np.append(mesh.cell_halo.is_own, mesh.face_halo.is_own)[:, None]
