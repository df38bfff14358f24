"""What analysts ask of a solve: its matrices, and the inf-sup constant. One rank computes them alone."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from vemstokes.analysis.solution import Solution
from vemstokes.expressions.graph import ONE
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.matrices import write_matrices
from vemstokes.problem.fields import Field
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.memory import require_memory
from vemstokes.runtime.progress import phase
from vemstokes.solvers.cost_model import peak_memory
from vemstokes.solvers.eigenvalue import least_eigenvalue
from vemstokes.system.conditioning import slenderness
from vemstokes.system.uncondensed import (
    cell_forms,
    free_basis,
    held_functionals,
    pressure_levels,
    pressure_masses,
    uncondensed,
)
from vemstokes.vem.equations import Equations, Structure
from vemstokes.vem.terms.viscosity import Viscosity
from vemstokes.workflows.run.gathering import gathered
from vemstokes.workflows.run.pipeline import discretise
from vemstokes.workflows.run.plan import Plan

log = logging.getLogger(__name__)

BYTES_PER_ENTRY = 80
"""The peak while the matrices are put together, for each entry of the cells' matrices."""

LONGEST_COMPACT_DOMAIN = 16
"""A `slenderness`, which is 4 for a square and 6 for a cube."""


def require_room(plan: Plan) -> None:
    current_comm().on_first(lambda: _require_room(plan, plan.extras.inf_sup, plan.extras.matrices))


def export_matrices(path: Path, plan: Plan, solution: Solution) -> None:
    write_matrices(path, _variables(plan.whole(), solution))


def with_inf_sup(plan: Plan, solution: Solution) -> Solution:
    record, seconds = solution.typed_record, dict[str, float]()
    with phase("inf_sup", seconds):
        whole = gathered(plan, solution)
        constant = current_comm().on_first(lambda: _inf_sup(plan, whole))
    seconds["total"] = record.seconds["total"] + seconds["inf_sup"]
    return solution.with_record(replace(record, inf_sup=constant, seconds=record.seconds | seconds))


def _require_room(plan: Plan, inf_sup: bool, matrices: bool) -> None:
    """Refuse what would not fit in the memory of one process."""
    workload, remedy = plan.workload, "Leave it out, or use a coarser mesh or a lower k."
    assembly = BYTES_PER_ENTRY * workload.entries * workload.sizes.dimension**2
    if inf_sup:
        coupled = replace(workload, structure=Structure(is_laplacian=False))
        # Components that do not meet have a factor each, which is d times smaller than their common one.
        is_apart = workload.structure.is_scalar and not _weight(plan.whole_problem().mesh)
        needed = (peak_memory(coupled, "direct") + assembly) / (workload.sizes.dimension if is_apart else 1)
        require_memory(needed, "--inf-sup, which factorises in one process,", remedy)
    if matrices:
        require_memory(assembly, "--matrices, which one process writes,", remedy)


def _variables(plan: Plan, solution: Solution) -> dict[str, Any]:
    """The variables of the file, which docs/analysts.md describes."""
    discretisation, problem = discretise(plan.problem, solution.k, solution), plan.problem
    system = uncondensed(discretisation, plan.equations, solution.velocity_dofs)
    masses = sparse.diags_array(pressure_masses(discretisation), format="csr")
    faces, cells, pressure = solution.face_moments, solution.cell_moments, solution.pressure_modes
    velocity = system.extension.T @ (np.concatenate([faces.ravel(), cells.ravel()]) - system.lifting)

    gauges, fluxes = (
        rows @ system.extension[: faces.size] for rows in held_functionals(discretisation, plan.equations)
    )
    means = pressure_levels(problem, pressure.shape[1]).T @ masses
    return {
        "A": system.stiffness,
        "B": system.divergence,
        "M": masses,
        "f": system.load,
        "g": system.source,
        "C": sparse.block_diag([sparse.vstack([gauges, fluxes]), means]),
        "c": np.concatenate([gauges @ velocity, np.zeros(fluxes.shape[0] + means.shape[0])]),
        "u": velocity,
        "p": pressure.ravel(),
        "E": system.extension,
        "lifting": system.lifting,
        "face_dofs": np.arange(faces.size).reshape(faces.shape),
        "cell_dofs": faces.size + np.arange(cells.size).reshape(cells.shape),
        "pressure_dofs": np.arange(pressure.size).reshape(pressure.shape),
    }


def _inf_sup(plan: Plan, solution: Solution) -> float | None:
    """None if every pressure is a closed piece's level."""
    problem = replace(plan.whole_problem(), viscosity=Field("viscosity", (), [[ONE]]))
    equations = Equations.of(problem, plan.equations.scheme)
    viscous = tuple(term for term in equations.terms if isinstance(term, Viscosity))
    equations = replace(equations, terms=viscous, boundary_terms=())
    levels = pressure_levels(problem, solution.pressure_modes.shape[1])
    if levels.shape[0] == levels.shape[1]:
        log.warning("There is no inf-sup constant, since the only pressures are constants. Refine the mesh or raise k.")
        return None
    with threadpool_limits(1):
        discretisation = discretise(problem, solution.k, solution)
        (stiffness, divergence, _), basis = cell_forms(discretisation, equations), free_basis(discretisation)
        roots = np.sqrt(pressure_masses(discretisation))
        null = sparse.diags_array(roots) @ levels @ sparse.diags_array((levels.T @ roots**2) ** -0.5)
        stiffness, divergence = basis.T @ stiffness @ basis, sparse.diags_array(1 / roots) @ divergence @ basis
        mesh = problem.mesh
        return least_eigenvalue(sparse.csr_array(stiffness), divergence, null, _weight(mesh), mesh.dimension) ** 0.5


def _weight(mesh: Mesh) -> float:
    """In a long domain the small eigenvalues crowd together, at about the inverse of this."""
    length = slenderness(mesh)
    return length**2 if length > LONGEST_COMPACT_DOMAIN else 0.0
