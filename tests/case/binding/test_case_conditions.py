"""What is refused of flow rates, slip lengths and driven pairs, and how the command line changes them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vemstokes
from vemstokes.case.binding.groups import find_group
from vemstokes.mesh.generators import generate
from vemstokes.problem.periodic import match_faces

MESH = {"mesh": {"family": "squares", "n": 2}}
PAIR = ["left", "right"]


def sides(default="no-slip", **named):
    return {"boundaries": named | {"default": default}}


FAULTS = [
    (sides({"flow_rate": 1}, right="outflow"), "is not planar"),
    (sides(left={"flow_rate": 1}, right="outflow") | {"curved": {"left": "x + 0.2*y*(1 - y)"}}, "is not planar"),
    (sides(left={"flow_rate": 1}), "flow rates give a net inflow of 1"),
    (sides(left={"flow_rate": 1}, right={"flow_rate": -1.001}), "net outflow of 0.001"),
    (sides(left={"flow_rate": "y"}, right="outflow"), "flow_rate"),
    (sides(left="flow_rate", right="outflow"), "needs a value"),
    (sides({"slip_length": -1}), "cannot be negative"),
    (sides({"slip_length": "x - 0.5"}), "must be positive"),
    (sides(left={"pressure": 1}, right={"pressure": 0}) | {"periodic": [PAIR]}, "pressure_drop"),
    (sides() | {"periodic": [{"pair": PAIR, "pressure": 1}]}, "Did you mean 'pressure_drop'"),
    (sides() | {"periodic": [{"pair": PAIR, "flow_rate": 1, "pressure_drop": 1}]}, "either"),
    (sides() | {"periodic": [{"flow_rate": 1}]}, "`pair` is missing"),
    (sides("slip") | {"periodic": [{"pair": PAIR, "pressure_drop": 1}]}, "no steady flow"),
    (sides({"velocity": [0, "free"]}) | {"force": [0, 1]}, "no steady flow"),
    (sides() | {"force": {"slab": [0, 1]}}, "no region 'slab'"),
    (sides() | {"force": {"default": 1}}, "a list"),
]


@pytest.mark.parametrize(("keys", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_a_fault_gets_one_message(cli, keys, words):
    Path("case.yaml").write_text(json.dumps(MESH | keys))
    result = cli("check", "case.yaml")
    assert result.status == 2
    assert words in result.err


def test_an_inlet_in_parts_needs_walls_at_all_or_at_none():
    inlet, gap = {"where": "abs(y - 0.5) > 0.25", "flow_rate": 1}, {"where": "x == 0 and abs(y - 0.5) < 0.25"}
    keys = sides("slip", left=inlet, gap=gap | {"type": "outflow"}, top="no-slip")
    with pytest.raises(vemstokes.InputError, match="Give each part its own"):
        vemstokes.solve({"mesh": {"family": "squares", "n": 4}, **keys})


@pytest.mark.usefixtures("cli")
def test_a_flow_rate_needs_a_way_through():
    Path("apart.off").write_text(
        "OFF\n8 2 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n2 0 0\n3 0 0\n3 1 0\n2 1 0\n4 0 1 2 3\n4 4 5 6 7\n"
    )
    with pytest.raises(vemstokes.InputError, match="no way from 'left' to 'right'"):
        vemstokes.solve({"mesh": "apart.off", "periodic": [{"pair": PAIR, "flow_rate": 1}], **sides()})


def test_a_setting_replaces_what_drives_a_pair():
    case = vemstokes.load_case(MESH | {"periodic": [PAIR]}, {"periodic.0.flow_rate": 1, "periodic.0.pressure_drop": 2})
    assert case.periodic[0].model_dump(exclude_none=True) == {"pair": tuple(PAIR), "pressure_drop": 2}
    assert vemstokes.load_case(MESH | {"periodic": [PAIR]}, {"periodic.0.1": "top"}).periodic == [("left", "top")]


def test_a_setting_gives_a_region_its_force():
    case = vemstokes.load_case(MESH | {"force": [0, 1]}, {"force.slab": [0, 2], "force.default.0": 3})
    assert case.force == {"default": [3, 1], "slab": [0, 2]}


@pytest.mark.parametrize("count", [3, 400], ids=["all pairs", "tree"])
def test_periodic_faces_meet_their_translates(count):
    mesh = generate("squares", [2, count])
    pairs = match_faces(mesh, *(find_group(mesh.boundaries, name) for name in ("left", "right")))
    assert np.diff(mesh.face_geometry.centroids[pairs], axis=1)[:, 0] == pytest.approx(np.tile([1, 0], (count, 1)))


def test_an_inlet_must_be_planar_to_a_thousandth_of_its_size():
    def inflow(dent):
        mesh = generate("squares", 2)
        points = mesh.points.copy()
        points[(points == [0, 0.5]).all(axis=1), 0] = dent
        case = {"mesh": "given", **sides(left={"flow_rate": 1}, right="outflow")}
        return -vemstokes.solve(case, replace(mesh, points=points)).record["boundaries"]["left"]["flux"]

    assert inflow(3e-4) == pytest.approx(1)
    with pytest.raises(vemstokes.InputError, match="is not planar"):
        inflow(3e-3)
