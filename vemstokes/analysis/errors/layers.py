"""Where a 2D flow varies along one direction only, so that cells are best cut across that direction."""

from math import factorial

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.analysis.solution import Solution
from vemstokes.vem.monomials import differentiate, exponents

LEAST_STRETCH, MOST_STRETCH = 2.0, 100.0
"""A cell lies in a layer if the flow would have it so many times as thin. No cell is to be thinner than the second.
At k = 2 the evidence must be stronger, since a parabolic profile may hide what else is there."""


def layer_metrics(solution: Solution) -> np.ndarray:
    """For each cell a linear map (cells, 2, 2) under which its parts should be round: outside layers, the identity.

    The error along a direction goes like the k-th derivative that way, times the k-th power of the cell's extent.
    So the map is the 2k-th root of the tensor of those derivatives' products.
    """
    basis, k = solution.cell_basis, solution.k
    metrics = np.tile(np.eye(2), (solution.mesh.cell_count, 1, 1))
    if k == 1:  # a mere shear would pass for a layer
        return metrics
    highest = differentiate(basis.to_monomials(solution.velocity_modes), 2, k)[..., -k:]
    weights = [factorial(first) * factorial(second) for first, second in exponents(2, k - 1)[-k:]]
    squares, axes = np.linalg.eigh(np.einsum("ncia,a,ncja->nij", highest, weights, highest))
    is_layer = (LEAST_STRETCH * (4 if k == 2 else 1)) ** (2 * k) * np.abs(squares[:, 0]) < squares[:, 1]
    shares = (np.abs(squares[is_layer]) / squares[is_layer, 1:]).clip(1e-30) ** (0.5 / k)
    _, lengths, turns = np.linalg.svd(shares[:, :, None] * transpose(axes[is_layer]) @ basis.transforms[is_layer])
    metrics[is_layer] = transpose(turns) @ ((lengths / lengths[:, :1]).clip(1 / MOST_STRETCH)[:, :, None] * turns)
    return metrics
