"""The local bilinear forms. A vector degree of freedom is numbered `d * scalar number + component`."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry import diameters
from vemstokes.mesh.polygons import tangent_axes
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements, transpose
from vemstokes.vem.monomials import monomial_values
from vemstokes.vem.quadrature import face_rule

ENHANCED_WEIGHT = {2: 5.0, 3: 2.0}
"""The stabilisation's weight by dimension. In 3D the errors are alike from 2 to 5, and multigrid prefers 2."""


@dataclass(frozen=True)
class Coefficient:
    """A material property on a batch: its `means` (n,), and its weighted mass matrices if it varies in a cell."""

    means: np.ndarray
    masses: np.ndarray | None

    def weigh(self, expansions: np.ndarray) -> np.ndarray:
        """The L2 projection of the coefficient times polynomials (n, any, modes, columns), in the same shape."""
        if self.masses is None:
            return self.means[:, None, None, None] * expansions
        modes = expansions.shape[2]
        return self.masses[:, None, :modes, :modes] @ expansions


def sample(elements: Elements, field: Field) -> Coefficient:
    if field.degree == 0:
        return Coefficient(field(elements.cells, elements.rule.origins[:, :, None])[:, 0, 0], None)
    values = field(elements.cells, elements.rule.points)
    masses = elements.rule.mean_products(elements.basis_values, values * elements.basis_values)
    return Coefficient(masses[:, 0, 0], masses)


def _mean_form(projector: np.ndarray, coefficient: Coefficient) -> np.ndarray:
    """The mean (n, N, N) of the coefficient times P u . P v, for a projector P (n, components, modes, N)."""
    shape = len(projector), -1, projector.shape[3]
    return transpose(projector.reshape(shape)) @ coefficient.weigh(projector).reshape(shape)


def consistency(elements: Elements, viscosity: Coefficient) -> np.ndarray:
    """(viscosity P0_{k-1} grad u, P0_{k-1} grad v) for scalars (n, N, N)."""
    return elements.measures[:, None, None] * _mean_form(elements.gradient_projector, viscosity)


def transposed_consistency(elements: Elements, viscosity: Coefficient) -> np.ndarray:
    """(viscosity (P0_{k-1} grad u)^T, P0_{k-1} grad v) for vectors (n, N d, N d): what the symmetric form adds."""
    count, dimension, modes, dofs = elements.gradient_projector.shape
    plain, weighted = (
        projector.transpose(0, 2, 3, 1).reshape(count, modes, -1)
        for projector in (elements.gradient_projector, viscosity.weigh(elements.gradient_projector))
    )
    products = (transpose(plain) @ weighted * elements.measures[:, None, None]).reshape(
        count, dofs, dimension, dofs, -1
    )
    return products.transpose(0, 1, 4, 3, 2).reshape(count, dofs * dimension, -1)


def brinkman(elements: Elements, drag: Coefficient) -> np.ndarray:
    """(drag P0_k u, P0_k v) for scalars (n, N, N)."""
    return elements.measures[:, None, None] * _mean_form(elements.l2_projector[:, None], drag)


def divergence(elements: Elements) -> np.ndarray:
    """b_h(v, q) = -(q, div v), with a row for each velocity degree of freedom (n, N d, pressure modes)."""
    form = -elements.measures[:, None, None, None] * elements.gradient_projector.transpose(0, 3, 1, 2)
    return form.reshape(len(form), -1, elements.sizes.pressure)


def stabilised_moments(elements: Elements, scheme: str) -> np.ndarray:
    """The moments (n, N, N) of v - R v whose squares the stabilisation sums, with the root of its weight h^(d-2)."""
    dimension = elements.sizes.dimension
    scale = elements.diameters[:, None, None] ** (dimension / 2 - 1)
    if scheme == "paper":
        return scale * _against_monomials(elements, elements.remainder)
    return scale * np.sqrt(ENHANCED_WEIGHT[dimension]) * elements.remainder


def stiffness(
    elements: Elements, scheme: str, viscosity: Coefficient, drag: Coefficient | None, symmetric: bool
) -> np.ndarray:
    """a_h: for one component (n, N, N) in the gradient form, and for all (n, N d, N d) in the symmetric form."""
    form, strength = consistency(elements, viscosity), viscosity.means
    if drag is not None:
        form += brinkman(elements, drag)
        dimension, face_count = elements.sizes.dimension, elements.faces.shape[1]
        share = elements.measures / (face_count * ENHANCED_WEIGHT[dimension] * elements.diameters ** (dimension - 2))
        strength = strength + drag.means * share
    moments = stabilised_moments(elements, scheme)
    form += transpose(moments) @ (strength[:, None, None] * moments)
    return (
        for_each_component(form, elements.sizes.dimension) + transposed_consistency(elements, viscosity)
        if symmetric
        else form
    )


def for_each_component(form: np.ndarray, dimension: int) -> np.ndarray:
    """The matrix (n, N d, N d) that applies a scalar form (n, N, N) to each component."""
    count, dofs, _ = form.shape
    result = np.zeros((count, dofs * dimension, dofs * dimension))
    for component in range(dimension):
        result[:, component::dimension, component::dimension] = form
    return result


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
