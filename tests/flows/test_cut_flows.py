"""Flows on meshes that are cut by the case's solids, against published values and closed forms."""

import numpy as np
import pytest
import yaml
from placements import LIMITS, figures_of
from support import ROOT, records

import vemstokes
from vemstokes.analysis.errors.rates import optimal_rate
from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.workflows.storage.identity import identify

CHANNEL = {"left": {"velocity": ["1.5*(1 - y^2/4)", 0]}, "right": "outflow", "default": "no-slip"}
ACCURACY = ("measure", "velocity", "pressure")
HARD_PLACEMENTS = {
    "a slit three cells long": 989,
    "a cusp beside a whole cell": 276,
    "a sealed cusp": 716,
    "a slit that ends in a cusp": 303,
    "a speck between two hollow cells": 560,
    "a sliver along smaller cells": 752,
}


def confined_cylinder(family, n, k):
    mesh = {"family": family, "n": n, "box": [[-12, 12], [-2, 2]], "cut": {"body": "x^2 + y^2 < 1"}}
    return {"mesh": mesh, "k": k, "boundaries": CHANNEL}


def cell_permeability(solid):
    mesh, periodic = {"family": "squares", "cut": {"body": solid}}, [["left", "right"], ["bottom", "top"]]
    return np.array(vemstokes.permeability({"mesh": mesh, "k": 4, "periodic": periodic})["permeability"])


@pytest.mark.parametrize("family", ["squares", "voronoi"])
def test_the_confined_cylinder(family):
    record = vemstokes.solve(confined_cylinder(family, [60, 10], 6)).record
    assert record["boundaries"]["body"]["force"] == pytest.approx([132.357451, 0], abs=132 * 1e-6)
    assert record["mesh"]["cut"] == {"body": "x^2 + y^2 < 1"}


@pytest.mark.parametrize(("fraction", "resistance"), [(0.1, 24.83), (0.3, 102.90), (0.5, 532.55)])
def test_square_arrays_of_cylinders(fraction, resistance):
    """Against Sangani and Acrivos (1982)."""
    tensor = cell_permeability(f"(x - 0.5)^2 + (y - 0.5)^2 < {fraction}/pi")
    assert tensor * resistance == pytest.approx(np.eye(2), abs=1e-3)


def test_a_cylinder_across_the_periodic_sides_is_the_same_array():
    images = " or ".join(f"(x - {x})^2 + (y - {y})^2 < 0.3/pi" for x in (0.13, 1.13) for y in (-0.21, 0.79))
    assert cell_permeability(images) * 102.90 == pytest.approx(np.eye(2), abs=1e-3)


def test_a_tilted_ellipse_has_a_symmetric_tensor():
    tensor = cell_permeability(
        "((0.8*(x - 0.47) + 0.6*(y - 0.52))/0.4)^2 + ((0.8*(y - 0.52) - 0.6*(x - 0.47))/0.2)^2 < 1"
    )
    assert tensor[0, 1] > 0.05 * tensor[0, 0]
    assert tensor[0, 1] == pytest.approx(tensor[1, 0], rel=1e-8)


@pytest.mark.parametrize("centre", [0.5, 0.53])
def test_the_flow_through_a_narrow_gap_is_that_of_lubrication_theory(centre):
    gap, radius = 1e-4, 0.5 - 1e-4 / 2
    posts = " or ".join(f"hypot(x - {centre}, y - {y}) < {radius}" for y in (0, 1))
    boundaries = {"left": {"pressure": 1}, "right": {"pressure": 0}, "default": "no-slip"}
    case = {"mesh": {"family": "squares", "n": 8, "cut": {"posts": posts}}, "k": 4, "boundaries": boundaries}
    flux = vemstokes.solve(case).record["boundaries"]["right"]["flux"]
    assert flux == pytest.approx(2 * gap**2.5 / (9 * np.pi * np.sqrt(radius)), rel=0.01, abs=0)


def excesses(figures, names):
    return {name: figures[name] for name in names if not figures[name] <= LIMITS[name]}


@pytest.mark.parametrize("seed", range(6))
def test_placements(seed):
    figures = figures_of(seed)
    assert excesses(figures, LIMITS) == {}


@pytest.mark.parametrize("seed", HARD_PLACEMENTS.values(), ids=HARD_PLACEMENTS)
def test_hard_placements(seed):
    assert excesses(figures_of(seed, "direct"), ACCURACY) == {}


