"""Whether flat faces stand for a curve depends on the mesh alone, and never on the names of its boundaries."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import ring, solve_on
from support import ROOT

import vemstokes
from vemstokes.mesh.refinement import refine

NAMED = ROOT / "tests/inputs/slip-named.yaml"
SHAFT = {"inner": {"velocity": ["-y", "x"]}, "outer": "slip"}
VAULT = " or ".join(f"y > 0.95 - {slope}*(x - 0.5) + {slope**2 / 3}" for slope in (-0.6, -0.3, 0.0, 0.3, 0.6))
"""Five tangents of a parabola, whose angles are those of facets."""


def inlet_pressure(solution):
    return solution.record["boundaries"]["left"]["pressure"]


def largest_leak(solution, name):
    """Of the normal velocity's moments on the faces of that group."""
    mesh = solution.mesh
    faces = next(group.members for group in mesh.boundaries if group.name == name)
    return np.abs(solution.face_moments[faces] @ mesh.face_geometry.normals[faces, :, None]).max()


@pytest.fixture(scope="module")
def split_ring():
    """Each facet is two faces."""
    return refine(ring(2), np.ones(32, dtype=bool)).mesh


def test_naming_part_of_a_slip_wall_changes_nothing():
    named, plain = (vemstokes.solve(vemstokes.load_case(NAMED, one)) for one in ({}, {"boundaries.throat": None}))
    assert "throat" in named.record["boundaries"].keys() - plain.record["boundaries"].keys()
    assert inlet_pressure(named) == pytest.approx(inlet_pressure(plain), rel=1e-10)
    assert largest_leak(plain, "w") < 1e-12


def test_a_ramp_up_and_down_is_no_curve_even_if_only_its_angles_say_so():
    cut = vemstokes.solve(NAMED)
    as_a_file_has_it = replace(cut.mesh, has_true_corners=False)
    assert inlet_pressure(vemstokes.solve(NAMED, as_a_file_has_it)) == pytest.approx(inlet_pressure(cut), rel=1e-10)


def test_the_corners_of_a_cut_stay_corners_through_refinement_and_storage(cli):
    settings = ["mesh={family: squares, n: 5}", f"mesh.cut.w={VAULT}", "boundaries.throat=null", "adapt={steps: 1}"]
    result = cli("run", str(NAMED), "--set", "k=3", *(part for one in settings for part in ("--set", one)))
    assert (result.status, "round" in result.err) == (0, False)
    stored = vemstokes.read_result("results/slip-named.h5")
    assert largest_leak(stored, "w") < 1e-12
    assert replace(stored.mesh, has_true_corners=False).facets.angles.any()
    again = vemstokes.analyse(stored, estimate=True).record
    assert again["estimate"] == pytest.approx(stored.record["estimate"], rel=1e-9)
    assert again["boundaries"]["w"]["shear"]["max"] == 0


@pytest.mark.parametrize("where", ["y > 1.55", "y > 1.9", "x > 1.9 and y > 0 and y < 0.4"])
def test_a_name_may_take_a_few_facets_or_half_of_one(split_ring, where):
    """The shaft turns the fluid as a rigid body, which any corner would brake, and the weight moves nothing."""
    boundaries = SHAFT | {"cap": {"where": where, "type": "slip"}}
    solution = solve_on(split_ring, force=[0, -1000], boundaries=boundaries)
    assert solution.velocity([[0, 1.8], [1.8, 0]]) == pytest.approx(np.array([[-1.8, 0], [0, 1.8]]), abs=1e-9)


def test_a_facet_that_is_half_held_lets_nothing_through(split_ring):
    boundaries = SHAFT | {"cap": {"where": "y > 1.55", "type": "no-slip"}}
    found = solve_on(split_ring, force=[0, -1000], boundaries=boundaries).record["boundaries"]
    assert found["outer"]["flux"] == pytest.approx(0, abs=1e-12)
    light = solve_on(split_ring, boundaries=boundaries).record["boundaries"]
    assert found["inner"]["torque"] == pytest.approx(light["inner"]["torque"], rel=1e-8)
