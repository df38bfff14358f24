"""A whole solution in the first rank's memory, for the few things that cannot be done in parts."""

from dataclasses import replace
from typing import Any

from vemstokes.analysis.solution import Solution
from vemstokes.workflows.run.plan import Plan


def gathered(plan: Plan, solution: Solution) -> Solution:
    """On the first rank, the solution on the whole mesh. The others keep their parts."""
    mesh, walls = solution.mesh, solution.walls
    if mesh.part is None:
        return solution
    on_cells, on_faces, on_walls = mesh.cell_halo.whole, mesh.face_halo.whole, mesh.boundary_halo.whole

    names = "cell_moments", "pressure_modes", "velocity_modes", "gradient_modes"
    arrays: dict[str, Any] = {name: on_cells(getattr(solution, name)) for name in names} | {
        "face_moments": on_faces(solution.face_moments),
        "face_basis": solution.face_basis.map(on_faces),
        "cell_basis": solution.cell_basis.map(on_cells),
        "cell_fields": {name: on_cells(values) for name, values in solution.cell_fields.items()},
    }
    walls = walls and walls.gathered(on_walls)
    if mesh.comm.rank > 0:
        return solution
    problem = plan.whole_problem()
    walls = walls and replace(walls, faces=problem.mesh.boundary_faces, groups=problem.reported)
    return replace(solution, mesh=problem.mesh, walls=walls, record=solution.typed_record, **arrays)
