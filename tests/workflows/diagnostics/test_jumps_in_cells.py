"""A material that jumps inside cells draws a warning, and one that jumps on faces draws none."""

from dataclasses import replace

import numpy as np
import pytest
from support import warnings_in

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group
from vemstokes.workflows.run.pipeline import prepare

MEMBRANE = {"boundaries": {"left": {"flow_rate": 1}, "right": {"pressure": 0}, "default": "slip"}}


@pytest.fixture
def warnings_for(caplog):
    def warnings(mesh, **keys):
        caplog.clear()
        prepare(vemstokes.load_case({"mesh": "given", "boundaries": {"default": "no-slip"}} | keys), mesh)
        return warnings_in(caplog)

    return warnings


@pytest.mark.parametrize(
    "test",
    [
        "y < 0.54",
        "y < 0.501",
        "0.52 < x < 0.53",
        "0.52 < x < 0.52 + 1e-8",
        "0.5 < x < 0.5 + 1e-8",
        "abs(x - 0.5) < 1e-8",
        "abs(x - 0.515) < 0.015",
        "x < 1e-4",
        "(x - 0.525)^2 < 1e-12",
        "abs(hypot(x - 0.5, y - 0.5) - 0.3) < 1e-6",
        "hypot(x - 0.5, y - 0.5) < 0.3",
        "hypot(x - 0.52, y - 0.53) < 1e-3",
        "0.52 < x < 0.5201 and 0.42 < y < 0.45",
        "x + y < 1",
        "sin(100*x) > 0.9999",
        "floor(7*x) == 3",
        "sign(x - 0.33) + 1",
    ],
)
def test_a_jump_inside_cells_is_found(warnings_for, test):
    assert "The permeability jumps" in warnings_for(generate("squares", 10), permeability=f"where({test}, 1e-6, 1e6)")


@pytest.mark.parametrize(
    "viscosity",
    [
        "where(y < 0.3, 1000, 1)",
        "where(0.3 <= x <= 0.7 and 0.1 < y < 0.2, 1000, 1)",
        "where(abs(x - 0.5) < 0.1, 1000, exp(5*y))",
        "1 + floor(10*x)",
        "where(x < 0.53, 1, 1 + 100*(x - 0.53))",
        "where(x < 0.53, 1, 1 + sqrt(x - 0.53))",
        "where(x < 0.53, 1, 1.001)",
        "where(x < 0.53 and y > 2, 1000, 1)",
        "where(x < 1.02, 1, 1000)",
        "where(x == 0.53, 1000, 1)",
        "where(shear_rate*x < 0.53, 1, 2)",
    ],
)
def test_jumps_on_faces_and_kinks_draw_no_warning(warnings_for, viscosity):
    assert not warnings_for(generate("squares", 10), viscosity=viscosity)


@pytest.mark.parametrize("key", ["viscosity", "permeability", "density"])
@pytest.mark.parametrize(("height", "is_announced"), [(0.5, False), (0.51, True)])
def test_each_material_is_searched_in_any_units(warnings_for, key, height, is_announced):
    mesh = generate("tetrahedra", 2, [[0, 1e-4], [0, 1e-6], [1e-3, 1.001e-3]])
    found = warnings_for(mesh, **{key: f"where(z < 1e-3 + {height}*1e-6, 1e-12, 2e-12)"})
    assert found.count("jumps inside cells") == found.count(f"The {key} jumps") == is_announced


@pytest.mark.parametrize(("radius", "is_announced"), [(1.5, False), (1.56, True)])
def test_flat_faces_with_rounded_corners_may_stand_for_a_circle(warnings_for, radius, is_announced):
    grid = generate("squares", 4, [[1, 2], [0, 1]])
    radii, angles = grid.points.T
    mesh = replace(grid, points=(radii * np.array([np.cos(angles), np.sin(angles)])).T.round(6))
    assert ("viscosity" in warnings_for(mesh, viscosity=f"where(hypot(x, y) < {radius}, 10, 1)")) == is_announced


@pytest.mark.parametrize(("place", "is_announced"), [(0.48, True), (0.52, False)])
def test_a_formula_counts_in_its_own_region_only(warnings_for, place, is_announced):
    mesh = generate("squares", 10)
    mesh = replace(mesh, regions=(Group("near", np.flatnonzero(mesh.cell_geometry.centroids[:, 0] < 0.5)),))
    assert bool(warnings_for(mesh, viscosity={"near": f"where(x < {place}, 10, 1)", "default": 1})) == is_announced


def test_the_remedy_gives_a_membrane_its_pressure_drop(caplog):
    case = MEMBRANE | {
        "mesh": {"family": "squares", "n": [100, 1]},
        "permeability": "where(0.52 < x < 0.53, 1e-6, 1e6)",
    }
    assert vemstokes.solve(case).record["boundaries"]["left"]["pressure"] == pytest.approx(1e4, rel=1e-3)
    assert not warnings_in(caplog)


@pytest.mark.parametrize(("above", "is_announced"), [("0.1*3", False), ("0.3000001", True)])
def test_any_jump_of_a_force_counts_but_for_round_off(warnings_for, above, is_announced):
    assert bool(warnings_for(generate("squares", 4), force=[0, f"where(y < 0.53, 0.3, {above})"])) == is_announced
