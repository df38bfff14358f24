"""From equations to their linear system."""

import numpy as np

from vemstokes.system.flow_rates import flow_rate_border
from vemstokes.system.linear import LinearSystem
from vemstokes.system.load import condense_load
from vemstokes.system.operator.boundary import condense_boundary
from vemstokes.system.operator.cells import CellOperators
from vemstokes.system.operator.condensation import CondensedCells, condense
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.boundary.data import boundary_velocity
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.equations import Equations


def build_system(
    discretisation: Discretisation,
    equations: Equations,
    near: Velocity | None = None,
    lifting: np.ndarray | None = None,
) -> LinearSystem:
    """The equations, linearised `near` a velocity or near rest. An earlier system may lend its `lifting`."""
    space, sizes = discretisation.space, discretisation.sizes
    if lifting is None:
        lifting = boundary_velocity(space, equations.problem, equations.surveyed)

    def condensed(elements: Elements) -> tuple[CondensedCells, np.ndarray]:
        terms = equations.linearise(elements, near)
        assert terms.load is not None
        return condense(elements, terms, equations.structure.is_symmetric), terms.load

    parts = discretisation.sweep(condensed)
    cells = CellOperators(space, [batch for batch, _ in parts], discretisation.constraints)
    on_boundary = [term.linearise(discretisation, near) for term in equations.boundary_terms]
    boundary = condense_boundary(discretisation, cells, on_boundary)
    operator = Operator(discretisation, equations, cells, boundary, equations.wall_friction(space, near))
    on_faces = np.zeros((space.mesh.face_count, sizes.face, sizes.dimension))
    for term in on_boundary:
        on_faces[term.faces] += term.load
    load = condense_load(operator, [load for _, load in parts], on_faces, lifting)
    return LinearSystem(operator, load, flow_rate_border(operator, equations))
