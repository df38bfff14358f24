"""An almost exact inverse of K on some or all cells, by a factorisation for a slightly compressible fluid."""

import numpy as np

from vemstokes.system.auxiliary import AuxiliaryMatrix, Inverter
from vemstokes.system.linear import LinearSystem
from vemstokes.system.schur import least_compliances

AUGMENTATION, LOCAL_AUGMENTATION = 1e5, 1e8
"""Larger means fewer iterations on long domains, and a worse-conditioned matrix. A slit amid other cells needs more."""


class CompressibleInverse:
    """The pressure is W times the divergence, which leaves A + G W D to factorise.

    Only the cells that are `inside` (cells,) and their faces get a correction.
    """

    def __init__(self, system: LinearSystem, factorise: Inverter, inside: np.ndarray) -> None:
        self._system, sizes = system, system.sizes
        augmentation = LOCAL_AUGMENTATION if system.discretisation.mesh.cell_halo.any(~inside) else AUGMENTATION
        softness = least_compliances(system)[:, None, None] / augmentation * np.eye(sizes.pressure)
        self._weights = system.per_cell(
            lambda batch: np.linalg.inv(batch.compliance + softness[batch.cells]) * inside[batch.cells, None, None],
            softness.shape[1:],
        )
        operators = system.operators.part(system.discretisation.with_neighbours(inside))
        blocks = (
            batch.coupled(batch.stiffness) + batch.gradient @ self._weights[batch.cells] @ batch.divergence
            for batch in operators.batches
        )
        matrix = operators.velocity_matrix(blocks, coupled=True) + system.regularisation(sizes.face)
        self._rows = np.flatnonzero(system.discretisation.faces_of(inside).repeat(sizes.face * sizes.dimension))
        if not inside.all():
            matrix = matrix[self._rows][:, self._rows]
        self._solve = factorise(AuxiliaryMatrix("gaps", matrix, self._rows, system.structure.is_symmetric))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system = self._system
        momentum, continuity = system.split(vector)
        load, velocity = momentum + system.gradient(self._weigh(continuity)), np.zeros_like(momentum)
        velocity.reshape(-1, 1)[self._rows] = self._solve(load.reshape(-1, 1)[self._rows])
        divergence = system.discretisation.mesh.cell_halo.copy(
            system.operators.continuity(system.constraints.project(velocity), 0 * continuity)
        )
        return system.join(velocity, self._weigh(divergence - continuity))

    def _weigh(self, pressure: np.ndarray) -> np.ndarray:
        return (self._weights @ pressure[:, :, None])[:, :, 0]
