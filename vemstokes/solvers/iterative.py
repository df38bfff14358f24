"""The iterative route: GMRES with a block triangular preconditioner."""

import numpy as np

from vemstokes.solvers.krylov import gmres
from vemstokes.solvers.multigrid import VelocityCycle, algebraic_multigrid
from vemstokes.solvers.planning import restart_length
from vemstokes.solvers.schur import SchurPreconditioner
from vemstokes.solvers.system import System


class IterativeRoute:
    """Inverts [[A, B^T], [0, -S]], with one multigrid cycle for A and `SchurPreconditioner` for S."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._velocity = VelocityCycle(system)
        self._schur = SchurPreconditioner(system, self._velocity.solve_roughly, algebraic_multigrid)

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        return gmres(self.system, self._precondition, residual, target, min(steps, restart_length(self.system.size)))

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        momentum, continuity = self.system.split(vector)
        pressure = -self._schur(continuity)
        return self.system.join(self._velocity(momentum - self.system.operators.gradient(pressure)), pressure)
