"""Mean pressure, torque and shear against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
from round_meshes import CIRCLES, ball
from shapes import SMOOTH, both_stresses, in_2d_and_3d, mapped, ring, rotation, solve_on

import vemstokes
from vemstokes.analysis.record import Record
from vemstokes.mesh.generators import generate
from vemstokes.mesh.sides import box_sides

LENGTH, HEIGHT, DEPTH, VISCOSITY, DROP = 2e-3, 1e-4, 3e-4, 1e-3, 400.0
COUETTE = {"curved": CIRCLES, "boundaries": {"inner": {"velocity": ["-y", "x"]}, "outer": "no-slip"}}
COUETTE_TORQUE = 16 * np.pi / 3


def with_sides(mesh):
    return replace(mesh, boundaries=tuple(box_sides(mesh)))


@in_2d_and_3d
@both_stresses
@pytest.mark.parametrize(("k", "ambient"), [(2, 0), (2, 101325), (3, 101325)])
def test_a_turned_microchannel_is_exact(k, ambient, stress, dimension):
    box, turn = [[0, LENGTH], [0, HEIGHT], [0, DEPTH]][:dimension], rotation(dimension)
    mesh = mapped(with_sides(generate("voronoi" if dimension == 2 else "voronoi-3d", 3, box)), turn)
    ends = {"left": {"pressure": ambient + DROP}, "right": {"pressure": ambient}}
    boundaries = ends | {"top": "no-slip", "bottom": "no-slip"} | ({"default": "slip"} if dimension == 3 else {})
    found = solve_on(mesh, k, viscosity=VISCOSITY, stress=stress, boundaries=boundaries).record["boundaries"]

    shear, mean = DROP * HEIGHT / (2 * LENGTH), ambient + DROP / 2
    for name, pressure in (("left", ambient + DROP), ("right", ambient), ("top", mean), ("bottom", mean)):
        assert found[name]["pressure"] == pytest.approx(pressure, abs=1e-9 * DROP)
        assert found[name]["shear"]["max"] == pytest.approx(shear, rel=1e-9)
    assert found["top"]["shear"]["mean"] == pytest.approx(shear, rel=1e-9)
    assert found["left"]["shear"]["mean"] == pytest.approx(shear / 2, rel=1e-9 if dimension == 2 else 1e-4)
    # The fluid pushes the top along x with the shear, and along y with a pressure that falls linearly.
    torque = LENGTH**2 * (ambient / 2 + DROP / 6) - HEIGHT * LENGTH * shear
    if dimension == 3:
        torque = DEPTH * turn @ [-mean * LENGTH * DEPTH / 2, shear * LENGTH * DEPTH / 2, torque]
        assert found["front"]["shear"] == {"mean": 0, "max": 0}
    assert found["top"]["torque"] == pytest.approx(torque, rel=1e-9, abs=0)


@both_stresses
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_couette_flow_between_cylinders(solver, stress):
    found = solve_on(ring(6, unevenness=0.5), 3, stress=stress, solver=solver, **COUETTE).record["boundaries"]
    for name, torque, shear in (("inner", -COUETTE_TORQUE, 8 / 3), ("outer", COUETTE_TORQUE, 2 / 3)):
        assert found[name]["torque"] == pytest.approx(torque, rel=1e-5)
        assert found[name]["shear"]["mean"] == pytest.approx(shear, rel=1e-5)
        assert found[name]["shear"]["max"] == pytest.approx(shear, rel=1e-3)


def test_the_lowest_order_gives_the_torque_to_second_order():
    coarse, fine = (
        solve_on(ring(n), 1, **COUETTE).record["boundaries"]["inner"]["torque"] / -COUETTE_TORQUE - 1 for n in (4, 8)
    )
    assert abs(fine) < min(5e-3, abs(coarse) / 3.5)


@pytest.mark.parametrize("k", [1, 2])
def test_an_ambient_pressure_neither_shears_nor_turns_a_curved_wall(k):
    keys = {"curved": {"inner": "x^2/4 + y^2 - 1"}, "boundaries": {"inner": "no-slip", "outer": {"pressure": 1e5}}}
    inner = solve_on(ring(2, stretch=2, unevenness=0.5), k, **keys).record["boundaries"]["inner"]
    assert inner["pressure"] == pytest.approx(1e5, rel=1e-12)
    assert max(inner["shear"]["max"], abs(inner["torque"])) < 1e-7


def test_a_sphere_that_turns_inside_another():
    boundaries = {"inner": {"velocity": [0, "-z", "y"]}, "outer": "no-slip"}
    inner = solve_on(ball(0.35, order=2, hole=0.5), boundaries=boundaries).record["boundaries"]["inner"]
    assert inner["torque"] == pytest.approx([-8 * np.pi / 7, 0, 0], rel=0.02, abs=0.01)
    assert inner["shear"] == pytest.approx({"mean": 24 / 7 * np.pi / 4, "max": 24 / 7}, rel=0.02)


@pytest.mark.parametrize(("family", "k"), [("triangles", 1), ("octagons", 2), ("triangles", 3), ("triangles", 4)])
def test_shear_converges_at_the_order(family, k):
    """On the left side it changes sign inside a face, and on the top it peaks inside one."""
    exact = {"velocity": ["sin(2*x)*cosh(y) + (y - 0.3)^2", "-2*cos(2*x)*sinh(y)"], "pressure": "cos(2*x - y)"}
    at = (np.arange(10**6) + 0.5) / 10**6
    shears = {"left": np.abs(2 * (at - 0.3)), "top": 5 * np.sin(2 * at) * np.sinh(1) + 1.4}
    peaks = {"left": 1.4, "top": 5 * np.sinh(1) + 1.4}

    def errors(n):
        found = solve_on(generate(family, n), k, solution=exact).record["boundaries"]
        pairs = [(found[name]["shear"], shears[name].mean(), peaks[name]) for name in shears]
        return np.abs([[shear["mean"] - mean, shear["max"] - peak] for shear, mean, peak in pairs]).max(axis=0)

    rates = np.log(errors(8) / errors(24)) / np.log(3)
    print(rates)
    assert rates.min() > k - 0.2


@both_stresses
def test_a_tiny_face_makes_no_spike(stress):
    mesh = with_sides(generate("squares", 8))
    points = mesh.points.copy()
    points[np.abs(points - [0.5, 0]).sum(axis=1) < 1e-9, 0] = 0.375 + 1e-6
    found = solve_on(replace(mesh, points=points), solution=SMOOTH[2], stress=stress).record["boundaries"]
    assert found["bottom"]["shear"]["max"] == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize("k", [1, 2])
def test_the_mean_pressure_under_a_heavy_fluid_is_that_on_the_wall(k):
    boundaries = {"top": {"pressure": 0}, "default": "no-slip"}
    found = solve_on(generate("voronoi", 4), k, force=[0, -9810], boundaries=boundaries).record["boundaries"]
    assert [found[name]["pressure"] for name in ("bottom", "left")] == pytest.approx([9810, 4905], rel=1e-11)


def test_two_layers_carry_one_shear():
    keys = {"viscosity": "where(y < 0.5, 1, 9)", "periodic": [["left", "right"]]}
    boundaries = {"top": {"velocity": [1, 0]}, "bottom": "no-slip"}
    for side in solve_on(generate("squares", [2, 8]), boundaries=boundaries, **keys).record["boundaries"].values():
        assert side["shear"] == pytest.approx({"mean": 1.8, "max": 1.8}, rel=1e-9)


def test_a_viscosity_may_vanish_on_a_wall():
    exact = {"velocity": ["y", 0]}
    found = solve_on(generate("squares", 2), 3, viscosity="y", solution=exact).record["boundaries"]
    assert [found[name]["shear"]["max"] for name in ("bottom", "top")] == pytest.approx([0, 1], abs=1e-9)


def test_a_record_without_them_loads_and_analyse_adds_them():
    solved = solve_on(ring(2), **COUETTE)
    older = {
        name: {key: one[key] for key in ("measure", "flux", "force")}
        for name, one in solved.record["boundaries"].items()
    }
    stored = replace(solved, record=solved.record | {"boundaries": older}, walls=None)
    assert Record.from_json(stored.record).to_json() == stored.record
    again, first = (one.record["boundaries"]["inner"] for one in (vemstokes.analyse(stored), solved))
    assert (again["torque"], again["shear"]) == (pytest.approx(first["torque"]), pytest.approx(first["shear"]))


@both_stresses
@pytest.mark.parametrize("is_periodic", [False, True])
def test_a_flow_rate_between_walls_with_a_slip_length(is_periodic, stress):
    keys = {"boundaries": {"default": {"slip_length": 0.1}}}
    if is_periodic:
        keys["periodic"] = [{"pair": ["left", "right"], "flow_rate": 2}]
    else:
        keys["boundaries"] |= {"left": {"flow_rate": 2}, "right": {"pressure": 0}}
    found = solve_on(generate("squares", 3), stress=stress, **keys).record["boundaries"]
    assert found["left"]["pressure"] - found["right"]["pressure"] == pytest.approx(15, rel=1e-9)
    assert found["top"]["shear"] == pytest.approx({"mean": 7.5, "max": 7.5}, rel=1e-9)


def test_a_thinning_fluid_has_the_shear_that_balances_its_pressure_drop():
    keys = {"periodic": [{"pair": ["left", "right"], "pressure_drop": 8}], "boundaries": {"default": "no-slip"}}
    found = solve_on(generate("squares", [2, 8]), 3, viscosity="(1 + shear_rate^2)^(-0.2)", **keys).record["boundaries"]
    assert found["top"]["shear"] == pytest.approx({"mean": 4, "max": 4}, rel=1e-3)
