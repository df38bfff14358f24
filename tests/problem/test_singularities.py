import pytest
from support import ROOT

import vemstokes
from vemstokes.problem.singularities import velocity_jumps
from vemstokes.workflows.run.pipeline import prepare

WALLS = {"default": "no-slip"}


def jumps(case):
    return velocity_jumps(prepare(vemstokes.load_case(case)).problem)


@pytest.mark.parametrize(
    ("family", "velocity", "names"),
    [
        ("quads", [1, 0], {"top", "left", "right"}),
        ("squares", ["where(abs(x - 0.5) < 0.25, 1e-9, 0)", 0], {"top"}),
        ("quads", ["x", 0], {"top", "right"}),
        ("quads", ["sqrt(abs(x*(1 - x)))", 0], set()),
        ("tetrahedra", [0, 0, 1], {"top", "left", "right", "back", "front"}),
        ("cubes", ["x*(1 - x)*z*(1 - z)", 0, 0], set()),
    ],
)
def test_a_lid_jumps_where_it_does_not_come_to_rest(family, velocity, names):
    found = jumps({"mesh": {"family": family, "n": 4}, "boundaries": WALLS | {"top": {"velocity": velocity}}})
    assert set(found) == names
    assert all(point[1] == 1 for point in found.values())


def test_a_round_profile_in_a_faceted_pipe_does_not_jump():
    inlet = {"left": {"velocity": ["1 - (y^2 + z^2)/0.003^2", 0, 0]}, "right": "outflow"}
    assert jumps({"mesh": str(ROOT / "tests/inputs/pipe.msh"), "boundaries": WALLS | inlet}) == {}
