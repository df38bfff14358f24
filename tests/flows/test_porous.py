"""Brinkman flow from open fluid to the Darcy limit."""

import numpy as np
import pyamg
import pytest
from shapes import SMOOTH, fluxes, mapped, rotation, solve_on
from support import ROOT

import vemstokes
from vemstokes.mesh.generators import FAMILIES, find_family, generate

DRIVEN = {"left": {"pressure": 1}, "right": {"pressure": 0}}


def test_darcy_flow_in_si_units():
    assert fluxes(vemstokes.solve(ROOT / "tests/inputs/darcy.yaml"))["right"] == pytest.approx(1e-4, rel=1e-12, abs=0)


@pytest.mark.parametrize("permeability", [1, 1e-12])
@pytest.mark.parametrize(("k", "scheme"), [(1, "paper"), (1, "enhanced"), (1, "robust"), (2, "enhanced")])
@pytest.mark.parametrize("family", FAMILIES)
def test_uniform_flow_is_exact(family, k, scheme, permeability):
    velocity = [1, -2, 3][: find_family(family).dimension]
    pressure = f"-({' + '.join(f'{u}*{axis}' for u, axis in zip(velocity, 'xyz', strict=False))})/{permeability}"
    keys = {"permeability": permeability, "scheme": scheme, "solution": {"velocity": velocity, "pressure": pressure}}
    assert solve_on(generate(family, 3), k, boundaries={"right": "outflow"}, **keys).errors["velocity_l2"] < 1e-9


@pytest.mark.parametrize("permeability", [1, 1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize(
    ("family", "k", "sizes"),
    [("octagons", 1, (16, 32)), ("octagons", 2, (10, 20)), ("triangles", 3, (6, 12)), ("cubes", 2, (4, 8))],
)
def test_a_smooth_flow_converges_at_every_permeability(family, k, sizes, permeability):
    smooth = SMOOTH[find_family(family).dimension]
    keys = {"permeability": permeability, "solution": smooth | {"pressure": f"({smooth['pressure']})/{permeability}"}}
    coarse, fine = (solve_on(generate(family, n), k, **keys).errors["velocity_l2"] for n in sizes)
    rate = np.log2(coarse / fine)
    print(rate)
    assert rate > k + (permeability == 1) - 0.1


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("permeability", [1e-3, 1e-5, 1e-8, 1e-12])
def test_a_wall_takes_the_flux_of_its_boundary_layer_however_thin(k, permeability):
    mesh, layer = mapped(generate("quads", 8), rotation(2)), permeability**0.5
    flux = fluxes(solve_on(mesh, k, permeability=permeability, boundaries=DRIVEN | {"default": "no-slip"}))["right"]
    assert 1 - flux / permeability == pytest.approx(2 * layer * np.tanh(0.5 / layer), rel=0.25, abs=0)


@pytest.mark.parametrize(("k", "tolerance"), [(1, 0.01), (2, 0.08), (3, 0.08)])
@pytest.mark.parametrize("permeability", [3e-3, 3e-4])
def test_a_boundary_layer_that_the_cells_half_resolve_is_not_counted_twice(k, tolerance, permeability):
    keys, layer = {"permeability": permeability, "boundaries": DRIVEN | {"default": "no-slip"}}, permeability**0.5
    flux = fluxes(solve_on(generate("squares", 4), k, **keys))["right"]
    assert 1 - flux / permeability == pytest.approx(2 * layer * np.tanh(0.5 / layer), rel=tolerance)


@pytest.mark.parametrize("permeability", [1e-4, 1e-6, 1e-12])
def test_open_fluid_slips_over_a_porous_bed_by_the_root_of_its_permeability(permeability):
    """The lower half is porous, and the lid drags the upper one."""
    keys = {"permeability": f"where(y < 0.5, {permeability}, 1e30)", "periodic": [["left", "right"]]}
    solution = solve_on(generate("squares", 4), boundaries={"top": {"velocity": [1, 0]}, "bottom": "no-slip"}, **keys)
    slip_length = -1 / solution.record["boundaries"]["top"]["force"][0] - 0.5
    assert slip_length == pytest.approx(permeability**0.5, rel=0.25)


@pytest.mark.parametrize("k", [1, 2])
def test_layers_in_series_with_the_iterative_solver_and_the_estimate(k):
    case = {"mesh": {"family": "triangles", "n": 24}, "k": k, "viscosity": 1e-3, "solver": "iterative"}
    case |= {"permeability": "where(x < 0.5, 1e-12, 1e-15)", "boundaries": DRIVEN | {"default": "slip"}}
    record = vemstokes.solve(case, estimate=True).record
    assert record["boundaries"]["right"]["flux"] == pytest.approx(2e3 / (1e12 + 1e15), rel=1e-7, abs=0)
    assert record["estimate"] < 1e-4


def test_multigrid_coarsens_in_the_darcy_limit_on_boxes(monkeypatch):
    hierarchies, build = [], pyamg.smoothed_aggregation_solver

    def spy(*arguments, **options):
        hierarchies.append(build(*arguments, **options))
        return hierarchies[-1]

    monkeypatch.setattr(pyamg, "smoothed_aggregation_solver", spy)
    keys = {"permeability": 1e-12, "solver": "iterative", "boundaries": DRIVEN | {"default": "slip"}}
    assert fluxes(solve_on(generate("cubes", 6), 1, **keys))["right"] == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert max(hierarchy.grid_complexity() for hierarchy in hierarchies) < 1.6


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_set_tolerance_holds_for_open_fluid_beside_a_tight_plug(method):
    mesh = {"family": "squares", "n": [20, 4], "box": [[0, 0.1], [0, 0.01]]}
    case = {"mesh": mesh, "viscosity": 1e-3, "permeability": "where(0.04 < x < 0.06, 1e-17, 1e30)"}
    case |= {"boundaries": DRIVEN | {"default": "slip"}, "solver": {"method": method, "tolerance": 1e-6}}
    flows = fluxes(vemstokes.solve(case))
    assert [flows["left"], flows["right"]] == pytest.approx([-5e-15, 5e-15], rel=1e-4, abs=0)


def test_a_rotor_in_a_tight_medium_is_solved_as_far_as_round_off_allows():
    """The fluid is dragged along within sqrt(permeability) of the wall, so the torque is -2 pi r^3 over that."""
    record = vemstokes.solve(ROOT / "tests/inputs/darcy-rotor.yaml").record
    assert record["boundaries"]["i"]["torque"] == pytest.approx(-2 * np.pi * 0.5**3 / 1e-5, rel=1e-3)
