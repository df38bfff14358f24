"""The checks on a viscosity that depends on the shear rate."""

import numpy as np

from vemstokes.errors import InputError
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import SHEAR_RATE, Expression


def require_sound_rheology(viscosity: Expression, is_porous: bool, points: np.ndarray) -> None:
    """`points` (n, d) lie where the viscosity applies."""
    if is_porous:
        raise InputError(
            "A porous medium's drag would depend on the shear in its pores, which `shear_rate` is not. Give the porous "
            "region a viscosity without it, and the others `permeability: inf`.",
            ("viscosity",),
        )
    at_rest, slow, slower = (
        evaluate([viscosity], list(points.T), {SHEAR_RATE.name: np.array(rate)})[0] for rate in (0.0, 1e-40, 1e-80)
    )
    if np.any(np.isinf(at_rest) | (np.isnan(at_rest) & (slower > 1.01 * slow))):
        raise InputError(
            "The viscosity is infinite at rest, and every flow has points without shear. Regularise it: in place of "
            "`shear_rate` write `hypot(shear_rate, e)`, with e far below the flow's shear rates, as in "
            "K*hypot(shear_rate, 1e-6)^(n - 1).",
            ("viscosity",),
        )
