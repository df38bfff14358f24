"""The warning that a steady flow with inertia is unstable."""

import logging
from dataclasses import replace

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.errors import SolveError
from vemstokes.problem.fields import Field
from vemstokes.solvers.linear import LinearSolver
from vemstokes.solvers.stability import growth_rate
from vemstokes.system.linear import LinearSystem
from vemstokes.system.load import condense_load
from vemstokes.vem.element import Elements

log = logging.getLogger(__name__)

REDUCTION = 1e-5
"""Of the residual, in each solve."""


def warn_if_unstable(solver: LinearSolver, converged: LinearSystem, density: Field) -> None:
    """The `solver` holds the factor of the last Jacobian, which is nearly that of the `converged` system."""
    assert solver.operator
    operator, discretisation, halo = solver.operator, solver.operator.discretisation, solver.operator.volumes.halo
    border = converged.border and replace(converged.border, values=0 * converged.border.values)
    roots = np.sqrt(operator.volumes.measures)[:, None, None]  # which make the plain product that of L2

    def masses_of(elements: Elements) -> np.ndarray:
        values, densities = elements.basis_values, density(elements.cells, elements.rule.points)
        return transpose(elements.l2_projector) @ elements.rule.mean_products(values, densities * values)

    masses = list(zip(discretisation.batches, discretisation.sweep(masses_of), strict=True))

    def response(modes: np.ndarray) -> np.ndarray:
        forces = [mass @ (roots[cells] * modes[cells]) for cells, mass in masses]
        system = LinearSystem(operator, condense_load(operator, forces), border)
        unknowns = solver.solve(system, np.zeros(operator.size), REDUCTION).unknowns
        return roots * discretisation.project(system.expand(unknowns).velocity)[0]

    # A mean flow in each cell that has no symmetry, and is the same on any number of ranks.
    start = np.zeros((len(roots), operator.sizes.velocity, operator.sizes.dimension))
    start[:, 0] = np.sin(1e3 * np.sin(halo.numbers[:, None] + np.arange(operator.sizes.dimension) / 3))
    try:
        rate = growth_rate(response, response(roots * start), halo)
    except SolveError as failure:
        log.warning("The flow's stability could not be checked. %s", failure)
        return
    if rate:
        log.warning(
            "This steady flow is unstable: a disturbance grows like exp(%.2g t), so a real fluid would flow otherwise. "
            "If the case is symmetric, make it slightly unsymmetric to find a stable flow. Else lower the Reynolds "
            "number.",
            rate,
        )
