"""`analyse`: the quantities of a stored result, computed again without a solve."""

from dataclasses import replace

from vemstokes.analysis.quantities import measure
from vemstokes.analysis.solution import Solution
from vemstokes.analysis.solved import Solved
from vemstokes.case.binding.problem import build_problem
from vemstokes.case.loading import load_case
from vemstokes.vem.equations import Equations
from vemstokes.workflows.run.pipeline import add_estimate, discretise, working_on
from vemstokes.workflows.run.plan import places_of


def analyse(result: Solution, estimate: bool = False) -> Solution:
    """The result with its errors, boundaries, probes and lines computed anew from its own mesh, case and unknowns.

    `estimate` adds the error estimate.
    """
    case, solution = load_case({**result.case, "mesh": "given"}), replace(result, cell_fields=dict(result.cell_fields))
    with working_on(case):
        equations = Equations.of(build_problem(case, result.mesh), case.resolved_scheme)
        solved = Solved(discretise(equations.problem, case.k, solution), equations, solution)
        record = replace(result.typed_record, **measure(solved, places_of(case, result.mesh)))
        return solution.with_record(add_estimate(solved, record) if estimate else record)