@pytest.mark.parametrize("seed", [167, 360], ids=["a slit", "a wedge"])
def test_a_hairline_placement_is_right_but_for_its_pressure_and_says_so(seed, caplog):
    figures = figures_of(seed, "direct")
    assert figures["kind"] == "hairline"
    assert excesses(figures, ("measure", "velocity")) == {}
    assert "the pressure in it are not accurate" in caplog.text


@pytest.mark.parametrize(("k", "warns"), [(2, True), (3, False)])
def test_a_round_throat_is_right_or_warned_of(k, warns, caplog):
    """Against lubrication theory, whose own error is of the order of the gap."""
    gap, radius = 2e-3, 0.499
    mesh = {"family": "squares", "n": 5, "cut": {"post": f"hypot(x - 0.5, y - 0.5) < {radius}"}}
    result = vemstokes.permeability({"mesh": mesh, "k": k, "periodic": [["left", "right"], ["bottom", "top"]]})
    error = result["permeability"][0][0] / (2 * gap**2.5 / (9 * np.pi * np.sqrt(radius))) - 1
    assert (abs(error) > 0.02) == ("a gap between round walls" in caplog.text) == warns


@pytest.mark.parametrize(("velocity", "warns"), [(["0.3 - y", "x - 0.5"], True), ([0, 0], False)])
def test_a_cusp_draws_a_warning_if_its_walls_move(velocity, warns, caplog):
    mesh = {"family": "squares", "n": 4, "cut": {"wheel": "hypot(x - 0.5, y - 0.3) < 0.3"}}
    boundaries = {"wheel": {"velocity": velocity}, "top": {"velocity": [1, 0]}, "default": "no-slip"}
    vemstokes.solve({"mesh": mesh, "boundaries": boundaries})
    assert ("in a cusp at (0.5, 0)" in caplog.text) == warns
    assert "a gap between round walls" not in caplog.text


def test_a_study_has_the_optimal_rates(cli):
    cut = "mesh={family: squares, cut: {hole: '(x - 0.4)^2 + (y - 0.55)^2 < 0.09'}}"
    result = cli("convergence", "--set", cut, "--k", 3, "--n", "8,16", "--format", "json", "--no-files")
    finest = records(result.out)[-1]
    assert finest["mesh"]["measure"] == pytest.approx(1 - 0.09 * np.pi, abs=1e-10)
    assert all(rate > optimal_rate(name, 3) - 0.4 for name, rate in finest["rates"].items())


@pytest.mark.parametrize("solid", ["hypot(x - 0.5, y - 0.45) < 0.3", "hypot(x - 0.5, y - 0.3) < 0.3"])
def test_adaptive_refinement_keeps_the_shape(solid):
    case = {"mesh": {"family": "voronoi", "n": 6, "cut": {"body": solid}}, "solution": "paper"}
    first, last = vemstokes.solve(case), vemstokes.solve(case | {"adapt": {"steps": 2, "fraction": 1}})
    assert last.record["mesh"]["measure"] == pytest.approx(1 - 0.09 * np.pi, abs=1e-9)
    assert len(tangled_cells(last.mesh)) == 0
    assert last.errors["velocity_h1"] < first.errors["velocity_h1"] / 8


def test_another_solid_is_another_solve():
    cases = [confined_cylinder("squares", 10, 2) for _ in range(2)]
    cases[1]["mesh"]["cut"] = {"body": "x^2 + y^2 < 2"}
    first, second = (identify(vemstokes.load_case(case), None, {}, False) for case in cases)
    assert first.identity != second.identity
    assert first.series != second.series


def test_the_readmes_first_case_gives_the_drag():
    text = (ROOT / "README.md").read_text(encoding="utf-8").split("```yaml\n")[1].split("```")[0]
    assert len(text.splitlines()) <= 10
    record = vemstokes.solve(yaml.safe_load(text)).record
    assert record["boundaries"]["body"]["force"][0] == pytest.approx(132.357451, rel=1e-7)
    assert (record["stop"], "k:" in text) == ("accuracy", False)


def test_a_periodic_side_under_a_solid_is_refused():
    with pytest.raises(vemstokes.InputError, match="covers all of the periodic side 'top'"):
        cell_permeability("y > 0.7")
