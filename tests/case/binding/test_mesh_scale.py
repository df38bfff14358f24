"""`mesh.scale`."""

from pathlib import Path

import numpy as np
import pytest

from vemstokes import InputError, load_case
from vemstokes.case.binding.curves import shaped
from vemstokes.case.binding.meshes import scaled
from vemstokes.case.binding.problem import build_mesh, build_problem, resolved_case

DISC = str(Path(__file__).parents[2] / "inputs" / "disc.msh")


def test_a_file_is_scaled_and_the_stored_case_says_so():
    case = load_case(
        {"mesh": {"file": DISC, "scale": "mm"}, "parameters": {"mm": 1e-3}, "boundaries": {"default": "no-slip"}}
    )
    mesh = build_mesh(case)
    assert np.array_equal(mesh.points, 1e-3 * build_mesh(load_case({"mesh": DISC})).points)
    assert resolved_case(case, build_problem(case, mesh))["mesh"] == {"file": DISC, "scale": 1e-3}


def test_curves_are_scaled_too():
    case = load_case({"mesh": {"family": "squares", "n": 3}, "curved": {"top": "y - 1 - 0.2*x*(1 - x)"}})
    mesh = scaled(shaped(case, build_mesh(case)), 1e-6)
    assert mesh.summary()["measure"] / 1e-12 == pytest.approx(1 + 0.2 / 6, rel=1e-8)


@pytest.mark.parametrize(
    ("mesh", "overrides", "expected"),
    [
        ("a.msh", {"mesh.scale": 2}, {"file": "a.msh"}),
        ({"file": "a.msh", "scale": 2}, {"mesh": "b.msh"}, {"file": "b.msh"}),
        ({"family": "quads", "n": 3, "scale": 2}, {"mesh.file": "b.msh"}, {"file": "b.msh"}),
        ({"file": "a.msh", "scale": 2}, {"mesh.family": "quads"}, {"family": "quads", "n": 10}),
    ],
)
def test_the_scale_outlasts_a_change_of_mesh(mesh, overrides, expected):
    assert load_case({"mesh": mesh}, overrides).mesh.model_dump(exclude_none=True) == expected | {"scale": 2}


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_scale_beyond_the_limits_is_refused(scale):
    with pytest.raises(InputError, match="other units"):
        build_mesh(load_case({"mesh": {"family": "squares", "n": 1, "scale": scale}}))
