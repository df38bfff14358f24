"""Boundary data as face moments, and the balance of the flux through a closed boundary."""

import logging

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.errors import InputError
from vemstokes.limits import SILENT_CORRECTION
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import sum_over
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis
from vemstokes.vem.boundary.inlet import inlet_moments
from vemstokes.vem.boundary.survey import BoundarySurvey, facet_errors
from vemstokes.vem.quadrature.rules import data_order, face_point_counts, face_rule
from vemstokes.vem.space import Space

log = logging.getLogger(__name__)


def boundary_velocity(space: Space, problem: Problem, surveyed: BoundarySurvey | None = None) -> np.ndarray:
    """g_h (faces, moments, d) of section 3.4: the prescribed velocity, with no net flux into closed pieces.

    On a periodic pair with a flow rate it is a uniform flow of that rate, which the unknowns then reshape.
    """
    moments, geometry = _balanced_moments(space, problem, surveyed), space.mesh.face_geometry
    for pair in problem.pairs:
        if pair.flow_rate is not None:
            faces = problem.periodic[np.isin(problem.periodic[:, 0], pair.faces)]
            area = sum_over(space.mesh, pair.faces, geometry.shadows[pair.faces])
            moments[faces, 0] = -pair.flow_rate / area * geometry.normals[faces[:, :1]]
    return moments


def _balanced_moments(space: Space, problem: Problem, surveyed: BoundarySurvey | None) -> np.ndarray:
    order = data_order(space.mesh, space.k + 3)
    moments, is_inlet = _velocity_moments(space, problem, order), np.zeros(space.mesh.face_count, dtype=bool)
    for index, inlet in enumerate(condition for condition in problem.conditions if condition.flow_rate is not None):
        profile = surveyed.profiles[index].moments_in(space) if surveyed else inlet_moments(space, problem, inlet)
        moments[inlet.faces], is_inlet[inlet.faces] = profile, True
    geometry, pieces = space.mesh.face_geometry, problem.face_pieces
    fluxes = face_fluxes(space.mesh, space.face_basis, moments)

    def by_piece(values: np.ndarray) -> np.ndarray:
        return space.mesh.face_halo.totals(pieces, values, len(problem.is_closed))

    net = by_piece(fluxes) * problem.is_closed
    # A flow rate stays exact if the velocities beside it can well make up for the mismatch.
    has_room = by_piece(np.abs(fluxes) * ~is_inlet) > 2 * np.abs(net)
    yielding = np.abs(fluxes) * ~(is_inlet & has_room[pieces])
    gross = by_piece(yielding)
    round_off = 1e-9 * by_piece(geometry.measures * np.linalg.norm(moments[:, 0], axis=1))
    if not problem.is_manufactured and (np.abs(net) > round_off).any():
        accurate, allowance = _accurate_fluxes(space, problem, moments, order)
        allowance += (surveyed.facet_errors if surveyed else facet_errors(problem)) * np.abs(accurate)
        accurate[is_inlet] = fluxes[is_inlet]
        unbalanced = np.abs(by_piece(accurate)) * problem.is_closed > by_piece(allowance)
        if unbalanced.any():
            raise _net_flux_error(problem, accurate * (pieces == np.argmax(unbalanced)))
    for piece in np.flatnonzero(np.abs(net) > SILENT_CORRECTION * gross + round_off):
        log.warning(
            "The velocities give a net %s of %.3g for a closed domain. Quadrature or the facets of a curved wall can "
            "explain that, so each flux is changed by a share of %.1e to balance. It must shrink on a finer mesh.",
            "outflow" if net[piece] > 0 else "inflow",
            abs(net[piece]),
            abs(net[piece]) / gross[piece],
        )
    # Each face gives way in proportion to its own flux, so that walls stay tight.
    shares = np.divide(net, gross, out=np.zeros_like(net), where=gross > 0)[pieces] * yielding
    faces = np.flatnonzero(shares)
    weights = space.normal_weights(faces)[:, 0]
    amounts = shares[faces] / geometry.measures[faces] / (weights**2).sum(axis=(1, 2))
    moments[faces] -= amounts[:, None, None] * weights
    return moments


def face_fluxes(mesh: Mesh, basis: Basis, moments: np.ndarray) -> np.ndarray:
    """The flux (faces,) along each face's normal of a velocity with these moments (faces, moments, d)."""
    geometry, curved = mesh.face_geometry, np.flatnonzero(mesh.is_curved_face)
    speeds = np.einsum("fi,fi->f", moments[:, 0], geometry.normals)
    for faces in cut(curved, face_point_counts(mesh, basis.degree + 2)[curved] * basis.size):
        rule = face_rule(mesh, faces, basis.degree + 2)
        speeds[faces] = rule.mean(basis[faces].evaluate(moments[faces], rule.offsets) * rule.normals).sum(axis=1)
    return geometry.measures * speeds


def _velocity_moments(space: Space, problem: Problem, order: int) -> np.ndarray:
    mesh = space.mesh
    moments = np.zeros((mesh.face_count, space.sizes.face, mesh.dimension))
    for condition in problem.conditions:
        if condition.velocity is not None:
            moments[condition.faces] = space.interpolate(condition.faces, space.on_faces(condition.velocity), order)
    return moments


def _accurate_fluxes(space: Space, problem: Problem, moments: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The fluxes (faces,) by a dense rule, and how much of each round-off and quadrature can explain."""
    mesh, dense = space.mesh, 200 if space.mesh.dimension == 2 else 3 * order
    orders = dense, dense + 1, dense * 3 // 4, order, order + 1
    fluxes, *others = (face_fluxes(mesh, space.face_basis, _velocity_moments(space, problem, one)) for one in orders)
    # Two dense rules may agree on a jump by chance, which the coarse ones then still show.
    allowance = np.max(np.abs(np.array(others) - fluxes) * np.array([3, 3, *[3 * order / dense] * 2])[:, None], axis=0)
    allowance += 1e-6 * mesh.face_geometry.measures * np.linalg.norm(moments[:, 0], axis=1)
    return fluxes, allowance


def _net_flux_error(problem: Problem, fluxes: np.ndarray) -> InputError:
    mesh, net = problem.mesh, problem.mesh.face_halo.total(fluxes)
    sums = {group.name: sum_over(mesh, group.members, fluxes[group.members]) for group in problem.reported}
    listing = ", ".join(f"{name} {flux + 0:.6g}" for name, flux in sums.items())
    data = "velocities" if all(condition.flow_rate is None for condition in problem.conditions) else "flow rates"
    where = "a closed domain" if len(problem.is_closed) == 1 else "a closed piece of the domain, cut off from the rest"
    return InputError(
        f"The {data} give a net {'outflow' if net > 0 else 'inflow'} of {abs(net):.6g} "
        f"for {where}, which an incompressible fluid cannot have. Outward fluxes: {listing}. "
        "Balance them, or open a boundary with `outflow` or `pressure`.",
        ("boundaries",),
    )
