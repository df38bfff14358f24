"""The gallery's cases, as `init` writes them, against published values and closed forms."""

from functools import cache

import numpy as np
import pytest
import sympy
from shapes import fluxes, forces
from support import ROOT, records

import vemstokes
from vemstokes.output.vtk.fields import solution_grid

EXAMPLES = sorted(path.stem for path in (ROOT / "configs").glob("*.yaml"))
ARRAYS = {0.1: 24.83, 0.3: 102.90, 0.5: 532.55}
"""Force over viscosity and superficial velocity, by solid fraction (Sangani and Acrivos 1982)."""


@cache
def solved(name, **changes):
    return vemstokes.solve(vemstokes.load_case(ROOT / "configs" / f"{name}.yaml", changes))


def array(fraction):
    return solved(
        "cylinder-array", mesh=f"../meshes/cylinder-array-{fraction}.msh", **{"parameters.fraction": fraction}
    )


def assert_near(measured, value, tolerance):
    print(f"measured {measured:.10g}, reference {value:.10g}, off by {measured / value - 1:.1e}")
    assert measured == pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs_as_init_writes_it(name, cli):
    assert cli("init", name).status == 0
    result = cli("run", "case.yaml", "--format", "json", "--no-files")
    assert result.status == 0, result.err
    assert "warning" not in result.err.lower()
    assert records(result.out)[-1]["divergence"] < 1e-8


def test_cavity_vortex():
    grid = solution_grid(solved("cavity"), subdivisions=16)
    stream = grid.point_data["stream_function"]
    assert_near(stream.min(), -0.10007627, 1e-4)
    assert grid.points[stream.argmin()] == pytest.approx([0.5, 0.765027], abs=3e-3)
    assert_near(stream[np.abs(grid.points - 0.5).sum(axis=1).argmin()], -0.05895116, 1e-4)


def test_cylinder_drag():
    assert_near(forces(solved("cylinder"))["cylinder"][0], 132.357451, 1e-8)


def test_cut_cylinder_drag():
    assert_near(forces(solved("cut-cylinder"))["body"][0], 132.357451, 1e-6)


@pytest.mark.parametrize("fraction", ARRAYS)
def test_cylinder_array_drag(fraction):
    solution = array(fraction)
    assert_near(1 / fluxes(solution)["right"], ARRAYS[fraction], 3e-4)
    assert forces(solution)["cylinder"] == pytest.approx([1 - fraction, 0], abs=1e-7)


def test_schafer_and_tureks_cylinder():
    """Against Nabh (1998)."""
    solution = solved("schafer-turek")
    (drag, lift), (front, back) = 500 * forces(solution)["cylinder"], solution.record["probes"]
    assert solution.record["unknowns"] < 60_000
    assert_near(drag, 5.57953523384, 1e-8)
    assert_near(lift, 0.010618948146, 1e-5)
    assert_near(front["pressure"] - back["pressure"], 0.11752016697, 1e-5)


def test_the_cavity_at_reynolds_number_1000():
    """Against Botella and Peyret (1998)."""
    u, v = solved("cavity-1000").record["probes"][0]["velocity"]
    assert_near(u / 0.1, -0.0620561, 1e-3)
    assert_near(v / 0.1, 0.0257995, 1e-3)


def test_the_power_law_channel():
    n, width = 0.3, 2e-3
    at_wall = (5e7 * width / 2 / 2e4) ** (1 / n)
    assert_near(fluxes(solved("power-law"))["right"], at_wall * width**2 / 2 * n / (2 * n + 1), 1e-6)


def test_sphere_drag():
    assert_near(-forces(solved("sphere"))["sphere"][0] / (6 * np.pi), 5.947, 1e-3)


def test_brinkman_flux_and_profile():
    solution, darcy, layer, width = solved("brinkman"), 1e-2, 1e-4, 1e-3
    assert_near(fluxes(solution)["right"], darcy * (width - 2 * layer * np.tanh(width / 2 / layer)), 1e-6)
    y = np.linspace(0, width, 41)
    profile = darcy * (1 - np.cosh((y - width / 2) / layer) / np.cosh(width / 2 / layer))
    assert solution.velocity(np.stack([0 * y + 1e-3, y], axis=1))[:, 0] == pytest.approx(profile, abs=1e-3 * darcy)


