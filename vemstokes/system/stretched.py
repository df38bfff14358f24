"""Where the cells are too stretched for a pointwise smoother, and what is factorised there."""

import numpy as np

from vemstokes.mesh.quality.subdomains import line_subdomains
from vemstokes.system.operator.stokes import Operator

FEW_STRETCHED, FEW_NOT_ROUND = 0.05, 0.01
"""Shares of the cells."""


def has_stretched_layers(operator: Operator) -> bool:
    """Whether more than a few cells are stretched."""
    mesh = operator.discretisation.mesh
    return bool(mesh.cell_halo.total(operator.shapes.is_stretched) > FEW_STRETCHED * mesh.cell_halo.whole_count())


def has_round_cells(operator: Operator) -> bool:
    """Whether all are, but for a few. Otherwise the coarse correction overshoots on some rough flows."""
    mesh = operator.discretisation.mesh
    return bool(mesh.cell_halo.total(~operator.shapes.is_round) <= FEW_NOT_ROUND * mesh.cell_halo.whole_count())


def gap_cells(operator: Operator) -> np.ndarray:
    """The cells (cells,) of thin gaps, and their neighbours. Velocity and pressure are solved together there,
    since the stabilisation of thin gaps spoils the approximation of the Schur complement as well.

    In 2D the narrow cells along a wall cost little more, and among them are the slits and cusps that a cut leaves.
    """
    mesh, is_gap = operator.discretisation.mesh, operator.shapes.is_thin.copy()
    if mesh.dimension == 2:
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        is_gap[cells] |= operator.shapes.is_slit[cells]
    return operator.volumes.with_neighbours(is_gap)


def schwarz_subdomains(operator: Operator, is_excluded: np.ndarray) -> np.ndarray | None:
    """That (cells,) of each stretched cell other than the excluded ones (cells,), or -1. None if there are none."""
    is_stretched = operator.shapes.is_stretched & ~is_excluded
    has_any = operator.constraints.halo.any(operator.volumes.faces_of(is_stretched))
    return line_subdomains(operator.discretisation.mesh, is_stretched) if has_any else None
