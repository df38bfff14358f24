"""The numbers that a record holds about the flow itself."""

from typing import Any

import numpy as np

from vemstokes.analysis.errors.energy import Energies
from vemstokes.analysis.errors.norms import relative_divergence, relative_errors
from vemstokes.analysis.periodic import periodic_flows
from vemstokes.analysis.places import Places
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.forces import boundary_quantities
from vemstokes.analysis.walls.tractions import reactions_from_terms
from vemstokes.errors import SolveError


def measure(solved: Solved, places: Places, reactions: np.ndarray | None = None) -> dict[str, Any]:
    """Fields for a `Record`. The solution gets its `walls`.

    A solve has the `reactions` at hand, which spares building the boundary's cells again.
    """
    solution, exact = solved.solution, solved.problem.exact
    errors, divergence = relative_errors(solved, exact) if exact else None, relative_divergence(solved)
    if not np.isfinite([divergence, *(errors or {}).values()]).all():
        raise SolveError(
            "The solution is too large for double precision. Choose units that bring the data nearer to one."
        )
    reactions = reactions_from_terms(solved) if reactions is None else reactions
    boundaries, solution.walls = boundary_quantities(solved, reactions)
    return {
        "errors": errors,
        "divergence": divergence,
        "at_rest": Energies.of(solved).is_at_rest or None,
        "boundaries": boundaries,
        "periodic": periodic_flows(solved, reactions) or None,
        "probes": places.at_probes(solution) or None,
        "lines": places.along_lines(solution) or None,
    }
