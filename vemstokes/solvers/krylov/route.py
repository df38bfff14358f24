"""The iterative route: GMRES with a block triangular preconditioner."""

import numpy as np

from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverters, Solver
from vemstokes.solvers.direct.factorisation import factorise
from vemstokes.solvers.krylov.methods import gmres, restart_length
from vemstokes.solvers.preconditioners.block_triangular import BlockPreconditioner, Factorised
from vemstokes.solvers.preconditioners.multigrid import algebraic_multigrid
from vemstokes.solvers.preconditioners.schwarz import restricted_schwarz
from vemstokes.system.operator.stokes import Operator


class IterativeRoute:
    is_exact = False

    def __init__(self, operator: Operator, factorises: Factorised) -> None:
        def exact(auxiliary: AuxiliaryMatrix) -> Solver:
            return factorise(auxiliary.matrix, auxiliary.is_symmetric, operator.sizes.dimension)

        inverters = Inverters(algebraic_multigrid, restricted_schwarz, exact)
        self.operator, self._precondition = operator, BlockPreconditioner(operator, inverters, factorises)

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        return gmres(
            self.operator, self._precondition, residual, target, min(steps, restart_length(self.operator.size))
        )
