"""The gradient part of a force in each cell, as the potential that it has along rays from the centroid."""

from __future__ import annotations

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.vem.basis import Basis, orthonormal_basis
from vemstokes.vem.monomials import ray_potential
from vemstokes.vem.quadrature.rules import Rule, data_order
from vemstokes.vem.space import Space

EXTRA_DEGREE = 3
"""A force is projected onto degree k plus this before it is integrated."""


class Potential(Basis):
    """A single polynomial for each of n cells, so the `coefficients` are (n, 1, monomials)."""

    @classmethod
    def of(cls, force: np.ndarray, rule: Rule, degree: int) -> Potential:
        """That of the projection onto `degree` of a force with the values (n, d, q) at the rule's points."""
        basis, values = orthonormal_basis(rule, degree)
        projection = basis.to_monomials(rule.mean_products(values, force))
        coefficients = ray_potential(transpose(basis.steps() @ projection), degree)[:, None]
        return cls(degree + 1, basis.origins, basis.transforms, coefficients)

    def at(self, origins: np.ndarray, offsets: np.ndarray, with_gradient: bool = False) -> np.ndarray:
        """Values (n, 1, q) at `offsets` (n, d, q) from `origins` (n, d); or (n, 1 + d, q) `with_gradient`."""
        gradients = [self.differentiate(self.coefficients)[:, 0]] if with_gradient else []
        values = self.monomials(offsets + (origins - self.origins)[:, :, None])
        return np.concatenate([self.coefficients, *gradients], axis=1) @ values


def potential_rule(space: Space, force_degree: float) -> tuple[int, int]:
    """The degree onto which a force of the given degree is projected, and the order of a rule that does so."""
    degree = int(min(force_degree, space.k + EXTRA_DEGREE))
    order = max(degree, space.k) + 1
    if space.mesh.curves:  # no rule is exact on a curved cell, so take the one in which its basis is orthonormal
        order = max(order, data_order(space.mesh, space.k + 1))
    return degree, max(order, data_order(space.mesh, space.k + 2)) if force_degree > degree else order


def trace_order(space: Space, potential: Potential) -> int:
    """The order of a rule on faces for the potential's moments, and for its torque."""
    return max(space.k + 1, (potential.degree + space.k + 1) // 2 + 1)
