"""The scalar route with a factor in single precision. The true residual is found in double, which refines it."""

from math import ceil, log10

import numpy as np

from vemstokes.solvers.direct.multifrontal import multifrontal_inverse
from vemstokes.solvers.direct.routes import ScalarRoute
from vemstokes.system.conditioning import is_well_conditioned
from vemstokes.system.operator.stokes import Operator

DIGITS = 5.5
"""What a solve in single precision can be relied on for."""
WIDEST_SCALE = 1e10
"""The entries are products of two scales, and their last digits must still be in that precision's range."""


class FrontalRoute(ScalarRoute):
    accuracy = 10.0**-DIGITS

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        operator, length = self.operator, float(np.linalg.norm(residual)) or 1.0
        digits = -log10(np.clip(target / length, 1e-16, 0.5))
        share = 10 ** (-digits / ceil(digits / DIGITS))  # equal cycles, since a short one gains little
        change, taken = super().correct((residual / length).astype(operator.scales.dtype), share, steps)
        return np.multiply(change, length, dtype=float), taken


def frontal_route(operator: Operator) -> FrontalRoute | None:
    """None if the cuts turn out too long. Where it can, it eliminates and iterates in single precision too."""
    is_single = np.abs(np.log(operator.scales)).max() < np.log(WIDEST_SCALE) and is_well_conditioned(operator)
    if (inverse := multifrontal_inverse(operator, np.float32 if is_single else float)) is None:
        return None
    return FrontalRoute(operator.with_single_precision_pressure() if is_single else operator, inverse)
