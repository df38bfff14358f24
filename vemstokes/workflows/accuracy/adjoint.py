"""How much an error in each cell matters to some quantities: the roughness of the adjoint flow there."""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.analysis.errors.energy import mean_squares
from vemstokes.analysis.uncertainty.quantities import Values
from vemstokes.mesh.parts import places_in
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.linear import LinearSystem
from vemstokes.system.load import CondensedLoad, condense_load, pressure_load
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.element import Elements
from vemstokes.vem.monomials import space_size
from vemstokes.workflows.run.plan import Plan

REDUCTION = 1e-5
"""Of the adjoint's residual."""


def adjoint_weights(solver: LinearSolver, system: LinearSystem, plan: Plan, goal: Values) -> np.ndarray:
    """(cells,), for the sum of the quantities times their weights in the `goal`: the energy of its highest modes.

    It is one more load for the `solver`'s last operator. That stands for its own transpose, which with inertia it is
    only roughly.
    """
    assert solver.operator
    operator, dimension, k = solver.operator, solver.operator.sizes.dimension, plan.case.k
    adjoint = LinearSystem(operator, _load(operator, plan, goal), system.border)
    velocity = adjoint.expand(solver.solve(adjoint, np.zeros(operator.size), REDUCTION).unknowns).velocity
    gradients = operator.discretisation.project(velocity)[1][:, space_size(dimension, k - 2) :]
    stiffnesses = operator.viscosities + operator.drags * (plan.problem.mesh.cell_diameters / (4 * k)) ** 2
    return np.sqrt(stiffnesses * operator.volumes.measures * mean_squares(gradients))


def _load(operator: Operator, plan: Plan, goal: Values) -> CondensedLoad:
    """By reciprocity a force needs its wall to move, a flux needs a pressure, and a probe a load at its point."""
    discretisation, sizes, mesh = operator.discretisation, operator.sizes, plan.problem.mesh
    lifting, on_faces = np.zeros((2, mesh.face_count, sizes.face, sizes.dimension))
    in_cells, sources = np.zeros((mesh.cell_count, sizes.velocity, sizes.dimension)), np.zeros(operator.size)
    groups = {group.name: group.members for group in plan.problem.reported}
    for quantity, weight in goal.items():
        section, owner, field = quantity.path[:3]
        if section == "probes":
            assert plan.places.probes
            cells = places_in(mesh.cell_halo.numbers, plan.places.probes.cells[[int(owner)]])
            basis = discretisation.cell_basis[cells := cells[cells >= 0]]
            values = basis.values((plan.places.probes.points[int(owner)] - basis.origins)[:, :, None])
            if field == "velocity":
                in_cells[cells] += values * weight
            else:
                operator.split(sources)[1][cells] += values[:, : sizes.pressure, 0] * weight
            continue
        faces = plan.problem.pairs[int(owner)].faces if section == "periodic" else groups[str(owner)]
        if quantity.kind == "flux":
            on_faces += pressure_load(discretisation, faces, float(weight))
        elif section == "boundaries":
            lifting[faces] += _wall_motion(operator, faces, str(field), weight)

    def on_dofs(elements: Elements) -> np.ndarray:
        if not in_cells[elements.cells].any():
            return np.zeros((len(elements.cells), elements.dof_count, sizes.dimension))
        return transpose(elements.l2_projector) @ in_cells[elements.cells]

    load = condense_load(operator, discretisation.sweep(on_dofs), on_faces, mesh.face_halo.copy(lifting))
    load.forces[:] += sources
    return load


def _wall_motion(operator: Operator, faces: np.ndarray, field: str, weight: np.ndarray) -> np.ndarray:
    """The moments (n, moments, d) of the velocity whose work against the stress is the weighted quantity."""
    mesh, basis = operator.discretisation.mesh, operator.discretisation.space.face_basis[faces]
    geometry, dimension = mesh.face_geometry, mesh.dimension
    spin, speeds = np.zeros((dimension, dimension)), np.zeros((len(faces), dimension))
    measure = mesh.face_halo.total(geometry.measures * np.isin(np.arange(mesh.face_count), faces))
    if field == "force":
        speeds += weight
    elif field == "torque":
        spin = np.cross(np.eye(3), weight if dimension == 3 else [0, 0, weight])[:dimension, :dimension]
        speeds = basis.origins @ spin.T
    elif field == "pressure":
        speeds = weight / measure * geometry.normals[faces]
    else:  # for the shear, any motion along the wall
        speeds = weight / measure * (1 - geometry.normals[faces].sum(axis=1, keepdims=True) * geometry.normals[faces])
    return basis.expand_affine(speeds, spin)
