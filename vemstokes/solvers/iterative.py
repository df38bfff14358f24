"""The iterative route: GMRES with a block triangular preconditioner."""

from functools import partial

import numpy as np

from vemstokes.solvers.factorisation import factorise
from vemstokes.solvers.krylov import gmres, restart_length
from vemstokes.solvers.multigrid import algebraic_multigrid
from vemstokes.solvers.preconditioner import BlockPreconditioner, Factorised
from vemstokes.solvers.schwarz import restricted_schwarz
from vemstokes.system.auxiliary import AuxiliaryMatrix, Inverters, Solver
from vemstokes.system.linear import LinearSystem


class IterativeRoute:
    def __init__(self, system: LinearSystem, factorises: Factorised) -> None:
        inverters = Inverters(algebraic_multigrid, _schwarz, partial(_exact, system.sizes.dimension))
        self.system, self._precondition = system, BlockPreconditioner(system, inverters, factorises)

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        return gmres(self.system, self._precondition, residual, target, min(steps, restart_length(self.system.size)))


def _schwarz(auxiliary: AuxiliaryMatrix) -> Solver:
    assert auxiliary.subdomains is not None
    return restricted_schwarz(auxiliary.matrix, auxiliary.subdomains, auxiliary.overlap, auxiliary.is_symmetric)


def _exact(dimension: int, auxiliary: AuxiliaryMatrix) -> Solver:
    return factorise(auxiliary.matrix, auxiliary.is_symmetric, dimension)
