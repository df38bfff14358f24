"""Forces on boundaries against the integrals of the exact physical traction."""

import numpy as np
import pytest
import sympy
from shapes import SMOOTH, both_stresses, forces, in_2d_and_3d, ring, solve_on

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.sides import SIDE_NAMES


def exact_forces(solution, viscosity="1"):
    """Minus the traction, integrated over each side of the unit box by Gauss's rule."""
    u = sympy.Matrix(sympy.sympify(solution["velocity"]))
    axes = sympy.symbols("x y z")[: len(u)]
    rate = u.jacobian(axes) + u.jacobian(axes).T
    stress = sympy.lambdify(
        axes, sympy.sympify(viscosity) * rate - sympy.sympify(solution["pressure"]) * sympy.eye(len(u))
    )
    nodes, weights = np.polynomial.legendre.leggauss(8)
    result = {}
    for axis, names in enumerate(SIDE_NAMES[: len(u)]):
        for place, name in enumerate(names):
            result[name] = (1 - 2 * place) * sum(
                np.prod(weights[list(index)] / 2)
                * stress(*np.insert((nodes[list(index)] + 1) / 2, axis, place))[:, axis]
                for index in np.ndindex((8,) * (len(u) - 1))
            )
    return result


def force_error(solution, exact):
    return max(np.abs(force - exact[name]).max() for name, force in forces(solution).items())


@in_2d_and_3d
@both_stresses
@pytest.mark.parametrize("kind", ["velocity", "outflow", "traction", "pressure", "slip"])
def test_forces_of_a_polynomial_flow_are_exact(kind, stress, dimension):
    velocity = ["x^2 + y^2", "x^2 - 2*x*y"] if dimension == 2 else ["x^2 + y*z", "z^2 - 4*x*y", "2*x*z + y^2"]
    exact = {"velocity": velocity, "pressure": "x - y"}
    mesh = generate("voronoi" if dimension == 2 else "voronoi-3d", 2)
    solution = solve_on(mesh, solution=exact, viscosity=3, stress=stress, boundaries={"right": kind, "top": kind})
    assert force_error(solution, exact_forces(exact, "3")) < 1e-10


@pytest.mark.parametrize(
    ("family", "sizes", "stress", "viscosity"),
    [
        ("octagons", (6, 12), "gradient", "1"),
        ("octagons", (6, 12), "symmetric", "exp(x - y/2)"),
        ("cubes", (3, 6), "gradient", "1"),
    ],
)
def test_forces_on_single_sides_converge(family, sizes, stress, viscosity):
    meshes = [generate(family, n) for n in sizes]
    exact = SMOOTH[meshes[0].dimension]
    keys = {"solution": exact, "stress": stress, "viscosity": viscosity, "boundaries": {"right": "outflow"}}
    coarse, fine = (force_error(solve_on(mesh, **keys), exact_forces(exact, viscosity)) for mesh in meshes)
    print(coarse, fine, np.log2(coarse / fine))
    assert np.log2(coarse / fine) > 2.5


@both_stresses
def test_force_on_a_body_converges_at_twice_the_order(stress):
    """The flow of a point force at the origin pushes any body round it with 4 pi viscosity, whatever its shape."""
    square = "(x^2 + y^2)"
    stokeslet = {"velocity": [f"log{square}/2 - x^2/{square}", f"-x*y/{square}"], "pressure": f"-2*x/{square}"}
    coarse, fine = (
        np.abs(forces(solve_on(ring(n), solution=stokeslet, stress=stress))["inner"] / (4 * np.pi) - [1, 0]).max()
        for n in (4, 8)
    )
    print(coarse, fine, np.log2(coarse / fine))
    assert fine < 1e-4
    assert np.log2(coarse / fine) > 3.6


@in_2d_and_3d
@both_stresses
def test_walls_carry_the_weight_and_the_lid_adds_nothing(stress, dimension):
    mesh = generate("octagons" if dimension == 2 else "voronoi-3d", 3)
    boundaries = {"top": {"velocity": [1, 0, 0][:dimension]}, "left": "slip", "right": "outflow", "default": "no-slip"}
    solution = solve_on(mesh, force=["y", "-3*x^2", 0][:dimension], stress=stress, boundaries=boundaries)
    assert sum(forces(solution).values()) == pytest.approx([0.5, -1, 0][:dimension], abs=1e-10)


@both_stresses
@pytest.mark.parametrize("slip_length", [0.01, 3])
def test_a_wall_with_a_slip_length_bears_the_stress_of_couette_flow(slip_length, stress):
    walls = {"top": {"velocity": [1, 0]}, "bottom": {"slip_length": slip_length}}
    keys = {"viscosity": 5, "stress": stress, "periodic": [["left", "right"]], "boundaries": walls}
    solution = solve_on(generate("quads", 2), **keys)
    for one in (solution, vemstokes.analyse(solution)):
        assert forces(one)["bottom"] == pytest.approx([5 / (1 + slip_length), 0], abs=1e-10)


def test_a_hydrostatic_pressure_of_high_degree_is_integrated_exactly():
    """The fluid rests with p = (1 - y) x^4, which one cell of the lowest order cannot hold."""
    keys = {"force": ["4*(1 - y)*x^3", "-x^4"], "boundaries": {"top": "outflow", "default": "no-slip"}}
    bottom = solve_on(generate("squares", 1), 1, scheme="robust", **keys).record["boundaries"]["bottom"]
    assert [*bottom["force"], bottom["torque"], bottom["pressure"]] == pytest.approx([0, -1 / 5, -1 / 6, 1 / 5])
