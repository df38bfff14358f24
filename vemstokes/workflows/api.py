"""`solve`, for scripts and notebooks."""

from collections import deque
from collections.abc import Mapping

from vemstokes.analysis.solution import Solution
from vemstokes.case.loading import CaseLike, load_case
from vemstokes.case.schema import Case
from vemstokes.mesh.mesh import Mesh
from vemstokes.workflows.adapt import solutions
from vemstokes.workflows.run import prepare


def solve(case: CaseLike, mesh: Mesh | None = None, estimate: bool = False) -> Solution:
    """Solve a case: a `load_case` result, a YAML file's path, or a mapping. It writes no files.

    `mesh` replaces the case's own, and `estimate` adds the error estimate. An adaptive case gives its last step.
    """
    if mesh is not None and isinstance(case, Mapping):
        case = {"mesh": "given", **case}
    plan = prepare(case if isinstance(case, Case) else load_case(case), mesh, estimate)
    return deque(solutions(plan), maxlen=1)[0]
