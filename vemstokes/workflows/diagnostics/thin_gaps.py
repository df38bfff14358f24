"""Thin gaps whose cells do not suit them."""

import logging

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.curved.tangles import bulge_heights
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.quality.gaps import find_gaps
from vemstokes.vem.equations import Equations

log = logging.getLogger(__name__)

FEW_CELLS, HARMLESS_SHARE = 8, 0.25
"""So few badly stretched cells draw no warning, in all or as a share of the stretched ones."""
DEEPEST_FACET = 5.0
"""How far a facet may lie from its curve, in widths of the gap. A journal bearing's load is then about 1% off."""
DEEPEST_BULGES = {1: 0.17, 2: 0.17, 3: 1.0, 4: 3.0}
"""The same for a curved face and its chord, by k. A parabolic profile that follows a circle needs the degree 5."""


def check_thin_gaps(equations: Equations, k: int, has_error_bars: bool) -> None:
    if equations.shapes.is_narrow.any():
        _check_facet_depths(equations)
        if not has_error_bars:
            _check_stretch(equations, k)
            _check_bulge_depths(equations, k)


def _check_stretch(equations: Equations, k: int) -> None:
    """The stabilisation of thin gaps needs moments to spare, which the simplest cells lack."""
    mesh, shapes, aspects = equations.problem.mesh, equations.shapes, equations.shapes.thin_aspects
    face_counts, dimension = mesh.cell_faces.counts, mesh.dimension
    if k == 1:
        middles = mesh.cell_faces.sum(mesh.face_geometry.centroids[mesh.cell_faces.values]) / face_counts[:, None]
        is_centred = np.linalg.norm(middles - mesh.cell_geometry.centroids, axis=1) < 1e-3 * mesh.cell_diameters
        is_cured = (face_counts > 2 * dimension) & shapes.is_stabilised & (equations.scheme != "paper")
        is_harmed = shapes.is_narrow & ~is_cured & ~((face_counts == 2 * dimension) & is_centred)
        remedy = "Use k >= 2" + " and `scheme: enhanced`" * (equations.scheme == "paper")
    elif equations.scheme == "paper":
        is_harmed, remedy = shapes.is_narrow, "Use `scheme: enhanced`"
    else:
        is_harmed = shapes.is_leaky
        remedy = f"Mesh the gap with {'quadrilaterals' if dimension == 2 else 'hexahedra'}"
    if is_harmed.sum() > max(FEW_CELLS, HARMLESS_SHARE * shapes.is_narrow.sum()):
        worst = np.argmax(aspects * is_harmed)
        log.warning(
            "%d cells in a thin gap are too stretched for k = %d, with an aspect of up to %.0f at %s. "
            "The velocity's error may be 20 times that on round cells, or more. %s, or use more cells along the gap.",
            *(is_harmed.sum(), k, aspects[worst], format_point(mesh.cell_geometry.centroids[worst]), remedy),
        )


def _check_facet_depths(equations: Equations) -> None:
    mesh = equations.problem.mesh
    faces, cells = mesh.boundary_faces, mesh.face_cells[mesh.boundary_faces, 0]
    sagittas = mesh.facets.angles[faces] * mesh.cell_diameters[cells] / 8 * equations.shapes.is_thin[cells]
    if sagittas.any() and (depths := sagittas / find_gaps(mesh).widths[cells]).max() > DEEPEST_FACET:
        log.warning(
            "At %s the wall's facets lie %.0f times as far from its curve as the gap is wide, which spoils the "
            "pressure. Use %.1f times as many cells along the wall.",
            *(format_point(mesh.face_geometry.centroids[faces[depths.argmax()]]), depths.max(), depths.max() ** 0.5),
        )


def _check_bulge_depths(equations: Equations, k: int) -> None:
    """A cell's polynomials do not bend with it, so at low order they miss the profile across a thin curved gap."""
    mesh = equations.problem.mesh
    if mesh.curves is None or k not in DEEPEST_BULGES:
        return
    faces, cells = mesh.curves.faces, mesh.face_cells[mesh.curves.faces, 0]
    # The wall along a cell may be in two halves, which together bulge four times as far.
    parts = np.minimum(mesh.cell_diameters[cells] / diameters(mesh.points, mesh.faces.take(faces)), 2)
    depths = parts**2 * bulge_heights(mesh) / find_gaps(mesh).widths[cells]
    depths *= equations.shapes.is_thin[cells]
    if (excess := depths.max() / DEEPEST_BULGES[k]) > 1:
        log.warning(
            "At %s a curved face bulges by %.2g times the gap's width. At k = %d that spoils the pressure, and forces "
            "may be far off. Use k = %d, or %.1f times as many cells along the wall.",
            *(format_point(mesh.face_geometry.centroids[faces[depths.argmax()]]), depths.max(), k),
            *(max(DEEPEST_BULGES) + 1, np.ceil(10 * excess**0.5) / 10),
        )
