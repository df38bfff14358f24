"""Inertia, which turns the Stokes equations into the Navier-Stokes equations."""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements
from vemstokes.vem.terms.term import Linearisation, Term, for_each_component


class Inertia(Term):
    """(density (P0_{k-1} grad u) P0_k u, P0_k v), times a `share` that continuation raises to one.

    It adds the unweighted stabilisation with the viscosity density |u| h, which steadies coarse meshes.
    """

    couples_components = True

    def __init__(self, density: Field, share: float = 1.0) -> None:
        self.density, self.share = density, share

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        """Both parts are homogeneous of degree two, so the residual is half the Jacobian times u."""
        count, dofs, dimension = velocity.shape
        rule, values, modes = elements.rule, elements.basis_values, elements.sizes.pressure
        densities = self.share * self.density(elements.cells, rule.points)
        tests = elements.measures[:, None, None] * transpose(elements.l2_projector)
        projection = elements.l2_projector @ velocity

        def products(factors: np.ndarray, width: int) -> np.ndarray:
            """The means (n, c, modes, width) of the density times factors (n, c, q) times two basis functions."""
            weighted = (densities * factors)[:, :, None] * values[:, None, :width]
            means = rule.mean_products(values, weighted.reshape(count, -1, values.shape[2]))
            return means.reshape(count, values.shape[1], -1, width).swapaxes(1, 2)

        winds = products(transpose(projection) @ values, modes)
        carried = tests @ (winds @ elements.gradient_projector).sum(axis=1)
        gradient = np.einsum("njmi->nijm", elements.gradient_projector @ velocity[:, None]).reshape(count, -1, modes)
        stretching = products(gradient @ values[:, :modes], values.shape[1])
        stretched = tests[:, None] @ stretching @ elements.l2_projector[:, None]
        by_axes = stretched.reshape(count, dimension, dimension, dofs, dofs)
        jacobian = np.einsum("nijab->naibj", by_axes).reshape(count, dofs * dimension, -1)

        speeds = np.linalg.norm(projection, axis=(1, 2))
        weights = rule.mean(densities)[:, :, None] * elements.diameters[:, None, None] ** (dimension - 1)
        damping = weights * transpose(elements.remainder) @ elements.remainder
        speed_slopes = (
            transpose(elements.l2_projector) @ projection / np.maximum(speeds, np.finfo(float).tiny)[:, None, None]
        )
        jacobian += (damping @ velocity).reshape(count, -1, 1) * speed_slopes.reshape(count, 1, -1)
        jacobian += for_each_component(carried + speeds[:, None, None] * damping, dimension)
        return Linearisation(jacobian, (jacobian @ velocity.reshape(count, -1, 1)).reshape(velocity.shape) / 2)
