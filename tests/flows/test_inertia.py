"""The Navier-Stokes equations, against exact flows and published values."""

import numpy as np
import pytest
from round_meshes import CIRCLES
from shapes import SMOOTH, forces, ring, solve_on
from support import ROOT, assert_same_results, warnings_in

import vemstokes
from vemstokes.mesh.generators import generate

KOVASZNAY = {
    "density": 40,
    "parameters": {"l": "20 - sqrt(400 + 4*pi^2)"},
    "solution": {
        "velocity": ["1 - exp(l*x)*cos(2*pi*y)", "l/(2*pi)*exp(l*x)*sin(2*pi*y)"],
        "pressure": "-20*exp(2*l*x)",
    },
}
NAMES = ("velocity_l2", "velocity_h1", "pressure_l2")


def assert_optimal(case, k, family, sizes, box=None, room=0.2):
    coarse, fine = (vemstokes.solve(case | {"k": k, "mesh": {"family": family, "n": n, "box": box}}) for n in sizes)
    rates = [np.log(coarse.errors[name] / fine.errors[name]) / np.log(sizes[1] / sizes[0]) for name in NAMES]
    print(np.round(rates, 2), fine.record["nonlinear"])
    assert (np.array(rates) > np.array([k + 1, k, k]) - room).all()


@pytest.mark.parametrize(("k", "sizes"), [(1, (16, 32)), (2, (8, 16)), (3, (8, 16))])
@pytest.mark.parametrize("family", ["octagons", "voronoi"])
def test_kovasznay_flow(family, k, sizes):
    assert_optimal(KOVASZNAY, k, family, sizes, [[-0.5, 1], [-0.5, 1.5]])


def test_kovasznay_flow_needs_no_force():
    """So its force from `solution` is right, and it is solved without one."""
    case = {"mesh": {"family": "octagons", "n": 8}, "k": 3} | KOVASZNAY
    given = case | {"solution": None, "boundaries": {"default": {"velocity": KOVASZNAY["solution"]["velocity"]}}}
    np.testing.assert_allclose(vemstokes.solve(given).velocity_modes, vemstokes.solve(case).velocity_modes, atol=1e-9)


@pytest.mark.parametrize(("family", "k", "sizes"), [("voronoi-3d", 1, (3, 6)), ("octagon-prisms", 2, (2, 4))])
def test_a_manufactured_flow_in_3d(family, k, sizes):
    assert_optimal({"density": 5, "solution": SMOOTH[3]}, k, family, sizes, room=0.3)


def cavity(reynolds, n, k, size=1.0, speed=1.0, viscosity=1.0, **keys):
    grid = generate("squares", n)
    mesh = vemstokes.Mesh(size * (1 - np.cos(np.pi * grid.points)) / 2, grid.faces, grid.cell_faces, grid.face_cells)
    boundaries = {"top": {"velocity": [speed, 0]}, "default": "no-slip"}
    density = reynolds * viscosity / (speed * size)
    return solve_on(mesh, k, viscosity=viscosity, density=density, boundaries=boundaries, **keys)


def test_units_change_nothing():
    plain, scaled = cavity(1000, 7, 2), cavity(1000, 7, 2, size=1e5, speed=1e-9, viscosity=1e21)
    assert scaled.record["nonlinear"]["iterations"] == pytest.approx(plain.record["nonlinear"]["iterations"], abs=1)
    assert scaled.velocity([3e4, 6e4]) == pytest.approx(1e-9 * plain.velocity([0.3, 0.6]), rel=1e-8, abs=0)


def test_coarse_cells_draw_a_warning(caplog):
    cavity(1000, 5, 2)
    assert "coarse for the Reynolds number" in warnings_in(caplog)


def test_the_iterative_solver_agrees():
    direct, iterative = (cavity(100, 20, 2, solver=solver).record for solver in ("direct", "iterative"))
    assert iterative["solver"]["method"] == "iterative"
    assert_same_results(iterative, direct)


@pytest.mark.parametrize("fluid", [{"density": 100}, {"viscosity": "hypot(shear_rate, 1e-3)^-0.5"}])
def test_the_iterative_solver_in_3d(fluid):
    keys = {"boundaries": {"top": {"velocity": [1, 0, 0]}, "default": "no-slip"}} | fluid
    direct, iterative = (solve_on(generate("cubes", 4), solver=name, **keys).record for name in ("direct", "iterative"))
    assert iterative["solver"]["method"] == "iterative"
    assert_same_results(iterative, direct)


def test_a_failure_says_how_far_it_got_and_prints_no_result(cli, tmp_path):
    """A flow that widens gains pressure, so beyond some drop it has no steady state."""
    (tmp_path / "case.yaml").write_text(
        "mesh: {family: squares, n: 3}\ndensity: 1e4\nboundaries:\n  left: {pressure: 0}\n"
        "  top: {pressure: 1, where: x < 0.4}\n  default: slip\n"
    )
    result = cli("run", "case.yaml")
    assert (result.status, result.out) == (1, "")
    assert "% of the density" in result.err
    assert "unsteady" in result.err
    assert "Newton step 1" in result.err


def test_fluid_that_enters_through_an_outflow_draws_a_warning(caplog):
    boundaries = {"left": {"velocity": ["-y*(1 - y)", 0]}, "right": "outflow", "default": "no-slip"}
    solve_on(generate("squares", 4), density=5, boundaries=boundaries)
    assert "enters through the `outflow` 'right'" in warnings_in(caplog)


