"""Validating a case by doing all that a run does before it solves."""

from typing import Any

from vemstokes.case.schema import Case
from vemstokes.solvers.cost_model import peak_memory
from vemstokes.workflows.run.pipeline import assemble, prepare, working_on


def check(case: Case) -> dict[str, Any]:
    """The size of the solve. The memory is that of one rank."""
    plan = prepare(case)
    with working_on(case):
        assemble(plan)
    return plan.outline.to_json() | {
        "solver": {"method": plan.settings.method},
        "memory_gb": round(peak_memory(plan.workload, plan.settings.method, plan.problem.mesh.comm.size) / 1e9, 2),
    }
