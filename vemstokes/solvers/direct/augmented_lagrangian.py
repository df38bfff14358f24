"""An almost exact inverse of K on some or all cells, by the augmented Lagrangian method."""

import numpy as np

from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverter
from vemstokes.system.operator.stokes import Operator

AUGMENTATION, LOCAL_AUGMENTATION = 1e5, 1e8
"""Larger means fewer iterations on long domains, and a worse-conditioned matrix. A slit amid other cells needs more."""


class AugmentedLagrangian:
    """As in a slightly compressible fluid, the pressure is W times the divergence, which leaves A + G W D to factorise.

    Only the cells that are `inside` (cells,) and their faces get a correction.
    """

    def __init__(self, operator: Operator, factorise: Inverter, inside: np.ndarray) -> None:
        self._operator, sizes = operator, operator.sizes
        augmentation = LOCAL_AUGMENTATION if operator.volumes.halo.any(~inside) else AUGMENTATION
        # The Schur complement is least for a pressure wave as long as the domain, with no walls in its way.
        least = operator.volumes.measures / (operator.viscosities + operator.drags * operator.volumes.extent**2)
        softness = least[:, None, None] / augmentation * np.eye(sizes.pressure)
        self._weights = operator.per_cell(
            lambda batch: np.linalg.inv(batch.compliance + softness[batch.cells]) * inside[batch.cells, None, None],
            softness.shape[1:],
        )
        cells = operator.cells.part(operator.volumes.with_neighbours(inside))
        blocks = (
            batch.coupled(batch.stiffness) + batch.gradient @ self._weights[batch.cells] @ batch.divergence
            for batch in cells.batches
        )
        matrix = cells.velocity_matrix(blocks, coupled=True) + operator.regularisation(sizes.face)
        self._rows = np.flatnonzero(operator.volumes.faces_of(inside).repeat(sizes.face * sizes.dimension))
        if not inside.all():
            matrix = matrix[self._rows][:, self._rows]
        self._solve = factorise(AuxiliaryMatrix("gaps", matrix, self._rows, operator.structure.is_symmetric))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        operator = self._operator
        momentum, continuity = operator.split(vector)
        load, velocity = momentum + operator.gradient(self._weigh(continuity)), np.zeros_like(momentum)
        velocity.reshape(-1, 1)[self._rows] = self._solve(load.reshape(-1, 1)[self._rows])
        divergence = operator.volumes.halo.copy(
            operator.cells.continuity(operator.constraints.project(velocity), 0 * continuity)
        )
        return operator.join(velocity, self._weigh(divergence - continuity))

    def _weigh(self, pressure: np.ndarray) -> np.ndarray:
        return (self._weights @ pressure[:, :, None])[:, :, 0]
