"""The stresses at points of the walls, as the wall file has them, against exact flows."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from round_meshes import CIRCLES
from shapes import both_stresses, ring, solve_on

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.output.vtk.walls import write_walls

TURNING = {"inner": {"velocity": ["-y", "x"]}}


@pytest.fixture
def wall_file(tmp_path):
    """From a solution to its file's points (n, 2) and arrays."""

    def read(solution):
        write_walls(tmp_path / "walls.vtu", solution.mesh, solution.walls)
        grid = meshio.read(tmp_path / "walls.vtu")
        return grid.points[:, :2], grid.point_data

    return read


@both_stresses
def test_couette_flow_brakes_the_shaft_and_pulls_the_casing_along(stress, wall_file):
    """The shear is 8 / (3 r^2), and the pressure is hydrostatic."""
    keys = {"curved": CIRCLES, "force": [0, -1e4], "boundaries": TURNING | {"outer": "no-slip"}}
    points, arrays = wall_file(solve_on(ring(3, unevenness=0.5), 3, stress=stress, **keys))
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    outward, along = np.sign(radii - 1.5), points[:, ::-1] * [-1, 1] / radii
    assert arrays["tangential_traction"][:, :2] == pytest.approx(outward * along * 8 / (3 * radii**2), abs=0.03)
    assert np.abs((arrays["tangential_traction"][:, :2] * points).sum(axis=1)).max() < 1e-3
    assert arrays["pressure"].ravel() == pytest.approx(-1e4 * points[:, 1], abs=0.1)


@both_stresses
def test_the_normal_traction_is_the_pressure_less_the_viscous_stress(stress, wall_file):
    points, arrays = wall_file(
        solve_on(generate("voronoi", 3), solution={"velocity": ["x + 3*y", "-y"]}, stress=stress)
    )
    is_top, is_right = (np.isclose(points[:, axis], 1) & (abs(points[:, 1 - axis] - 0.5) < 0.49) for axis in (1, 0))
    assert arrays["pressure"] == pytest.approx(0, abs=1e-9)
    assert arrays["traction"][is_top] - [-3, 2, 0] == pytest.approx(0, abs=1e-9)
    assert arrays["traction"][is_right] - [-2, -3, 0] == pytest.approx(0, abs=1e-9)
    assert arrays["tangential_traction"][is_top] - [-3, 0, 0] == pytest.approx(0, abs=1e-9)


def test_smoothing_keeps_a_jump_in_the_pressure(wall_file):
    """Two layers are stretched along their interface, where the pressure jumps with the viscosity."""
    keys = {
        "viscosity": "where(y < 0.5, 1, 9)",
        "solution": {"velocity": ["x", "-y"], "pressure": "where(y < 0.5, 0, -16)"},
    }
    points, arrays = wall_file(solve_on(generate("squares", 4), **keys))
    is_apart = np.abs(points[:, 1] - 0.5) > 0.1
    assert arrays["pressure"][is_apart].ravel() == pytest.approx(8 * np.sign(0.5 - points[is_apart, 1]), abs=1e-9)


def test_a_round_slip_wall_has_shear_only_under_the_gradient_form():
    """That form's condition, du/dr = 0 at r = 2, gives u = (r + 4 / r) / 5, and the shear 8 / (5 r^2)."""
    keys = {"curved": CIRCLES, "boundaries": TURNING | {"outer": "slip"}}
    physical, by_gradient = (
        solve_on(ring(2), 3, stress=stress, **keys).record["boundaries"]["outer"]["shear"]
        for stress in ("symmetric", "gradient")
    )
    assert physical == {"mean": 0, "max": 0}
    assert by_gradient == pytest.approx({"mean": 0.4, "max": 0.4}, rel=0.01)


def test_a_stored_result_has_the_friction_of_a_slip_length():
    boundaries = {"left": {"flow_rate": 2}, "right": {"pressure": 0}, "default": {"slip_length": 0.1}}
    solved = solve_on(generate("squares", 2), boundaries=boundaries)
    top = vemstokes.analyse(replace(solved, walls=None)).record["boundaries"]["top"]
    assert top["force"][0] == pytest.approx(7.5, rel=1e-9)


def test_no_shear_spreads_to_where_a_wall_begins_to_slip():
    lower = {"bottom": "no-slip", "sled": {"where": "y < 0.01 and x > 0.5", "type": "slip"}}
    boundaries = lower | {"top": {"velocity": ["x*(1 - x)", 0]}, "default": "no-slip"}
    found = solve_on(generate("squares", 4), boundaries=boundaries).record["boundaries"]
    assert found["sled"]["shear"]["max"] == 0 < found["bottom"]["shear"]["max"]
