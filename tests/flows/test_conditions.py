"""Flow rates, slip lengths, free components, driven periodic pairs and forces by region, against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
from round_meshes import meshing, name_parts
from shapes import SMOOTH, both_stresses, in_2d_and_3d, mapped, ring, rotation, solve_on
from support import rate_shortfalls

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group

UNITS = {"plain": (1, 1, 1), "chip": (1e-5, 1e-3, 1e-3), "mantle": (3e6, 1e-9, 1e21)}
"""The height, the mean speed and the viscosity."""
PAIR = ["left", "right"]


def box(dimension, height=1.0, family=None, n=(3, 2, 2)):
    family = family or ["octagons", "octagon-prisms"][dimension - 2]
    return generate(family, list(n[:dimension]), [[0, 2 * height], [0, height], [0, height]][:dimension])


def plates(dimension, wall, **ends):
    return {"top": wall, "bottom": wall, **ends} | ({"default": "slip"} if dimension == 3 else {})


def drop_between_ends(solution, axis=None):
    left, right = (solution.record["boundaries"][name] for name in PAIR)
    axis = np.eye(len(left["force"]))[0] if axis is None else axis
    return -(np.add(left["force"], right["force"]) @ axis) / left["measure"]


@in_2d_and_3d
@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(
    ("drive", "slip"), [("inlet", 0), ("inlet", 0.3), ("inlets", 1e-7), ("flow_rate", 0.3), ("pressure_drop", 0)]
)
def test_a_rotated_channel_is_exact(dimension, units, drive, slip):
    (height, speed, viscosity), axes = UNITS[units], rotation(dimension)
    rate, drop = speed * height ** (dimension - 1), 24 * viscosity * speed / height / (1 + 6 * slip)
    ends = {
        "inlet": {"left": {"flow_rate": rate}, "right": {"pressure": -drop / 2}},
        "inlets": {"left": {"flow_rate": rate}, "right": {"flow_rate": -rate}},
    }.get(drive, {})
    solution = solve_on(
        mapped(box(dimension, height), axes),
        viscosity=viscosity,
        stress="symmetric" if units == "chip" else "gradient",
        boundaries=plates(dimension, {"slip_length": slip * height}, **ends),
        periodic=[] if ends else [{"pair": PAIR, drive: rate if drive == "flow_rate" else drop}],
    )
    local = np.random.default_rng(0).uniform(size=(30, dimension)) * [2, 1, 1][:dimension]
    along, across, points = *local.T[:2], height * local @ axes.T
    profile = 6 * (across * (1 - across) + slip) / (1 + 6 * slip)
    assert solution.velocity(points) / speed == pytest.approx(profile[:, None] * axes[:, 0], abs=1e-10)
    assert solution.pressure(points) / drop == pytest.approx((1 - along) / 2, abs=1e-10)
    for record in solution.record, (again := vemstokes.analyse(solution, estimate=True).record):
        shear = np.array(record["boundaries"]["top"]["force"]) / (drop * height ** (dimension - 1))
        assert shear == pytest.approx(axes[:, 0] / 2, abs=1e-10)
        assert record["boundaries"]["left"]["flux"] / rate == pytest.approx(-1, abs=1e-12)
        for flow in record.get("periodic", ()):
            assert (flow["flow_rate"] / rate, flow["pressure_drop"] / drop) == pytest.approx((1, 1), abs=1e-10)
        assert ("periodic" in record) == (not ends)
    assert drop_between_ends(solution, axes[:, 0]) / drop == pytest.approx(1, abs=1e-10)
    assert again["estimate"] < 1e-9


@in_2d_and_3d
def test_an_inlet_cut_aslant_follows_the_duct(dimension):
    shear = np.eye(dimension)
    shear[0, 1:] = [0.7, -0.4][: dimension - 1]
    ends = {"left": {"flow_rate": 1}, "right": {"flow_rate": -1}}
    exact = {"velocity": ["6*y*(1 - y)", 0, 0][:dimension], "pressure": "-12*x"}
    solution = solve_on(mapped(box(dimension), shear), solution=exact, boundaries=plates(dimension, "no-slip", **ends))
    assert max(solution.errors.values()) < 1e-10


@in_2d_and_3d
def test_the_profile_knows_layers_and_moving_walls(dimension):
    """The shear stress is 1 - y, so the speed is y - y^2 / 2 below the middle, and rises a tenth as fast above."""
    speed, rest = "where(y < 0.5, y - y^2/2, 0.3375 + (y - y^2/2)/10)", [0] * (dimension - 1)
    ends = {"left": {"flow_rate": 5 / 48 + 0.3375 / 2 + 11 / 480}, "right": {"pressure": -2}}
    solution = solve_on(
        box(dimension, family=["triangles", "tetrahedra"][dimension - 2]),
        viscosity="where(y < 0.5, 1, 10)",
        solution={"velocity": [speed, *rest], "pressure": "-x"},
        boundaries=plates(dimension, "no-slip", **ends),
    )
    assert max(solution.errors.values()) < 1e-10


def test_an_inlet_between_periodic_sides():
    """The viscosity varies across the period, with no symmetry, so the sides do not act as slip walls."""
    keys = {"viscosity": "2 + sin(2*pi*z)", "k": 3}
    mesh, walls = box(3, family="cubes", n=(2, 3, 6)), {"top": "no-slip", "bottom": "no-slip"}
    ends = {"left": {"flow_rate": 1}, "right": {"flow_rate": -1}}
    fed = solve_on(mesh, boundaries=walls | ends, periodic=[["back", "front"]], **keys)
    endless = solve_on(mesh, boundaries=walls, periodic=[["back", "front"], {"pair": PAIR, "flow_rate": 1}], **keys)
    points = [[0.05, 0.5, 0.02], [0.05, 0.5, 0.98]]
    assert fed.velocity(points) == pytest.approx(endless.velocity(points), abs=5e-3)
    assert drop_between_ends(fed) == pytest.approx(endless.record["periodic"][1]["pressure_drop"], rel=1e-3)


def test_a_porous_inlet_has_brinkmans_profile():
    boundaries = plates(2, "no-slip", left={"flow_rate": 1}, right="outflow")
    solution = solve_on(box(2, family="squares", n=(4, 12)), k=3, permeability=0.01, boundaries=boundaries)
    assert drop_between_ends(solution) == pytest.approx(200 / (1 - np.tanh(5) / 5), rel=1e-4)


@in_2d_and_3d
def test_slip_walls_give_plug_flow(dimension):
    boundaries = {"left": {"flow_rate": 3}, "right": "outflow", "default": "slip"}
    solution = solve_on(box(dimension), k=1, boundaries=boundaries)
    assert solution.velocity([[0.1] * dimension])[0] == pytest.approx(3 * np.eye(dimension)[0], abs=1e-11)


def test_a_square_duct_has_its_pressure_drop_from_the_inlet_on():
    odd = np.arange(1, 200, 2)
    gradient = 12 / (1 - 192 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum())
    boundaries = {"left": {"flow_rate": 1}, "right": {"pressure": 0}, "default": "no-slip"}
    solution = solve_on(box(3, family="cubes", n=(4, 5, 5)), k=3, boundaries=boundaries)
    print("duct", drop_between_ends(solution) / (2 * gradient) - 1)
    assert drop_between_ends(solution) == pytest.approx(2 * gradient, rel=1e-3)
    assert solution.pressure([[0.02, 0.5, 0.5]])[0] == pytest.approx(1.98 * gradient, rel=1e-3)


@pytest.mark.parametrize("slip", [0, 0.2])
def test_a_round_pipe_has_its_pressure_drop_from_the_inlet_on(slip):
    with meshing(3, 0.7, order=3) as (model, meshes):
        model.occ.addCylinder(0, 0, 0, 1, 0, 0, 1)
        name_parts(model, 3, lambda size, at: "wall" if size[0] else PAIR[int(at[0])])
    axes, mesh = rotation(3), meshes[0]
    mesh = replace(mapped(mesh, axes), curves=replace(mesh.curves, displacements=mesh.curves.displacements @ axes.T))
    boundaries = {"left": {"flow_rate": 1}, "right": {"pressure": 0}, "wall": {"slip_length": slip}}
    solution, drop = solve_on(mesh, boundaries=boundaries), 8 / np.pi / (1 + 4 * slip)
    print("pipe", mesh.cell_count, drop_between_ends(solution, axes[:, 0]) / drop - 1)
    assert solution.record["boundaries"]["left"]["flux"] == pytest.approx(-1, abs=1e-13)
    assert drop_between_ends(solution, axes[:, 0]) == pytest.approx(drop, rel=1e-3)
    assert solution.pressure([0.02 * axes[:, 0]])[0] == pytest.approx(0.98 * drop, rel=1e-3)


@pytest.mark.parametrize(("curved", "tolerance"), [(True, 1e-4), (False, 1e-2)])
def test_a_slip_length_on_a_round_wall(curved, tolerance):
    """The speed is A r + B / r, and the shear stress -2 B / r^2."""
    slip, radii = 0.4, np.array([1.2, 1.9])
    a, b = np.linalg.solve([[1, 1], [2, 1 / 2 - slip / 2]], [1, 0])
    solution = solve_on(
        ring(6),
        k=3,
        curved=curved and {"inner": "x^2 + y^2 - 1", "outer": "x^2 + y^2 - 4"},
        boundaries={"inner": {"velocity": ["-y", "x"]}, "outer": {"slip_length": slip}},
    )
    assert solution.velocity(radii[:, None] * [1, 0])[:, 1] == pytest.approx(a * radii + b / radii, abs=tolerance)


@in_2d_and_3d
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_flow_rates_fix_the_free_motions_that_cross_them(dimension, solver):
    """With no wall at all, the drops bear a uniform force, and a shear wave rides on the mean flow."""
    sides = [PAIR, ["bottom", "top"], ["back", "front"]][:dimension]
    pairs = [{"pair": sides[0], "flow_rate": 3}, {"pair": sides[1], "flow_rate": -1}, *sides[2:]]
    force = ["5 + cos(2*pi*y)", 7, 0][:dimension]
    mesh = box(dimension, family=["squares", "cubes"][dimension - 2], n=(2, 6, 1))
    solution = solve_on(mesh, k=3, periodic=pairs, force=force, solver=solver)
    found = [[flow["flow_rate"], flow["pressure_drop"]] for flow in solution.record["periodic"]]
    assert found == pytest.approx(np.array([[3, -10], [-1, -7], [0, 0]][:dimension]), abs=1e-8)
    expected = [3 + np.cos(0.2 * np.pi) / (2 * np.pi) ** 2, -0.5, 0][:dimension]
    assert solution.velocity([[0.1] * dimension])[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_two_flow_rates_give_the_drops_that_drive_them(solver):
    keys = {"mesh": {"family": "squares", "n": 6}, "permeability": "exp(2*sin(2*pi*(x + y)))/100", "solver": solver}
    drops = [{"pair": PAIR, "pressure_drop": 2}, {"pair": ["top", "bottom"], "pressure_drop": 0.5}]
    pushed = vemstokes.solve(keys | {"periodic": drops})
    rates = [{"pair": flow["pair"], "flow_rate": flow["flow_rate"]} for flow in pushed.record["periodic"]]
    pumped = vemstokes.solve(keys | {"periodic": rates})
    assert [flow["pressure_drop"] for flow in pumped.record["periodic"]] == pytest.approx([2, 0.5], rel=1e-9)
    assert pumped.pressure_modes == pytest.approx(pushed.pressure_modes, abs=1e-9)


@pytest.mark.parametrize("wall", ["no-slip", "slip"])
@pytest.mark.parametrize("rate", [0, 1])
def test_a_drop_bears_the_weight_along_a_pair(wall, rate):
    keys = {"periodic": [{"pair": PAIR, "flow_rate": rate}], "boundaries": {"default": wall}}
    record = solve_on(box(2), force=[1e5, 1e5], **keys).record
    assert record["periodic"][0]["pressure_drop"] + 2e5 == pytest.approx(24 * rate * (wall == "no-slip"), abs=1e-8)
    assert record.get("at_rest", False) == (rate == 0)


def test_multigrid_copes_with_a_tiny_slip_length():
    boundaries = {"left": {"flow_rate": 1}, "right": "outflow", "default": {"slip_length": 1e-12}}
    solver = {"method": "iterative", "max_iterations": 80}
    solution = vemstokes.solve({"mesh": {"family": "squares", "n": 12}, "boundaries": boundaries, "solver": solver})
    assert drop_between_ends(solution) == pytest.approx(12, rel=1e-9)


@in_2d_and_3d
@both_stresses
@pytest.mark.parametrize("units", UNITS)
def test_free_components_make_half_a_channel(dimension, stress, units):
    (height, speed, viscosity), rest = UNITS[units], [0] * (dimension - 2)
    along = {"velocity": ["free", 0, *rest]}
    boundaries = {"left": along, "right": along, "bottom": "no-slip", "default": along}
    force = [2 * viscosity * speed / height**2, 0, *rest]
    solution = solve_on(box(dimension, height), viscosity=viscosity, force=force, boundaries=boundaries, stress=stress)
    point = [[0.3 * height] * dimension]
    assert solution.velocity(point)[0] / speed == pytest.approx([0.51, 0, *rest], abs=1e-10)
    assert solution.pressure(point)[0] * height / (viscosity * speed) == pytest.approx(0, abs=1e-10)
    assert vemstokes.analyse(solution, estimate=True).record["estimate"] < 1e-9


@in_2d_and_3d
def test_a_free_axis_across_a_slanted_wall_sets_the_pressure(dimension):
    rest, mesh = [0] * (dimension - 2), mapped(box(dimension), rotation(dimension))
    force = (-1e4 * rotation(dimension)[:, 1]).tolist()
    boundaries = {"top": {"velocity": [0, "free", *rest]}, "default": "no-slip"}
    solution = solve_on(mesh, force=force, boundaries=boundaries)
    assert solution.record["at_rest"]
    assert solution.pressure([rotation(dimension) @ np.full(dimension, 0.25)])[0] == pytest.approx(7500, rel=1e-11)


def test_free_components_keep_the_rates():
    boundaries = {"top": {"velocity": [SMOOTH[2]["velocity"][0], "free"]}}
    case = {"mesh": {"family": "octagons"}, "k": 2, "solution": SMOOTH[2], "boundaries": boundaries}
    assert not rate_shortfalls(case, (6, 12), 0.2)


def test_a_parameter_called_free_is_a_number():
    case = {"mesh": {"family": "squares", "n": 2}, "boundaries": {"default": {"velocity": ["free", 0]}}}
    assert vemstokes.solve(case | {"parameters": {"free": 3}}).velocity([[0.3, 0.3]])[0] == pytest.approx([3, 0])


@in_2d_and_3d
def test_a_force_by_region(dimension):
    mesh, rest = box(dimension, family=["triangles", "tetrahedra"][dimension - 2]), [0] * (dimension - 2)
    mesh = replace(mesh, regions=(Group("slab", np.flatnonzero(mesh.cell_geometry.centroids[:, 1] < 0.5)),))
    force = {"slab": [8, -3, *rest], "default": [0, -1, *rest]}
    solution = solve_on(mesh, force=force, periodic=[PAIR], boundaries=plates(dimension, "no-slip"))
    points = [[1, 0.25, 0.3][:dimension], [1, 0.75, 0.3][:dimension]]
    assert solution.velocity(points)[:, 0] == pytest.approx([0.5, 0.25], abs=1e-11)
    assert np.diff(solution.pressure(points)) == pytest.approx([-1], abs=1e-11)


@pytest.mark.parametrize("is_periodic", [False, True])
def test_adapting_keeps_the_flow_rate(is_periodic):
    ends = {} if is_periodic else {"left": {"flow_rate": 2}, "right": {"velocity": ["free", 0]}}
    patch = {"where": "y == 0 and 0.25 < x < 0.75", "slip_length": 0.2}
    case = {
        "mesh": {"family": "squares", "n": 4},
        "boundaries": ends | {"patch": patch, "default": "no-slip"},
        "periodic": [{"pair": PAIR, "flow_rate": 2}] * is_periodic,
    }
    first, last = (vemstokes.solve(case | keys, estimate=True).record for keys in ({}, {"adapt": {"steps": 6}}))
    assert last["boundaries"]["right"]["flux"] == pytest.approx(2, rel=1e-12)
    assert last["estimate"] < first["estimate"] / 2
