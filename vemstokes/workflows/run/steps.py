"""The solves that a case asks for. A plain one needs nothing but the pipeline."""

from collections.abc import Iterator

from vemstokes.analysis.solution import Solution
from vemstokes.workflows.run.pipeline import execute
from vemstokes.workflows.run.plan import Plan


def solves(plan: Plan) -> Iterator[tuple[Plan, Solution]]:
    """The one solution of a plain case, or that of each step of an adaptive one, with the plan that gave it."""
    solve = execute
    if plan.extras.inf_sup or plan.extras.matrices:
        from vemstokes.workflows.run.matrices import execute_for_analyst as solve
    if plan.case.adapt is None:
        yield plan, solve(plan)
    else:
        from vemstokes.workflows.run.adapt import adaptive_solves

        yield from adaptive_solves(plan, solve)
