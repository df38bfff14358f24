"""Cells that are coarse for the Reynolds number draw a warning where the answer is wrong, and only there."""

import numpy as np
import pytest
from support import warnings_in

import vemstokes

ENDS = {"left": {"pressure": 24}, "right": {"pressure": 0}, "default": "no-slip"}
ODD = np.arange(1, 99, 2)
FLUXES = {2: 8 / 12, 3: 8 / 12 * (1 - 192 / np.pi**5 * np.sum(np.tanh(ODD * np.pi / 2) / ODD**5))}
"""Of the developed flows between plates and in a square duct."""


@pytest.mark.parametrize(
    ("family", "n", "k", "density", "is_right"),
    [
        ("voronoi", [6, 4], 2, 400, True),
        ("triangles", [4, 2], 3, 1000, True),
        ("squares", [8, 6], 1, 400, False),
        ("cubes", [2, 2, 2], 2, 400, False),
        ("cubes", [2, 2, 2], 2, 40_000, False),
        ("cubes", [1, 2, 2], 5, 400, True),
    ],
)
def test_a_developed_flow_draws_the_warning_if_its_flux_is_wrong(caplog, family, n, k, density, is_right):
    mesh = {"family": family, "n": n, "box": [[0, 3], [0, 1], [0, 1]][: len(n)]}
    record = vemstokes.solve({"mesh": mesh, "k": k, "density": density, "boundaries": ENDS}).record
    error = abs(record["boundaries"]["right"]["flux"] / FLUXES[len(n)] - 1)
    assert error < 1e-3 if is_right else error > 0.02
    assert ("coarse for the Reynolds number" in warnings_in(caplog)) != is_right


def test_a_uniform_flow_draws_no_warning(caplog):
    boundaries = {"left": {"velocity": [1, 0]}, "right": "outflow", "default": "slip"}
    solution = vemstokes.solve({"mesh": {"family": "voronoi", "n": 4}, "density": 1e4, "boundaries": boundaries})
    assert solution.velocity([0.6, 0.3]) == pytest.approx([1, 0], abs=1e-9)
    assert not warnings_in(caplog)
