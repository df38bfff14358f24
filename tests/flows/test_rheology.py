"""A viscosity that depends on the shear rate."""

import numpy as np
import pytest
from round_meshes import CIRCLES
from shapes import SMOOTH, fluxes, forces, ring, solve_on
from support import ROOT, assert_same_results

import vemstokes
from vemstokes import InputError
from vemstokes.mesh.generators import generate
from vemstokes.solvers import newton

CARREAU = "0.1 + (1 + (0.3*shear_rate)^2)^(-0.3)"


@pytest.mark.parametrize(
    ("family", "k", "sizes"),
    [("octagons", 2, (8, 16)), ("voronoi", 2, (8, 16)), ("octagons", 3, (6, 12)), ("voronoi", 3, (8, 16))],
)
def test_a_carreau_fluid_converges_at_the_optimal_rates(family, k, sizes):
    keys = {"viscosity": CARREAU, "density": 2, "solution": SMOOTH[2], "boundaries": {"right": "outflow"}}
    coarse, fine = (solve_on(generate(family, n), k, **keys).errors for n in sizes)
    rates = np.log2([coarse[name] / fine[name] for name in ("velocity_l2", "velocity_h1", "pressure_l2")])
    print(rates.round(2))
    assert (rates > np.array([k + 1, k, k]) - 0.25).all()


@pytest.mark.parametrize(
    ("drive", "consistency", "gradient", "width"),
    [("pressure", 2e4, 5e7, 2e-3), ("force", 1e8, 3e3, 1e3), ("flow_rate", 1, 1, 1)],
)
@pytest.mark.parametrize("exponent", [0.3, 0.5, 1.5])
def test_a_power_law_channel_in_any_units(exponent, consistency, gradient, width, drive):
    at_wall = (gradient * width / 2 / consistency) ** (1 / exponent)
    case = {"mesh": {"family": "squares", "n": [1, 8], "box": [[0, width], [0, width]]}, "k": 4}
    case["viscosity"] = f"{consistency}*hypot(shear_rate, {1e-6 * at_wall})^({exponent} - 1)"
    flux = at_wall * width**2 / 2 * exponent / (2 * exponent + 1)
    if drive == "flow_rate":
        case |= {"periodic": [{"pair": ["left", "right"], "flow_rate": flux}], "boundaries": {"default": "no-slip"}}
    elif drive == "force":
        case |= {"force": [gradient, 0], "periodic": [["left", "right"]], "boundaries": {"default": "no-slip"}}
    else:
        case["boundaries"] = {"left": {"pressure": gradient * width}, "right": "outflow", "default": "no-slip"}
    solution = vemstokes.solve(case)
    print(fluxes(solution)["right"] / flux - 1, solution.record["nonlinear"])
    assert fluxes(solution)["right"] == pytest.approx(flux, rel=1e-4, abs=0)
    assert forces(solution)["top"][0] == pytest.approx(gradient * width**2 / 2, rel=1e-3)
    assert solution.record["nonlinear"]["iterations"] <= 20


def test_a_power_law_fluid_slips_at_the_speed_of_its_shear_rate_at_the_wall():
    keys = {"periodic": [["left", "right"]], "force": [1, 0], "boundaries": {"default": {"slip_length": 0.1}}}
    solution = solve_on(generate("squares", [1, 8]), 4, viscosity="hypot(shear_rate, 1e-7)^-0.5", **keys)
    assert fluxes(solution)["right"] == pytest.approx(0.25 / 8 + 0.1 * 0.25, rel=1e-6)
    assert forces(solution)["top"][0] == pytest.approx(0.5)


@pytest.mark.parametrize("exponent", [0.3, 2.5])
def test_an_inlet_has_the_developed_profile_of_a_power_law_fluid(exponent):
    boundaries = {"left": {"flow_rate": 1}, "right": "outflow", "default": "no-slip"}
    viscosity = f"hypot(shear_rate, 1e-3)^({exponent} - 1)"
    record = solve_on(generate("squares", [1, 8]), 4, viscosity=viscosity, boundaries=boundaries).record
    drop = 2 * (2 * (2 * exponent + 1) / exponent) ** exponent
    assert record["boundaries"]["left"]["pressure"] == pytest.approx(drop, rel=1e-3)


