"""The stabilisation of stretched cells in a thin gap.

There the pressure exceeds the viscous stress by the gap's length over its width, and pushes fluid through whatever the
projections miss. Stretched cells in a wide domain feel no such pressure, and do better with the usual stabilisation.
"""

import numpy as np

from vemstokes.mesh.quality.stretch import Gaps, aspects, find_gaps
from vemstokes.mesh.quality.wedges import wedge_faces
from vemstokes.problem.problem import Problem
from vemstokes.vem.element import Elements, transpose
from vemstokes.vem.terms.term import for_each_component

ROUND_ASPECT, ORDINARY_ASPECT = 1.8, 3.0
"""Up to the first a cell's gap is of no interest, and up to the second it keeps the usual stabilisation."""
STRAY_ASPECT, STRAY_SHARE = 6.0, 1e-3
"""So small a share of cells, none beyond this aspect, are a mesher's strays. They are not worth coupled components."""
WALL_CONTRAST = 10.0
"""A material this many times as stiff, or as soft, bounds a gap as a wall does."""
WEIGHT = 2.0
"""A larger one stiffens a faceted bearing."""
SHORT_FACE = 0.08
"""A face is short below this share of its cell's largest."""
SIMPLEX_SHARE = 0.7
"""A simplex has too few moments to lock, and leaks less with a weight that grows by this share of its stretch."""


def material_gaps(problem: Problem) -> tuple[Gaps, np.ndarray]:
    """The gaps between boundaries and jumps of the material, and each cell's stiffness (cells,) against shear."""
    mesh = problem.mesh
    cells, centroids = np.arange(mesh.cell_count), mesh.cell_geometry.centroids[:, :, None]
    stiffnesses = problem.viscosity(cells, centroids)[:, 0, 0]
    if problem.drag:
        stiffnesses += problem.drag(cells, centroids)[:, 0, 0] * (mesh.cell_diameters / aspects(mesh)) ** 2
    first, second = stiffnesses[mesh.face_cells.T]
    is_wall = (mesh.face_cells[:, 1] < 0) | (np.maximum(first / second, second / first) > WALL_CONTRAST)
    return find_gaps(mesh, is_wall, stiffnesses), stiffnesses


def thin_aspects(problem: Problem) -> np.ndarray:
    """Each cell's aspect (cells,), or that of the gap that it lies in if that is less.

    The tip of a wedge counts as round. No flow passes through it, so nothing leaks, and a stiff stabilisation would
    only turn what the polynomials miss of the walls' velocity into pressure.
    """
    mesh, result = problem.mesh, aspects(problem.mesh)
    if result.max() > ROUND_ASPECT:
        slenderness = mesh.extent / material_gaps(problem)[0].widths
        result = np.minimum(result, slenderness / mesh.dimension**1.5)
        result[mesh.face_cells[wedge_faces(mesh), 0]] = 1
    return result


def stabilised_aspects(aspects: np.ndarray) -> np.ndarray:
    """The `thin_aspects` (cells,) of the cells that get the stabilisation of thin gaps, and zero for the others."""
    is_thin = aspects > ORDINARY_ASPECT
    return aspects * is_thin * (aspects.max() > STRAY_ASPECT or is_thin.mean() > STRAY_SHARE)


def thin_stabilisation(elements: Elements, aspects: np.ndarray, grips: np.ndarray) -> np.ndarray:
    """For unit viscosity, on elements with these `thin_aspects` (n,): (n, N d, N d), which is zero for aspect 0.

    It is the weighted distance of v from the polynomials. A cell of length L and thickness l weighs all moments by
    measure / l^2, the energy of a shear across it. Flux through a long face must be carried off along the cell, L / l
    times as fast, so its weight has that factor squared. This is the usual stabilisation of the cell mapped to a
    round one, with the velocity mapped by Piola's transform, and so it does not depend on the stretch.

    The velocity along a short face, which no pressure drives, keeps only the share `grips` (n,) of its weight.
    """
    sizes, dimension, face_measures = elements.sizes, elements.sizes.dimension, elements.face_measures
    stretches, split = aspects * dimension**1.5, elements.face_dofs * dimension
    speed_ups = 2 * stretches[:, None] * face_measures / face_measures.sum(axis=1, keepdims=True)
    shares = np.clip((face_measures / face_measures.max(axis=1, keepdims=True) / SHORT_FACE) ** 2, grips[:, None], 1)
    on_faces = (speed_ups**2 + 1 - shares).repeat(sizes.face, axis=1)[:, :, None]
    shares = np.hstack([shares.repeat(sizes.face * dimension, axis=1), np.ones((len(shares), sizes.cell * dimension))])
    inside = np.einsum("nf,nfi,nfj->nij", speed_ups**2 / 2, elements.normals, elements.normals)[:, None]

    def weigh(moments: np.ndarray) -> np.ndarray:
        count, columns = len(moments), moments.shape[2]
        in_cells = inside @ moments[:, split:].reshape(count, sizes.cell, dimension, columns)
        fluxes = elements.along_normals(on_faces * elements.normal_part(moments))
        across = np.hstack([fluxes, in_cells.reshape(count, sizes.cell * dimension, columns)])
        return shares[:, :, None] * moments + across

    polynomials = for_each_component(elements.polynomial_dofs, dimension)
    remainder, tests = for_each_component(elements.remainder, dimension), transpose(weigh(polynomials))
    remainder -= polynomials @ np.linalg.solve(tests @ polynomials, tests @ remainder)
    shear_weights = WEIGHT * stretches * face_measures.sum(axis=1) / (2 * elements.diameters)
    if face_measures.shape[1] == dimension + 1:
        shear_weights *= SIMPLEX_SHARE * stretches
    return shear_weights[:, None, None] * transpose(remainder) @ weigh(remainder)
