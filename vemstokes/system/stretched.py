"""Where the cells are too stretched for a pointwise smoother, and what is factorised there."""

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.quality.stretch import aspects
from vemstokes.mesh.quality.subdomains import bundles
from vemstokes.system.auxiliary import AuxiliaryMatrix
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.thin import ORDINARY_ASPECT

STRETCHED_ASPECT = 2.5
STRETCHED_SIMPLEX = {2: 2.5, 3: 4.5}
"""By dimension. A simplex has a larger aspect than a box, however round it is."""
ROUND_ASPECT, STRAY_SHARE = 1.6, 0.01
LAYERED_SHARE = 0.05
NARROW_ASPECT = 2.0
OVERLAP = {2: 8, 3: 2}
"""By dimension, the layers of cells by which a subdomain reaches beyond the faces of its bundle."""


def stretched_cells(mesh: Mesh) -> np.ndarray:
    """(cells,)."""
    is_simplex = mesh.cell_faces.counts == mesh.dimension + 1
    return aspects(mesh) > np.where(is_simplex, STRETCHED_SIMPLEX[mesh.dimension], STRETCHED_ASPECT)


def has_stretched_layers(mesh: Mesh) -> bool:
    """Whether more than a few cells are stretched."""
    return bool(mesh.cell_halo.total(stretched_cells(mesh)) > LAYERED_SHARE * mesh.cell_halo.whole_count())


def has_round_cells(system: LinearSystem) -> bool:
    """Whether all are, but for a few. Otherwise the coarse correction overshoots on some rough flows."""
    mesh = system.discretisation.mesh
    return bool(mesh.cell_halo.total(aspects(mesh) > ROUND_ASPECT) <= STRAY_SHARE * mesh.cell_halo.whole_count())


def gap_cells(system: LinearSystem) -> np.ndarray:
    """The cells (cells,) of thin gaps, and their neighbours. Velocity and pressure are solved together there,
    since the stabilisation of thin gaps spoils the approximation of the Schur complement as well.

    In 2D the narrow cells along a wall cost little more, and among them are the slits and cusps that a cut leaves.
    """
    mesh, is_gap = system.discretisation.mesh, system.thin_aspects > ORDINARY_ASPECT
    if mesh.dimension == 2:
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        is_narrow = (system.thin_aspects > NARROW_ASPECT) | (mesh.is_curved_cell & (aspects(mesh) > ROUND_ASPECT))
        is_gap[cells] |= is_narrow[cells]
    return system.discretisation.with_neighbours(is_gap)


def stretched_matrix(system: LinearSystem, is_excluded: np.ndarray) -> AuxiliaryMatrix | None:
    """A round the stretched cells other than the excluded ones (cells,), with their bundles as subdomains."""
    mesh, sizes, is_scalar = system.discretisation.mesh, system.sizes, system.structure.is_scalar
    is_near = is_stretched = stretched_cells(mesh) & ~is_excluded
    if not system.constraints.halo.any(system.discretisation.faces_of(is_stretched)):
        return None
    for _ in range((overlap := OVERLAP[mesh.dimension]) + 1):
        is_near = system.discretisation.with_neighbours(is_near)
    operators, components = system.operators.part(is_near), 1 if is_scalar else sizes.dimension
    blocks = (batch.stiffness if is_scalar else batch.coupled(batch.stiffness) for batch in operators.batches)
    matrix = operators.velocity_matrix(blocks, coupled=not is_scalar)
    if system.can_drift or not is_scalar:
        step = sizes.dimension // components
        matrix = matrix + system.regularisation(sizes.face)[::step, ::step]
    labels = np.append(bundles(mesh, is_stretched), -1)[system.constraints.face_cells].max(axis=1)
    labels[~system.constraints.halo.is_own] = -1
    unknowns, subdomains = system.velocity_numbers(sizes.face, components), labels.repeat(sizes.face * components)
    return AuxiliaryMatrix(
        "bundles", matrix, unknowns, system.structure.is_symmetric, subdomains=subdomains, overlap=overlap
    )
