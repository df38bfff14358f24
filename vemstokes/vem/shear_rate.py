"""The shear rate of a projected velocity, for a viscosity that depends on it outside the cells' own term."""

from dataclasses import dataclass

import numpy as np

from vemstokes.vem.basis import Basis


@dataclass(frozen=True, eq=False)
class ShearRate:
    """Of the velocity with these `modes` (cells, velocity modes, d) in the cells' `basis`."""

    basis: Basis
    modes: np.ndarray

    def __call__(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """sqrt(2 D:D) (n, q) at points (n, d, q) of the cells (n,)."""
        gradient = self.gradients(cells, points)[1]
        return np.sqrt(((gradient + gradient.swapaxes(1, 2)) ** 2).sum(axis=(1, 2)) / 2)

    def half_square_slopes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The derivatives (n, velocity modes x d, q) of half its square with respect to the cells' modes."""
        slopes, gradient = self.gradients(cells, points)
        rates = gradient + gradient.swapaxes(1, 2)
        return np.einsum("nijq,najq->naiq", rates, slopes).reshape(len(cells), -1, points.shape[2])

    def gradients(self, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The basis functions' gradients (n, velocity modes, d, q), and the velocity's (n, d, d, q)."""
        basis = self.basis[cells]
        slopes = basis.differentiate(basis.coefficients) @ basis.monomials(points - basis.origins[:, :, None])[:, None]
        return slopes, np.einsum("nai,najq->nijq", self.modes[cells], slopes)
