"""The gradient part of a force in each cell, as the potential that it has along rays from the centroid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.vem.basis import Basis, Rows, orthonormal_basis
from vemstokes.vem.monomials import ray_potential, space_size
from vemstokes.vem.quadrature.rules import Rule, data_order
from vemstokes.vem.space import Space

EXTRA_DEGREE = 3
"""A force is projected onto degree k plus this before it is integrated."""


@dataclass(frozen=True)
class Potential:
    """A polynomial of `degree` for each of n cells: `coefficients` (n, 1, monomials) in its local coordinates."""

    degree: int
    origins: np.ndarray
    transforms: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, force: np.ndarray, rule: Rule, degree: int) -> Potential:
        """That of the projection onto `degree` of a force with the values (n, d, q) at the rule's points."""
        basis, values = orthonormal_basis(rule, degree)
        projection = basis.to_monomials(rule.mean_products(values, force))
        coefficients = ray_potential(transpose(basis.steps() @ projection), degree)[:, None]
        return cls(degree + 1, basis.origins, basis.transforms, coefficients)

    @classmethod
    def zeros(cls, count: int, dimension: int, degree: int) -> Potential:
        """Room for the potentials of `count` forces of that degree."""
        shapes = (count, dimension), (count, dimension, dimension), (count, 1, space_size(dimension, degree + 1))
        return cls(degree + 1, *map(np.zeros, shapes))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.origins, self.transforms, self.coefficients

    def __getitem__(self, rows: Rows) -> Potential:
        return Potential(self.degree, *(array[rows] for array in self.arrays))

    def at(self, origins: np.ndarray, offsets: np.ndarray, with_gradient: bool = False) -> np.ndarray:
        """Values (n, 1, q) at `offsets` (n, d, q) from `origins` (n, d); or (n, 1 + d, q) `with_gradient`."""
        monomials = Basis(self.degree, self.origins, self.transforms, np.eye(self.coefficients.shape[2])[None])
        gradients = [monomials.differentiate(self.coefficients)[:, 0]] if with_gradient else []
        values = monomials.monomials(offsets + (origins - self.origins)[:, :, None])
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
