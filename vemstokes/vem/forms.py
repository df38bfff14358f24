"""What the local forms are built from: coefficients, weighted products of projections, and the divergence."""

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements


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


def weighted_product(elements: Elements, coefficient: Coefficient, projector: np.ndarray) -> np.ndarray:
    """(coefficient P u, P v) as matrices (n, N, N), for a projector P (n, components, modes, N)."""
    stacked = len(projector), -1, projector.shape[3]
    means = transpose(projector.reshape(stacked)) @ coefficient.weigh(projector).reshape(stacked)
    return elements.measures[:, None, None] * means


def divergence(elements: Elements) -> np.ndarray:
    """b_h(v, q) = -(q, P0_{k-1} div v) of section 3.5, with a row for each v (n, N d, pressure modes)."""
    return -elements.measures[:, None, None] * elements.divergence_projector
