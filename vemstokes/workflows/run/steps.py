"""The solves that a case asks for. A plain one needs nothing but the pipeline."""

from collections.abc import Iterator

from vemstokes.analysis.solution import Solution
from vemstokes.workflows.run.pipeline import execute
from vemstokes.workflows.run.plan import Plan


def solves(plan: Plan) -> Iterator[tuple[Plan, Solution]]:
    """The one solution of a plain case, or that of each step of an adaptive one, with the plan that gave it."""
    if plan.case.adapt is None:
        yield _completed(plan, _execute(plan))
    else:
        from vemstokes.workflows.run.adapt import adaptive_solves

        yield from (_completed(*step) for step in adaptive_solves(plan, _execute))


def _execute(plan: Plan) -> Solution:
    if plan.extras.inf_sup or plan.extras.matrices:
        from vemstokes.workflows.run.matrices import require_room

        require_room(plan)
    return execute(plan)


def _completed(plan: Plan, solution: Solution) -> tuple[Plan, Solution]:
    """With what was asked beyond the solve itself."""
    if plan.extras.error_bars and solution.typed_record.is_final:
        from vemstokes.workflows.accuracy.flows import with_error_bars

        plan, solution = with_error_bars(plan, solution)
    if plan.extras.inf_sup:
        from vemstokes.workflows.run.matrices import with_inf_sup

        solution = with_inf_sup(plan, solution)
    return plan, solution
