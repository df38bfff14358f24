"""The velocity as a porous medium sees it: through the fluxes and the cell moments alone.

Where drag outweighs viscosity, only the normal velocity is continuous, and the pressure gradient balances the drag. A
projection that the tangential moments enter lets them offset the fluxes, and is off by a factor at k = 1.
"""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.vem.element import Elements
from vemstokes.vem.terms.term import for_each_component


def seepage_projector(elements: Elements) -> np.ndarray:
    """Q (n, pressure modes x d, N d), onto vector polynomials of degree k - 1. At k = 1 it is the mimetic mean.

    Q v has v's cell moments, and (Q v, grad q) = (P0_{k-1} v.n, q)_rim - (P0_{k-1} div v, q) for q of degree k, so a
    drag or a force that is such a gradient goes to the pressure exactly. Within that, it fits the fluxes best.
    """
    count, sizes, dimension = len(elements.cells), elements.sizes, elements.sizes.dimension
    known = sizes.cell * dimension
    projector = np.zeros((count, sizes.pressure * dimension, elements.dof_count * dimension))
    projector[:, :known, elements.face_dofs * dimension :] = np.eye(known)

    polynomials = for_each_component(elements.polynomial_dofs[:, :, : sizes.pressure], dimension)
    unmatched = elements.normal_part(np.eye(projector.shape[2]) - polynomials @ projector)
    leading = elements.normal_part(polynomials[:, :, known:])
    shares = (elements.face_measures / elements.face_measures.sum(axis=1, keepdims=True)).repeat(sizes.face, axis=1)
    # The basis functions of degree k are orthogonal to the divergence, which leaves the integral over the rim.
    potentials = elements.polynomial_dofs[:, : elements.face_dofs, sizes.pressure :]
    fit, exact = (transpose(shares[:, :, None] * tests) for tests in (leading, potentials))
    constraints = exact @ leading
    zeros = np.zeros((count, exact.shape[1], exact.shape[1]))
    optimality = np.block([[fit @ leading, transpose(constraints)], [constraints, zeros]])
    projector[:, known:] = np.linalg.solve(optimality, np.hstack([fit, exact]) @ unmatched)[:, : leading.shape[2]]
    return projector
