"""Why a solve failed, and what to change."""

from collections.abc import Sequence

import numpy as np

from vemstokes.errors import SolveError
from vemstokes.solvers.stopping import TRUSTED, Attempt
from vemstokes.system.conditioning import causes_of_ill_conditioning
from vemstokes.system.operator.stokes import Operator


def failure(operator: Operator, attempts: Sequence[Attempt]) -> SolveError:
    """For the attempts of one method, none of which converged."""
    last = attempts[-1]
    if not np.isfinite(last.residual):
        return SolveError("The solve overflowed. Check the data for huge values, and the mesh for nearly flat cells.")
    causes = causes_of_ill_conditioning(operator)
    blame = f" here, where {' and '.join(cause for cause, _ in causes)}" if causes else ""
    remedies = [remedy for _, remedy in causes]
    if not last.has_stalled:
        explanation, remedies = f"It is slow{blame}. " * bool(causes), ["raise `solver.max_iterations`", *remedies]
    elif last.is_at_floor or (last.residual <= 100 * last.floor and last.tolerance > TRUSTED * 1e-3):
        explanation, remedies = "Round-off allows no less. ", ["raise `solver.tolerance`, or leave it out"]
    elif last.residual <= 100 * last.floor or last.method == "direct":
        explanation = f"Round-off leaves too few digits{blame}. "
    else:
        explanation = f"It stalls{blame}. "
    if last.method != "direct" and not last.is_at_floor:
        remedies.append("use `solver: direct`" if operator.halo.comm.size == 1 else "use `options: {pc_type: lu}`")
    advice = ", or ".join(remedies or ["try a lower k, or another mesh"])
    return SolveError(
        f"The {last.method} solver did not converge: after {sum(attempt.iterations for attempt in attempts)} "
        f"iterations the relative residual is {last.residual:.2e}, and {last.tolerance:.2e} is required. "
        f"{explanation}{advice[0].upper()}{advice[1:]}."
    )
