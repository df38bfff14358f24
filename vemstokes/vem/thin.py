"""The stabilisation of stretched cells in a thin gap.

There the pressure exceeds the viscous stress by the gap's length over its width, and pushes fluid through whatever the
projections miss. Stretched cells in a wide domain feel no such pressure, and do better with the usual stabilisation.
"""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.problem import Problem
from vemstokes.vem.element import Elements
from vemstokes.vem.terms.term import for_each_component

WEIGHT = 2.0
"""A larger one stiffens a faceted bearing."""
SHORT_FACE = 0.08
"""A face is short below this share of its cell's largest."""
SIMPLEX_SHARE = 0.7
"""A simplex has too few moments to lock, and leaks less with a weight that grows by this share of its stretch."""


def shear_stiffnesses(problem: Problem, aspects: np.ndarray) -> np.ndarray:
    """The viscosity (cells,), with what the drag adds to it across cells with these `aspects` (cells,)."""
    mesh = problem.mesh
    cells, centroids = np.arange(mesh.cell_count), mesh.cell_geometry.centroids[:, :, None]
    drags = problem.drag(cells, centroids)[:, 0, 0] if problem.drag else 0
    return problem.viscosity(cells, centroids)[:, 0, 0] + drags * (mesh.cell_diameters / aspects) ** 2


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
