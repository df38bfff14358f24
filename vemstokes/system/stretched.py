"""Where the cells are too stretched for a pointwise smoother, and what is factorised there."""

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.quality.stretch import aspects
from vemstokes.mesh.quality.subdomains import bundles
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.thin import ORDINARY_ASPECT

STRETCHED_ASPECT = 2.5
STRETCHED_SIMPLEX = {2: 2.5, 3: 4.5}
"""By dimension. A simplex has a larger aspect than a box, however round it is."""
ROUND_ASPECT, STRAY_SHARE = 1.6, 0.01
LAYERED_SHARE = 0.05
NARROW_ASPECT = 2.0


def stretched_cells(mesh: Mesh) -> np.ndarray:
    """(cells,)."""
    is_simplex = mesh.cell_faces.counts == mesh.dimension + 1
    return aspects(mesh) > np.where(is_simplex, STRETCHED_SIMPLEX[mesh.dimension], STRETCHED_ASPECT)


def has_stretched_layers(operator: Operator) -> bool:
    """Whether more than a few cells are stretched."""
    mesh = operator.discretisation.mesh
    return bool(mesh.cell_halo.total(stretched_cells(mesh)) > LAYERED_SHARE * mesh.cell_halo.whole_count())


def has_round_cells(operator: Operator) -> bool:
    """Whether all are, but for a few. Otherwise the coarse correction overshoots on some rough flows."""
    mesh = operator.discretisation.mesh
    return bool(mesh.cell_halo.total(aspects(mesh) > ROUND_ASPECT) <= STRAY_SHARE * mesh.cell_halo.whole_count())


def gap_cells(operator: Operator) -> np.ndarray:
    """The cells (cells,) of thin gaps, and their neighbours. Velocity and pressure are solved together there,
    since the stabilisation of thin gaps spoils the approximation of the Schur complement as well.

    In 2D the narrow cells along a wall cost little more, and among them are the slits and cusps that a cut leaves.
    """
    mesh, is_gap = operator.discretisation.mesh, operator.thin_aspects > ORDINARY_ASPECT
    if mesh.dimension == 2:
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        is_narrow = (operator.thin_aspects > NARROW_ASPECT) | (mesh.is_curved_cell & (aspects(mesh) > ROUND_ASPECT))
        is_gap[cells] |= is_narrow[cells]
    return operator.volumes.with_neighbours(is_gap)


def schwarz_subdomains(operator: Operator, is_excluded: np.ndarray) -> np.ndarray | None:
    """That (cells,) of each stretched cell other than the excluded ones (cells,), or -1. None if there are none."""
    mesh = operator.discretisation.mesh
    is_stretched = stretched_cells(mesh) & ~is_excluded
    return (
        bundles(mesh, is_stretched) if operator.constraints.halo.any(operator.volumes.faces_of(is_stretched)) else None
    )