def test_a_turning_fluid_has_its_centrifugal_pressure_on_curved_walls_with_adapt():
    boundaries = {"inner": {"velocity": ["-y", "x"]}, "outer": "slip"}
    solution = solve_on(ring(2), 3, curved=CIRCLES, density=30, boundaries=boundaries, adapt={"steps": 1})
    assert np.subtract(*solution.pressure([[0, 1.8], [0, 1.2]])) == pytest.approx(15 * (1.8**2 - 1.2**2), rel=1e-4)
    assert solution.record["estimate"] < 1e-2
    assert forces(vemstokes.analyse(solution))["outer"] == pytest.approx(forces(solution)["outer"], abs=1e-9)


def test_a_periodic_box_keeps_its_mean_at_rest():
    """Taylor's vortices, whose inertia is a gradient."""
    velocity = ["sin(2*pi*x)*cos(2*pi*y)", "-cos(2*pi*x)*sin(2*pi*y)"]
    keys = {"periodic": [["left", "right"], ["bottom", "top"]], "force": [f"8*pi^2*({one})" for one in velocity]}
    solution = solve_on(generate("octagons", 6), 4, density=10, **keys)
    assert solution.velocity([0.25, 0]) == pytest.approx([1, 0], abs=2e-3)
    assert np.subtract(*solution.pressure([[0, 0], [0.25, 0.25]])) == pytest.approx(10, rel=0.02)


def test_a_weight_and_an_ambient_pressure_change_nothing_with_inertia():
    def flow(level, weight):
        ends = {side: {"pressure": f"{level + drop} - {weight}*y"} for side, drop in (("left", 20), ("right", 0))}
        force = ["sin(3*y)*x", f"-{weight}"]
        return solve_on(generate("voronoi", 6), density=10, force=force, boundaries=ends | {"default": "no-slip"})

    np.testing.assert_allclose(flow(101325, 9810).velocity_modes, flow(0, 0).velocity_modes, atol=1e-8)


@pytest.mark.parametrize("viscosity", [1e-3, "1e-4*hypot(shear_rate, 1e-8)^-0.3"])
@pytest.mark.parametrize("speed", [0, 1e-4])
def test_slow_or_still_water_under_gravity(viscosity, speed):
    """The weight is 1e11 times the viscous force, and its round-off bounds the residual."""
    keys = {"viscosity": viscosity, "density": 1000, "scheme": "robust"}
    keys["boundaries"] = {"top": {"velocity": [speed, 0]}, "default": "no-slip"}
    heavy, light = (solve_on(generate("quads", 4), force=[0, -weight], **keys) for weight in (9810, 0))
    np.testing.assert_allclose(heavy.velocity_modes, light.velocity_modes, atol=1e-5 * speed)
    assert forces(heavy)["bottom"][1] == pytest.approx(-9810 / 2)


def test_check_refuses_a_negative_density(cli, tmp_path):
    (tmp_path / "case.yaml").write_text("mesh: {family: squares, n: 2}\nsolution: paper\ndensity: x - 0.5")
    result = cli("check", "case.yaml")
    assert (result.status, "non-negative" in result.err) == (2, True)


def test_a_density_of_zero_is_stokes_flow_and_a_parameter_may_have_the_name():
    case = {"mesh": {"family": "quads", "n": 4}, "solution": "paper"}
    plain, zero = (vemstokes.solve(case | keys).record for keys in ({"parameters": {"density": 3}}, {"density": 0}))
    assert zero["errors"] == plain["errors"]
    assert "nonlinear" not in zero


@pytest.mark.parametrize(("reynolds", "is_stable"), [(135, True), (155, False), (400, False)])
def test_the_symmetric_flow_behind_an_expansion_is_reported_once_it_is_unstable(reynolds, is_stable, caplog):
    """Published values of the critical number for a ratio of two are near 216 with the peak speed, or 144 here."""
    vemstokes.solve(vemstokes.load_case(ROOT / "tests/inputs/expansion.yaml", {"k": 2, "parameters.Re": reynolds}))
    assert ("is unstable" not in warnings_in(caplog)) == is_stable


def test_the_growth_rate_is_that_of_kolmogorovs_flow(caplog):
    """For u = (U sin y, 0) the rate follows from a three-term recurrence between the modes exp(i a x + i n y)."""
    speed, wave, n = 3.0, 0.5, np.arange(-12, 13)
    squares = wave**2 + n**2
    coupling = wave * speed / 2 * (squares - 1)[None] / squares[:, None] * (np.eye(25, k=1) - np.eye(25, k=-1))
    expected = np.linalg.eigvals(coupling - np.diag(squares)).real.max()
    mesh = {"family": "quads", "n": [8, 8], "box": [[0, 2 * np.pi / wave], [0, 2 * np.pi]]}
    pairs = [{"pair": ["left", "right"], "flow_rate": 0}, ["bottom", "top"]]
    vemstokes.solve({"mesh": mesh, "k": 3, "density": 1, "force": [f"{speed}*sin(y)", 0], "periodic": pairs})
    assert f"exp({expected:.2g} t)" in warnings_in(caplog)


def test_newtons_method_meets_its_default_tolerance():
    """The densities lie close, so that some step's residual falls just short of it."""
    case = {"mesh": {"family": "squares", "n": 2}, "boundaries": {"top": {"velocity": [1, 0]}, "default": "no-slip"}}
    records = [vemstokes.solve(case | {"density": density}).record for density in np.geomspace(0.1, 10, 9).tolist()]
    assert max(record["nonlinear"]["residual"] for record in records) <= 1e-11
