"""The Jacobian against finite differences of the residual."""

import numpy as np
import pytest
from round_meshes import CIRCLES
from shapes import ring, thin_flow

import vemstokes
from vemstokes.system.nonlinear import NonlinearSystem
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Velocity
from vemstokes.workflows.run.pipeline import assemble, prepare

FLUID = {"viscosity": "0.1 + x^2 + (1 + (2*shear_rate)^2)^(-0.3)", "density": "3 + y"}
OPEN = {"boundaries": {"right": "outflow", "top": "slip", "left": {"slip_length": "0.1 + y"}, "default": "no-slip"}}
CASES = {
    "polygons": ({"mesh": {"family": "octagons", "n": 2}, "k": 3} | OPEN, None),
    "polyhedra": ({"mesh": {"family": "voronoi-3d", "n": 2}} | OPEN, None),
    "thin": ({"mesh": thin_flow("quads", 30, n=2)["mesh"]} | OPEN, None),
    "curved": ({"mesh": "given", "curved": CIRCLES, "boundaries": {"inner": "no-slip", "outer": "outflow"}}, ring(1)),
}


@pytest.mark.parametrize("name", CASES)
def test_newtons_step_cancels_the_residual_to_first_order(name):
    """Along a random direction, the residual's slope is what the linear system has."""
    case, mesh = CASES[name]
    plan, rng = prepare(vemstokes.load_case(case | FLUID), mesh), np.random.default_rng(0)
    stokes = assemble(plan)
    equations = NonlinearSystem(plan.equations, stokes)

    def random_state():
        unknowns = rng.standard_normal(stokes.operator.size)
        stokes.operator.constraints.project(stokes.operator.split(unknowns)[0])
        velocity, pressure = (state := stokes.expand(unknowns)).velocity, state.pressure
        return State(Velocity(velocity.face_moments, rng.standard_normal(velocity.cell_moments.shape)), pressure)

    state = random_state()
    system = equations.linearise(state, 1.0)
    unknowns = system.unknowns(random_state())
    target = system.expand(unknowns)
    direction, step = target - state, 1e-6
    ahead, behind = (equations.residual(state + sign * step * direction, 1.0) for sign in (1, -1))
    predicted = (equations.residual(state, 1.0) + 0.5 / step * (ahead - behind)).velocity
    linear = -system.operator.split(system.scaled_residual(unknowns) / system.operator.scales)[0]
    scale = np.abs(linear).max()
    assert (
        np.abs(predicted.face_moments[system.operator.constraints.free_faces].reshape(linear.shape) - linear).max()
        < 1e-6 * scale
    )
    assert np.abs(predicted.cell_moments).max() < 1e-6 * scale
