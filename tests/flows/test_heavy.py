"""A pressure that moves nothing changes nothing but the pressure."""

import numpy as np
import pytest
from heavy_flows import assert_unmoved, random_pair
from round_meshes import CIRCLES
from shapes import fluxes, ring, rounded, solve_on
from support import ROOT, warnings_in

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.solvers.preconditioners import multigrid

INPUTS = ROOT / "tests/inputs"


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("seed", range(16))
def test_an_ambient_or_hydrostatic_pressure_changes_no_velocity_estimate_or_mark(seed, solver):
    assert_unmoved(*(vemstokes.solve(case, estimate=True) for case in random_pair(seed, solver)))


def test_the_resting_pressure_of_a_large_solid_mesh(monkeypatch):
    monkeypatch.setattr(multigrid, "LARGEST_FACTORISED_SOLID", 0)
    monkeypatch.setattr(multigrid, "COARSEST_SIZE", 20)
    solution = solve_on(generate("tetrahedra", 3), force=[0, 0, -1e4], boundaries={"default": "no-slip"})
    assert solution.record["at_rest"]


def test_an_ambient_pressure_leaves_the_tolerance_alone():
    assert fluxes(vemstokes.solve(INPUTS / "ambient.yaml"))["right"] == pytest.approx(1 / 36, rel=1e-6)


def test_a_background_density_leaves_the_estimate_and_the_refinement_alone():
    heavy, light = (
        vemstokes.solve(vemstokes.load_case(INPUTS / "gravity.yaml", changes | {"adapt": {"steps": 2}}))
        for changes in ({}, {"force.1": "-sin(pi*y)*cos(pi*x)"})
    )
    assert heavy.record["estimate"] == pytest.approx(light.record["estimate"], rel=1e-6)
    np.testing.assert_array_equal(heavy.mesh.points, light.mesh.points)


def test_a_background_density_hides_no_torque():
    with pytest.raises(vemstokes.InputError, match="rigid rotation"):
        vemstokes.solve(INPUTS / "torque.yaml")


@pytest.mark.parametrize("seed", range(12))
def test_a_weight_changes_no_refusal(seed, caplog):
    rng = np.random.default_rng(seed)
    mesh = [ring(3, unevenness=0.5), rounded("triangles", 6), rounded("tetrahedra", 3, axes=3)][seed % 3]
    torque, weight = rng.choice([0, 0.01, 3]), 10 ** rng.uniform(2, 7)
    verdicts = []
    for background in (0, weight):
        caplog.clear()
        force = [f"x^2*y*x - {torque}*y", f"x^2*y*y + {torque}*x - {background}*(1 + y^2)", 0][: mesh.dimension]
        try:
            solve_on(mesh, force=force, boundaries={"default": "slip"})
            verdicts.append("announced" if "can explain it" in warnings_in(caplog) else "accepted")
        except vemstokes.InputError:
            verdicts.append("refused")
    assert verdicts[0] == verdicts[1]
    assert verdicts[0] in {0: ("accepted", "announced"), 0.01: ("announced", "refused"), 3: ("refused",)}[torque]


def test_an_ambient_pressure_hides_no_net_force():
    ends = {"left": {"pressure": 101325.001}, "right": {"pressure": 101325}}
    with pytest.raises(vemstokes.InputError, match=r"rigid motion along \(1, 0\)"):
        solve_on(generate("quads", 3), boundaries=ends | {"default": "slip"})


@pytest.mark.parametrize(("height", "is_announced"), [(0.5, False), (0.53, True)])
def test_a_density_that_jumps_inside_cells_draws_a_warning(height, is_announced, caplog):
    force = [0, f"where(y < {height}, -1025, -1000)"]
    record = solve_on(generate("squares", 8), force=force, boundaries={"default": "no-slip"}).record
    assert ("force jumps inside cells" in warnings_in(caplog)) == is_announced
    assert is_announced or record["at_rest"]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_velocity_of_exactly_zero_counts_as_converged(solver):
    """So few cells leave no flow that is free of divergence."""
    keys = {"force": ["y", 0], "boundaries": {"default": "no-slip"}, "solver": solver}
    assert np.abs(solve_on(generate("l-shape", 2), 1, **keys).velocity_modes).max() < 1e-15


@pytest.mark.parametrize("level", [0, 1e7])
def test_an_ambient_pressure_as_a_traction_on_a_curved_wall_draws_a_warning(level, caplog):
    outer = {"traction": [f"-({level} + x)*{axis}/hypot(x, y)" for axis in "xy"]}
    solve_on(ring(1), curved=CIRCLES, boundaries={"inner": "no-slip", "outer": outer})
    assert ("nearly a uniform pressure" in warnings_in(caplog)) == (level > 0)