@cache
def solcx_closed_form():
    """(x, y) -> (u, v, p), from the stream function phi(x) sin(pi y).

    On each side viscosity (d^2/dx^2 - pi^2)^2 phi = -pi sin(pi x). Walls are tight and free of shear, and velocity and
    traction are continuous at the jump.
    """
    x, y, pi, weights = *sympy.symbols("x y"), sympy.pi.n(30), sympy.symbols("c:8")
    modes = [x**power * sympy.exp(sign * pi * x) for power in (0, 1) for sign in (1, -1)]
    walls, traces, fields = [], [], []
    for wall, viscosity in enumerate((1, 10**6)):
        phi = np.dot(weights[4 * wall : 4 * wall + 4], modes) - sympy.sin(pi * x) / (4 * pi**3 * viscosity)
        first, second, third = (phi.diff(x, order) for order in (1, 2, 3))
        walls += [phi.subs(x, wall), second.subs(x, wall)]
        trace = [phi, first, viscosity * (second + pi**2 * phi), viscosity * (third - 3 * pi**2 * first)]
        traces.append(sympy.Matrix(trace).subs(x, 0.5))
        pressure = (viscosity * (third - pi**2 * first) - sympy.cos(pi * x)) / pi * sympy.cos(pi * y)
        fields.append(sympy.Matrix([pi * phi * sympy.cos(pi * y), -first * sympy.sin(pi * y), pressure]))
    matrix, side = sympy.linear_eq_to_matrix([*walls, *(traces[0] - traces[1])], weights)
    values = dict(zip(weights, matrix.LUsolve(side), strict=True))
    left, right = (sympy.lambdify((x, y), list(field.subs(values))) for field in fields)
    return lambda x, y: np.where(x < 0.5, left(x, y), right(x, y))


def solcx_errors(k, n):
    """The relative L2 errors of velocity and pressure, by Gauss's rule on each square."""
    nodes, weights = np.polynomial.legendre.leggauss(k + 2)
    line = ((np.arange(n)[:, None] + (nodes + 1) / 2) / n).ravel()
    points, solution = np.stack(np.meshgrid(line, line), axis=2), solved("solcx", k=k, **{"mesh.n": n})
    exact = solcx_closed_form()(*points.transpose(2, 0, 1))
    error = np.dstack([solution.velocity(points), solution.pressure(points)]).transpose(2, 0, 1) - exact
    errors, sizes = (np.tile(weights, n) @ field**2 @ np.tile(weights, n) for field in (error, exact))
    return np.sqrt(np.add.reduceat(errors, [0, 2]) / np.add.reduceat(sizes, [0, 2]))


@pytest.mark.parametrize(("k", "n"), [(2, 16), (3, 16), (4, 32)])
def test_solcx_converges_at_the_optimal_rate(k, n):
    coarse, fine = solcx_errors(k, n // 2), solcx_errors(k, n)
    rates = np.log2(coarse / fine)
    print(f"k = {k}: errors {fine[0]:.1e} and {fine[1]:.1e}, rates {rates[0]:.2f} and {rates[1]:.2f}")
    assert (rates > np.array([k + 1, k]) - 0.2).all()


@pytest.mark.parametrize("name", ["cavity", "cylinder", "sphere", "solcx", "brinkman", *ARRAYS])
def test_fluxes_and_forces_balance(name):
    """The boundaries bear the arrays' driving force, less what a porous medium bears. SolCx's force sums to zero."""
    solution = array(name) if name in ARRAYS else solved(name)
    measures, dimension = solution.mesh.cell_geometry.measures, solution.mesh.dimension
    section, velocities = measures.sum() ** (1 - 1 / dimension), solution.velocity_modes[:, 0]
    net_flux = abs(sum(fluxes(solution).values())) / (np.abs(velocities).max() * section)
    resistance = 1e-3 / 1e-8 if name == "brinkman" else 0
    borne = measures @ ((name in ARRAYS) * np.eye(dimension)[0] - resistance * velocities)
    force_scale = np.average(np.abs(solution.pressure_modes[:, 0]), weights=measures) * section
    net_force = np.abs(sum(forces(solution).values()) - borne).max() / force_scale
    print(f"net flux {net_flux:.0e}, net force {net_force:.0e}")
    assert net_flux < 1e-10
    assert net_force < (1e-8 if name == "sphere" else 1e-10)  # the quadrature of coarse curved tetrahedra


def test_step_refines_to_its_tolerance_and_ends_in_poiseuille_flow():
    solution = solved("step")
    assert (solution.record["stop"], solution.record["estimate"] <= 1e-3) == ("tolerance", True)
    assert_near(solution.velocity([6, 0])[0], 0.75, 1e-4)
    smallest = solution.mesh.cell_geometry.centroids[solution.mesh.cell_diameters.argmin()]
    assert np.abs(smallest).max() < 1e-3
