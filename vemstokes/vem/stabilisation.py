"""The stabilisation S of the paper's section 3.5, which gives energy to what the projections do not see."""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.vem.element import Elements
from vemstokes.vem.monomials import monomial_values
from vemstokes.vem.quadrature.rules import face_rule

ENHANCED_WEIGHT = {2: 5.0, 3: 2.0}
"""By dimension. In 3D the errors are alike from 2 to 5, and multigrid prefers 2."""
MOST_EXCESS = 8.0
"""Of a small face's weight over the energy of a jump there. In 2D a limit gains nothing."""


def stabilisation(elements: Elements, scheme: str, strengths: np.ndarray) -> np.ndarray:
    """`strengths` (n,) times h^(d-2) times the sum of the products of the moments of u - R u and v - R v (n, N, N)."""
    dimension = elements.sizes.dimension
    weights = (strengths * elements.diameters ** (dimension - 2))[:, None]
    if scheme == "paper":
        moments = _against_monomials(elements, elements.remainder)
    else:
        moments, weights = elements.remainder, ENHANCED_WEIGHT[dimension] * weights
        weights = weights * _shares(elements) if dimension == 3 else weights
    return transpose(moments) @ (weights[:, :, None] * moments)


def _shares(elements: Elements) -> np.ndarray:
    """Of the full weight, for each degree of freedom (n, N): less than one only on the small faces of flat cells.

    The energy of a jump across such a face shrinks with the cell's thickness. At full weight the velocity would be
    nearly a polynomial there, which leaves a chequerboard of pressures almost unseen.
    """
    dimension, largest = elements.sizes.dimension, elements.face_measures.max(axis=1, keepdims=True)
    thicknesses = dimension**0.5 * (elements.measures / elements.diameters)[:, None] / largest
    shares = np.minimum(1, MOST_EXCESS * np.maximum(elements.face_measures / largest, thicknesses))
    return np.hstack([shares.repeat(elements.sizes.face, axis=1), np.ones((len(shares), elements.sizes.cell))])


def _against_monomials(elements: Elements, moments: np.ndarray) -> np.ndarray:
    """Moments (n, N, columns) against the orthonormal bases, turned into moments against the paper's monomials."""
    space, sizes, faces = elements.space, elements.sizes, elements.faces.ravel()
    rule = face_rule(space.mesh, faces, sizes.k)
    scales = diameters(space.mesh.points, space.mesh.faces.take(faces))[:, None, None]
    along = tangent_axes(space.mesh.face_geometry.normals[faces]) @ rule.offsets / scales
    change = rule.mean_products(monomial_values(along, sizes.k - 1), space.face_basis[faces].values(rule.offsets))
    on_faces = change @ moments[:, : elements.face_dofs].reshape(len(faces), sizes.face, -1)
    parts = [on_faces.reshape(len(moments), elements.face_dofs, -1)]
    if sizes.cell:
        monomials = monomial_values(elements.rule.offsets / elements.diameters[:, None, None], sizes.k - 2)
        change = elements.rule.mean_products(monomials, elements.basis_values[:, : sizes.cell])
        parts.append(change @ moments[:, elements.face_dofs :])
    return np.concatenate(parts, axis=1)
