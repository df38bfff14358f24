"""A body in a heavy fluid feels Archimedes' force on top of what the flow exerts, however its faces are curved."""

from dataclasses import replace

import numpy as np
import pytest
from round_meshes import CIRCLES, meshing, name_parts
from shapes import ring, solve_on
from support import ROOT

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.vem.quadrature.rules import face_rule

INPUTS, WEIGHT = ROOT / "tests/inputs", 9810
DEEP = {"pressure": f"1e7 - {WEIGHT}*y"}


def in_water(mesh, k, **keys):
    return solve_on(mesh, k, viscosity=1e-3, force=[0, -WEIGHT, 0][: mesh.dimension], **keys)


def assert_floats(solution, name, volume, centre):
    """The buoyancy acts at the centre of the displaced fluid."""
    body, lift = solution.record["boundaries"][name], np.array([0, WEIGHT * volume, 0])
    torque, size = np.cross([*centre, 0][:3], lift), volume ** (1 / len(centre))
    assert solution.record["at_rest"]
    assert body["force"] == pytest.approx(lift[: len(centre)], abs=1e-8 * lift[1])
    assert body["torque"] == pytest.approx(torque if len(centre) == 3 else torque[2], abs=1e-8 * lift[1] * size)
    assert body["shear"]["max"] < 1e-8 * WEIGHT * size


def wall_stresses(solution):
    """Points (b, d, q) all over the boundary, and the stresses (b, 2 + d, q) there."""
    rule = face_rule(solution.mesh, solution.walls.faces, 3)
    return rule.points, solution.walls.at(np.arange(len(rule.points)), rule.offsets)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_cut_disc(k):
    solution = vemstokes.solve(vemstokes.load_case(INPUTS / "heavy-rest.yaml", {"k": k}))
    assert_floats(solution, "body", np.pi * 0.03**2, [0.045, 0.052])


def test_a_cut_half_ellipse_after_refinement_and_from_its_stored_result(cli):
    body = "((x - 0.45)/0.3)^2 + ((y - 0.4)/0.2)^2 < 1 and y > 0.4"
    changes = ["mesh.family=voronoi", f"mesh.cut.body={body}", "k=1", "adapt={steps: 1}"]
    assert (
        cli("run", str(INPUTS / "heavy-rest.yaml"), *(part for one in changes for part in ("--set", one))).status == 0
    )
    stored = vemstokes.read_result("results/heavy-rest.h5")
    again = vemstokes.analyse(replace(stored, record=stored.record | {"boundaries": {}}))
    for solution in (stored, again):
        assert_floats(solution, "body", np.pi * 0.03 * 0.02 / 2, [0.045, 0.04])


@pytest.mark.parametrize(
    ("k", "inner", "outer", "keys"),
    [
        (1, "no-slip", DEEP, {}),
        (1, "no-slip", DEEP, {"permeability": 1e-9}),
        (2, "slip", "slip", {}),
        (2, {"slip_length": 0.1}, DEEP, {"solver": "iterative"}),
        (3, "no-slip", {"traction": [f"{WEIGHT}*y*x/2", f"{WEIGHT}*y*y/2"]}, {}),
    ],
)
def test_a_bent_circle_under_each_condition(k, inner, outer, keys):
    boundaries = {"inner": inner, "outer": outer}
    solution = in_water(ring(1, unevenness=0.5), k, curved=CIRCLES, boundaries=boundaries, **keys)
    assert_floats(solution, "inner", np.pi, [0, 0])
    points, stresses = wall_stresses(solution)
    assert np.ptp(stresses[:, :2] + WEIGHT * points[:, 1:]) < 1e-8 * WEIGHT


@pytest.fixture(scope="module")
def capsule():
    """A coarse mesh of order 2 between a ball and a larger one, whose centres differ."""
    with meshing(3, 1.2, 2, **{"Mesh.MeshSizeMin": 1.2, "Mesh.HighOrderOptimize": 2}) as (model, mesh):
        model.occ.cut([(3, model.occ.addSphere(0, 0, 0, 2))], [(3, model.occ.addSphere(0.1, 0, 0.2, 1))])
        name_parts(model, 3, lambda size, _: "outer" if size[0] > 3 else "inner")
    return mesh[0]


@pytest.mark.parametrize(("k", "inner"), [(1, "no-slip"), (2, "slip")])
def test_a_body_from_a_file_of_order_2_deep_under_water(capsule, k, inner):
    """Its volume and its centre follow from the divergence theorem, by a rule that is exact on its patches."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    faces = next(group.members for group in capsule.boundaries if group.name == "inner")
    surface = capsule.surface(faces, (np.stack(np.meshgrid(nodes, nodes)).reshape(2, -1) + 1) / 2)
    areas = -surface.areas * np.outer(weights, weights).reshape(-1, 1) / 4
    volume = (surface.points * areas).sum() / 3
    centre = (surface.points**2 * areas).sum(axis=(0, 1)) / 2 / volume
    assert_floats(in_water(capsule, k, boundaries={"inner": inner, "outer": DEEP}), "inner", volume, centre)


def test_a_bent_sphere(capsule):
    keys = {
        "curved": {"inner": "(x - 0.1)^2 + y^2 + (z - 0.2)^2 - 1"},
        "boundaries": {"inner": "no-slip", "outer": DEEP},
    }
    assert_floats(in_water(capsule, 1, **keys), "inner", 4 * np.pi / 3, [0.1, 0, 0.2])


def test_a_stratified_fluid():
    """The disc displaces the weight of 1 + y^2, which is 5 pi / 4."""
    solution = solve_on(
        ring(1), 1, curved=CIRCLES, force=[0, f"-{WEIGHT}*(1 + y^2)"], boundaries={"default": "no-slip"}
    )
    assert_floats(solution, "inner", 5 * np.pi / 4, [0, 0])


def test_gravity_leaves_the_drag_on_a_cylinder_alone():
    body = vemstokes.solve(INPUTS / "heavy-drag.yaml").record["boundaries"]["body"]
    assert body["force"] == pytest.approx([1.3236e-5, WEIGHT * np.pi * 1e-4], rel=1e-3)


@pytest.mark.parametrize("k", [1, 2])
def test_gravity_adds_the_hydrostatic_pressure_to_the_walls_and_nothing_else(k):
    """The cut leaves small faces, where the cells' stress takes over."""

    def stresses(weight):
        mesh = {"family": "voronoi", "n": 5, "cut": {"body": "hypot(x - 0.45, y - 0.52) < 0.3"}}
        sides = {"left": {"flow_rate": 1e-3}, "right": {"pressure": f"-{weight}*y"}, "default": "no-slip"}
        return wall_stresses(vemstokes.solve({"mesh": mesh, "k": k, "force": [0, -weight], "boundaries": sides}))

    (points, heavy), (_, light) = stresses(WEIGHT), stresses(0)
    heavy[:, :2] += WEIGHT * points[:, 1:]
    assert np.abs(heavy - light).max() < 1e-7 * np.abs(light).max()


def test_the_pressure_that_drives_a_seepage_is_linear_along_a_wall_at_the_lowest_order():
    sides = {"left": {"pressure": 1}, "right": {"pressure": 0}, "default": "no-slip"}
    points, stresses = wall_stresses(solve_on(generate("voronoi", 5), 1, permeability=1e-10, boundaries=sides))
    assert stresses[:, 0] == pytest.approx(1 - points[:, 0], abs=1e-4)
