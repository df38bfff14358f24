"""An approximate inverse of the pressure's Schur complement B A^-1 B^T + C."""

from collections.abc import Callable

import numpy as np

from vemstokes.solvers.system import System


class SchurPreconditioner:
    def __init__(self, system: System, solve_velocity: Callable[[np.ndarray], np.ndarray]) -> None:
        self._inverse_mass = system.split(system.scales)[1] ** 2

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        return self._inverse_mass * residual
