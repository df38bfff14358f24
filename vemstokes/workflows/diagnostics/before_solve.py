"""Warnings about a solve that will run, but whose mesh does not suit it."""

import logging
from itertools import chain

import numpy as np

from vemstokes.errors import format_point
from vemstokes.expressions.graph import Expression, parts
from vemstokes.expressions.kernels import STEPS
from vemstokes.mesh.curved.facets import find_facets
from vemstokes.mesh.curved.tangles import bulge_heights
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.quality.stretch import gap_widths
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem
from vemstokes.vem.equations import Equations
from vemstokes.vem.quadrature.rules import face_rule
from vemstokes.vem.thin import ORDINARY_ASPECT, ROUND_ASPECT, stabilised_aspects
from vemstokes.workflows.diagnostics.jumps import check_jumps
from vemstokes.workflows.diagnostics.narrow_gaps import warn_of_pinches
from vemstokes.workflows.diagnostics.staircases import check_staircases

log = logging.getLogger(__name__)

FEW_CELLS, HARMLESS_SHARE = 8, 0.25
"""So few badly stretched cells draw no warning, in all or as a share of the stretched ones."""
SIMPLEX_ASPECT = 10.0
DEEPEST_FACET = 5.0
"""How far a facet may lie from its curve, in widths of the gap. A journal bearing's load is then about 1% off."""
DEEPEST_BULGES = {1: 0.17, 2: 0.17, 3: 1.0, 4: 3.0}
"""The same for a curved face and its chord, by k. A parabolic profile that follows a circle needs the degree 5."""


def advise(equations: Equations, k: int) -> None:
    if equations.thin_aspects.max() > ROUND_ASPECT:
        _of_stretch(equations, k)
        _of_deep_facets(equations)
        _of_deep_bulges(equations, k)
    warn_of_pinches(equations.problem, k)
    _of_round_walls(equations.problem, k)
    _of_ambient_tractions(equations.problem, k)
    check_jumps(equations.problem)
    check_staircases(equations.problem)


def _of_stretch(equations: Equations, k: int) -> None:
    """The stabilisation of thin gaps needs moments to spare, which the simplest cells lack."""
    mesh, aspects = equations.problem.mesh, equations.thin_aspects
    face_counts, dimension = mesh.cell_faces.counts, mesh.dimension
    if k == 1:
        middles = mesh.cell_faces.sum(mesh.face_geometry.centroids[mesh.cell_faces.values]) / face_counts[:, None]
        is_centred = np.linalg.norm(middles - mesh.cell_geometry.centroids, axis=1) < 1e-3 * mesh.cell_diameters
        is_cured = (face_counts > 2 * dimension) & (stabilised_aspects(aspects) > 0) & (equations.scheme != "paper")
        is_harmed = (aspects > ROUND_ASPECT) & ~is_cured & ~((face_counts == 2 * dimension) & is_centred)
        remedy = "Use k >= 2" + " and `scheme: enhanced`" * (equations.scheme == "paper")
    elif equations.scheme == "paper":
        is_harmed, remedy = aspects > ROUND_ASPECT, "Use `scheme: enhanced`"
    else:
        is_harmed = (aspects > SIMPLEX_ASPECT) & (face_counts == dimension + 1)
        remedy = f"Mesh the gap with {'quadrilaterals' if dimension == 2 else 'hexahedra'}"
    if is_harmed.sum() > max(FEW_CELLS, HARMLESS_SHARE * (aspects > ROUND_ASPECT).sum()):
        worst = np.argmax(aspects * is_harmed)
        log.warning(
            "%d cells in a thin gap are too stretched for k = %d, with an aspect of up to %.0f at %s. "
            "The velocity's error may be 20 times that on round cells, or more. %s, or use more cells along the gap.",
            *(is_harmed.sum(), k, aspects[worst], format_point(mesh.cell_geometry.centroids[worst]), remedy),
        )


