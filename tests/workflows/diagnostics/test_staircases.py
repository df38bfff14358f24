"""Slip on an image's steps draws a warning, and slip on its flat walls draws none."""

import numpy as np
import pytest
from support import warnings_in

import vemstokes
from vemstokes.workflows.run.pipeline import prepare

Y, X = np.indices((12, 12))
SLIT = (X - Y) % 12 < 6
BLOCK = (abs(X - 5.5) > 2) | (abs(Y - 5.5) > 2)


def case_of(folder, fluid, wall, **keys):
    np.save(folder / "pores.npy", fluid.astype(np.uint8))
    mesh = {"image": str(folder / "pores.npy"), "fluid": 1, "spacing": 1 / len(fluid)}
    return {"mesh": mesh, "boundaries": {"solid": wall, "default": "no-slip"}} | keys


@pytest.mark.parametrize("depth", [(), (3,)], ids=["2d", "3d"])
@pytest.mark.parametrize(
    ("fluid", "wall", "is_announced"),
    [
        (SLIT, "slip", True),
        (Y > 2 + X / 8, {"slip_length": 0.1}, True),
        (np.hypot(X - 5.5, Y - 5.5) > 4, "slip", True),
        (SLIT, "no-slip", False),
        (abs(Y - 5.5) < 3, "slip", False),
        (BLOCK, "slip", False),
        ((Y > 4) | (X > 5), "slip", False),
        ((Y > 4) | (X != 5), "slip", False),
    ],
    ids=["diagonal", "gentle", "round", "no-slip", "flat", "block", "tall step", "fin"],
)
def test_only_steps_that_slip_are_announced(tmp_path, caplog, depth, fluid, wall, is_announced):
    prepare(vemstokes.load_case(case_of(tmp_path, np.broadcast_to(fluid, (*depth, 12, 12)), wall)))
    assert ("Steps brake slip" in warnings_in(caplog)) == is_announced


def test_a_permeability_that_steps_have_halved_has_one_warning(tmp_path, caplog):
    case = case_of(tmp_path, SLIT, {"slip_length": 0.1}, periodic=[["left", "right"], ["bottom", "top"]])
    width = 0.5 / np.sqrt(2)
    smooth = (width**2 / 12 + 0.1 * width / 2) / 4  # half is fluid, and the slit runs at 45 degrees
    assert vemstokes.permeability(case)["permeability"][0][0] < smooth / 2
    assert warnings_in(caplog).count("Steps brake slip") == 1