def test_a_thickening_fluid_needs_no_regularisation():
    keys = {"periodic": [["left", "right"]], "force": [1, 0], "boundaries": {"default": "no-slip"}}
    solution = solve_on(generate("squares", [1, 8]), 4, viscosity="sqrt(shear_rate)", **keys)
    assert fluxes(solution)["right"] == pytest.approx(0.5 ** (2 / 3) * 1.5 / 8, rel=1e-4)


def test_power_law_couette_flow_between_curved_walls_with_both_solvers():
    """The angular velocity falls like r^(-2 / n)."""
    keys = {"curved": CIRCLES, "viscosity": "hypot(shear_rate, 1e-6)^-0.5"}
    keys["boundaries"] = {"inner": {"velocity": ["-y", "x"]}, "outer": "no-slip"}
    direct, iterative = (solve_on(ring(4), 3, solver=solver, **keys) for solver in ("direct", "iterative"))
    assert direct.velocity([1.4, 0])[1] == pytest.approx(1.4 * (1.4**-4 - 2**-4) / (1 - 2**-4), rel=2e-3)
    np.testing.assert_allclose(iterative.velocity_modes, direct.velocity_modes, atol=1e-8)


def test_the_estimate_and_a_second_analysis_see_the_true_viscosity():
    keys = {"viscosity": CARREAU, "solution": SMOOTH[2], "boundaries": {"top": "traction", "right": "outflow"}}
    solution = vemstokes.solve(keys, generate("quads", 8), estimate=True)
    assert 0.5 < solution.record["estimate"] / solution.errors["velocity_h1"] < 3
    assert_same_results(vemstokes.analyse(solution).record, solution.record)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"viscosity": "2*shear_rate^-0.5"}, r"infinite at rest.*hypot\(shear_rate"),
        ({"viscosity": "1 + 3/shear_rate"}, "infinite at rest"),
        ({"viscosity": CARREAU, "k": 1}, "k >= 2"),
        ({"viscosity": CARREAU, "stress": "gradient"}, "symmetric"),
        ({"viscosity": CARREAU, "permeability": 1}, "pores"),
        ({"force": ["shear_rate", 0]}, "only the viscosity"),
        ({"density": -1}, "must be positive"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        vemstokes.solve({"boundaries": {"default": "no-slip"}} | keys, generate("squares", 2))


@pytest.mark.parametrize("viscosity", ["1 + (1 - exp(-20*shear_rate))/shear_rate", "min(100, shear_rate^-0.5)"])
def test_forms_that_are_finite_at_rest_are_taken(viscosity):
    """A lid shears the fluid uniformly, at the rate 4."""
    keys = {"periodic": [["left", "right"]], "boundaries": {"top": {"velocity": [4, 0]}, "bottom": "no-slip"}}
    stress = forces(solve_on(generate("squares", 2), viscosity=viscosity, **keys))["bottom"][0]
    assert stress == pytest.approx(5 if "exp" in viscosity else 2)


def test_a_parameter_called_shear_rate_stays_a_number():
    case = {"mesh": {"family": "quads", "n": 3}, "solution": "paper"}
    named = vemstokes.solve(case | {"parameters": {"shear_rate": 2}, "viscosity": "shear_rate"}).record
    assert named["errors"] == vemstokes.solve(case | {"viscosity": 2}).errors


def test_a_very_stiff_bingham_fluid_takes_few_steps():
    """The ideal fluid's flux is 2/3 G h^3 / K (1 - 3/2 s + s^3 / 2), for a plug of the share s = 1/2."""
    record = vemstokes.solve(ROOT / "tests/inputs/bingham-stiff.yaml").record
    assert record["boundaries"]["right"]["flux"] == pytest.approx(4.1667e-3, rel=1e-3)
    assert record["nonlinear"]["iterations"] < 25


def test_newtons_method_goes_on_while_the_residual_falls(monkeypatch):
    monkeypatch.setattr(newton, "PATIENCE", 9)
    assert vemstokes.solve(ROOT / "tests/inputs/bingham-stiff.yaml").record["nonlinear"]["iterations"] > 9
