"""Warnings about a case that can be solved, but whose results may be far off."""

from vemstokes.analysis.solved import Solved
from vemstokes.vem.equations import Equations
from vemstokes.workflows.diagnostics import faceted_walls, inertia, jumps, narrow_gaps, thin_gaps, walls


def diagnose_problem(equations: Equations, k: int, has_error_bars: bool) -> None:
    """Before the solve, on the whole mesh. An exact solution's errors and error bars mostly speak for themselves."""
    thin_gaps.check_thin_gaps(equations, k, has_error_bars)
    if equations.problem.exact is None:
        narrow_gaps.check_narrow_gaps(equations.problem, k, has_error_bars)
        faceted_walls.check_faceted_walls(equations.problem, k)
        walls.check_ambient_tractions(equations.problem, k)
        walls.check_staircases(equations.problem)
        jumps.check_jumps(equations.problem)


def diagnose_solution(solved: Solved, has_error_bars: bool) -> None:
    """After the solve, on all ranks together."""
    if solved.problem.density:
        if not has_error_bars:
            inertia.check_cell_reynolds_numbers(solved)
        inertia.check_backflow(solved)
