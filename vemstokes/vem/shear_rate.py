"""The shear rate of a projected velocity, for a viscosity that depends on it outside the cells' own term."""

from dataclasses import dataclass, replace

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis
from vemstokes.vem.quadrature.rules import cell_rule


@dataclass(frozen=True, eq=False)
class ShearRate:
    """Of the velocity with these `modes` (cells, velocity modes, d) in the cells' `basis`."""

    basis: Basis
    modes: np.ndarray

    def __call__(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """sqrt(2 D:D) (n, q) at points (n, d, q) of the cells (n,)."""
        return np.sqrt((self._rates(cells, points)[1] ** 2).sum(axis=(1, 2)) / 2)

    def half_square_slopes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The derivatives (n, velocity modes x d, q) of half its square with respect to the cells' modes."""
        slopes, rates = self._rates(cells, points)
        return np.einsum("nijq,najq->naiq", rates, slopes).reshape(len(cells), -1, points.shape[2])

    def applied_to(self, problem: Problem) -> Problem:
        """The problem with the viscosity that it has in this flow."""
        return replace(problem, viscosity=replace(problem.viscosity, shear=self))

    def gradients(self, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The basis functions' gradients (n, velocity modes, d, q), and the velocity's (n, d, d, q)."""
        basis = self.basis[cells]
        slopes = basis.differentiate(basis.coefficients) @ basis.monomials(points - basis.origins[:, :, None])[:, None]
        return slopes, np.einsum("nai,najq->nijq", self.modes[cells], slopes)

    def _rates(self, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, with 2 D for the velocity's gradient."""
        slopes, gradient = self.gradients(cells, points)
        return slopes, gradient + gradient.swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class MeanShearRate:
    """The root mean square of a `ShearRate` over each cell."""

    mesh: Mesh
    shear: ShearRate

    def __call__(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        rule = cell_rule(self.mesh, cells, self.shear.basis.degree)
        return np.sqrt(np.abs(rule.mean(self.shear(cells, rule.points)[:, None] ** 2))).repeat(points.shape[2], axis=1)

    def half_square_slopes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        rule = cell_rule(self.mesh, cells, self.shear.basis.degree)
        return rule.mean(self.shear.half_square_slopes(cells, rule.points))[:, :, None].repeat(points.shape[2], axis=2)
