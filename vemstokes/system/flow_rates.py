"""Flow-rate constraints on periodic pairs.

The lifting carries the flow rates, so the unknowns must add no flux. Each constraint's multiplier is a pressure drop.
"""

from collections.abc import Sequence

import numpy as np

from vemstokes.problem.periodic import PeriodicPair
from vemstokes.system.border import Border
from vemstokes.system.load import pressure_load
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations


def flux_weights(discretisation: Discretisation, pairs: Sequence[PeriodicPair]) -> list[np.ndarray]:
    """For each pair with a flow rate, what each face moment (faces, moments, d) adds to its flux."""
    return [pressure_load(discretisation, pair.faces, -1.0) for pair in pairs if pair.flow_rate is not None]


def flow_rate_border(operator: Operator, equations: Equations) -> Border | None:
    if not (weights := flux_weights(operator.discretisation, equations.problem.pairs)):
        return None
    rows = np.column_stack([operator.join(one[operator.constraints.free_faces]) for one in weights])
    return Border.constraining(rows, np.zeros(len(weights)), sum(motion.is_driven for motion in equations.motions))
