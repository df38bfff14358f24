"""All that the analysis sees, whether a solve has just ended or a file was read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vemstokes.analysis.solution import Solution
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations
from vemstokes.vem.quadrature.rules import cell_rule
from vemstokes.vem.shear_rate import ShearRate


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution, with the discretisation and the equations that it solves."""

    discretisation: Discretisation
    equations: Equations
    solution: Solution

    @cached_property
    def problem(self) -> Problem:
        """With the viscosity that the fluid has in this flow."""
        problem, shear = self.equations.problem, ShearRate(self.solution.cell_basis, self.solution.velocity_modes)
        viscosity = problem.viscosity
        return replace(problem, viscosity=replace(viscosity, shear=shear)) if viscosity.has_shear_rate else problem

    @cached_property
    def viscosities(self) -> np.ndarray:
        """The mean (cells,) in each cell."""
        return self._cell_means(self.problem.viscosity)

    @cached_property
    def drags(self) -> np.ndarray:
        """The mean (cells,) in each cell."""
        return self._cell_means(self.problem.drag) if self.problem.drag else np.zeros(self.solution.mesh.cell_count)

    def _cell_means(self, field: Field) -> np.ndarray:
        discretisation, mesh = self.discretisation, self.solution.mesh
        if field.degree == 0:
            return field(np.arange(mesh.cell_count), mesh.cell_geometry.centroids[:, :, None])[:, 0, 0]

        def means(cells: np.ndarray) -> np.ndarray:
            rule = cell_rule(mesh, cells, discretisation.order)
            return rule.mean(field(cells, rule.points))[:, 0]

        return discretisation.per_cell(parallel_map(means, discretisation.batches))
