"""Routes that work in single precision. The true residual is found in double, so each correction refines the last."""

from math import ceil, log10

import numpy as np

from vemstokes.solvers.direct import ScalarRoute
from vemstokes.solvers.iterative import IterativeRoute
from vemstokes.solvers.preconditioner import Factorised
from vemstokes.solvers.stopping import Backend
from vemstokes.system.linear import LinearSystem
from vemstokes.system.single import DIGITS, in_single_precision, suits_single_precision
from vemstokes.system.stretched import gap_cells, has_stretched_layers

FEWEST_FRONTAL_ROWS = 100_000
"""Below this, and in 3D, the sparse library is as quick."""
FEWEST_ENTRIES = 4_000_000
"""Of the cells' matrices. Fewer stay in the cache."""


class SingleRoute:
    """Hands a `route` residuals of unit length, and asks it for no more digits than it can give."""

    def __init__(self, route: ScalarRoute | IterativeRoute) -> None:
        self._route = route

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        system, length = self._route.system, float(np.linalg.norm(residual)) or 1.0
        digits = -log10(np.clip(target / length, 1e-16, 0.5))
        share = 10 ** (-digits / ceil(digits / DIGITS))  # equal cycles, since a short one gains little
        change, taken = self._route.correct((residual / length).astype(system.dtype), share, steps)
        change = np.multiply(change, length, dtype=float)
        system.constraints.project(system.split(change)[0])  # no residual would show what rounding left there
        return change, taken


def suits_fronts(system: LinearSystem) -> bool:
    return system.sizes.dimension == 2 and len(system.diagonal) >= FEWEST_FRONTAL_ROWS


def frontal_route(system: LinearSystem) -> Backend | None:
    """The scalar route with a leaner inverse, unless the cuts turn out too long."""
    from vemstokes.system.multifrontal import multifrontal_inverse

    is_single = suits_single_precision(system)
    if (inverse := multifrontal_inverse(system, np.float32 if is_single else float)) is None:
        return None
    return SingleRoute(ScalarRoute(in_single_precision(system, with_stiffness=False) if is_single else system, inverse))


def single_iteration(system: LinearSystem, factorises: Factorised) -> Backend | None:
    """The iterative route, if the system is large and suits it."""
    if system.operators.entries < FEWEST_ENTRIES or not suits_single_precision(system):
        return None
    if gap_cells(system).any() or has_stretched_layers(system.discretisation.mesh):  # their factors are in double
        return None
    return SingleRoute(IterativeRoute(in_single_precision(system), factorises))