def _of_deep_facets(equations: Equations) -> None:
    mesh = equations.problem.mesh
    faces, cells = mesh.boundary_faces, mesh.face_cells[mesh.boundary_faces, 0]
    sagittas = (
        find_facets(mesh, faces).angles[faces]
        * mesh.cell_diameters[cells]
        / 8
        * (equations.thin_aspects[cells] > ORDINARY_ASPECT)
    )
    if (
        sagittas.any()
        and (depths := sagittas / gap_widths(mesh, mesh.face_cells[:, 1] < 0)[cells]).max() > DEEPEST_FACET
    ):
        log.warning(
            "At %s the wall's facets lie %.0f times as far from its curve as the gap is wide, which spoils the "
            "pressure. Use %.1f times as many cells along the wall.",
            *(format_point(mesh.face_geometry.centroids[faces[depths.argmax()]]), depths.max(), depths.max() ** 0.5),
        )


def _of_deep_bulges(equations: Equations, k: int) -> None:
    """A cell's polynomials do not bend with it, so at low order they miss the profile across a thin curved gap."""
    mesh = equations.problem.mesh
    if mesh.curves is None or k not in DEEPEST_BULGES:
        return
    faces, cells = mesh.curves.faces, mesh.face_cells[mesh.curves.faces, 0]
    # The wall along a cell may be in two halves, which together bulge four times as far.
    parts = np.minimum(mesh.cell_diameters[cells] / diameters(mesh.points, mesh.faces.take(faces)), 2)
    depths = parts**2 * bulge_heights(mesh) / gap_widths(mesh, mesh.face_cells[:, 1] < 0)[cells]
    depths *= equations.thin_aspects[cells] > ORDINARY_ASPECT
    if (excess := depths.max() / DEEPEST_BULGES[k]) > 1:
        log.warning(
            "At %s a curved face bulges by %.2g times the gap's width. At k = %d that spoils the pressure, and forces "
            "may be far off. Use k = %d, or %.1f times as many cells along the wall.",
            *(format_point(mesh.face_geometry.centroids[faces[depths.argmax()]]), depths.max(), k),
            *(max(DEEPEST_BULGES) + 1, np.ceil(10 * excess**0.5) / 10),
        )


def _of_round_walls(problem: Problem, k: int) -> None:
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
    for faces, harm in harms if problem.exact is None else ():
        if len(facets := np.flatnonzero(find_facets(mesh, faces).angles)):
            names = [group.name for group in mesh.boundaries if np.isin(group.members, facets).mean() > 0.5]
            log.warning(
                "%d flat faces, as at %s, look like a round surface. %s. If it is one, give its equation, as in "
                "`curved: {%s: x^2 + y^2%s - R^2}`, or use a mesh of higher order.",
                *(len(facets), format_point(mesh.face_geometry.centroids[facets[0]]), harm),
                *(names[0] if names else "GROUP", " + z^2" * (mesh.dimension == 3)),
            )
            return


def _of_ambient_tractions(problem: Problem, k: int) -> None:
    """What a curved face's normal misses of the true one turns a part of a uniform pressure into shear."""
    mesh = problem.mesh
    if mesh.curves is None or problem.exact is not None:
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


def _force_jumps(problem: Problem) -> np.ndarray:
    """The inner faces across which the force changes far more than it does on the way to them."""
    assert problem.force is not None
    mesh, faces = problem.mesh, np.flatnonzero(problem.mesh.face_cells[:, 1] >= 0)
    if problem.force.materials is None and not _switches(problem.force):
        return faces[:0]
    sides = []
    for cells in mesh.face_cells[faces].T:
        centres = mesh.cell_geometry.centroids[cells]
        sides.append(
            problem.force(cells, np.stack([centres, (centres + mesh.face_geometry.centroids[faces]) / 2], axis=2))
        )
    drifts = sum(np.linalg.norm(side[..., 1] - side[..., 0], axis=1) for side in sides)
    return faces[np.linalg.norm(sides[0][..., 1] - sides[1][..., 1], axis=1) > 4 * drifts]


def _switches(field: Field) -> list[Expression]:
    """The comparisons and other steps in a field's formulas."""
    return [part for part in parts(chain.from_iterable(field.formulas)) if part.name in STEPS]
