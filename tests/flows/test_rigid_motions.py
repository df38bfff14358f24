"""A rigid motion that no boundary resists is removed if the forces balance, and refused if they do not."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import SMOOTH, both_stresses, forces, in_2d_and_3d, solve_on, two_pieces

from vemstokes import InputError
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group

PAIRS = [["left", "right"], ["bottom", "top"], ["back", "front"]]
SLIP = {"default": "slip"}


def mean_velocity(solution):
    measures = solution.mesh.cell_geometry.measures
    return measures @ solution.velocity_modes[:, 0] / measures.sum()


def samples(dimension):
    return np.random.default_rng(1).uniform(size=(40, dimension))


@in_2d_and_3d
@both_stresses
def test_slip_channel_has_no_mean_flow(stress, dimension):
    mesh = generate("octagons" if dimension == 2 else "octagon-prisms", 2)
    force = ["12*y - 6", 0, 0][:dimension]
    solution = solve_on(mesh, 3, stress=stress, force=force, periodic=PAIRS[:1], boundaries=SLIP)
    points = samples(dimension)
    y = points[:, 1]
    assert solution.velocity(points)[:, 0] == pytest.approx(3 * y**2 - 2 * y**3 - 0.5, abs=1e-9)


@both_stresses
@pytest.mark.parametrize(
    ("family", "n"),
    [("octagons", [4, 8]), ("squares", [1, 8]), ("triangles", [1, 8]), ("cubes", [1, 8, 1]), ("tetrahedra", [2, 8, 1])],
)
def test_fully_periodic_box_gives_kolmogorov_flow(family, n, stress):
    force = ["4*pi^2*sin(2*pi*y)", 0, 0][: len(n)]
    solution = solve_on(
        generate(family, n), 4 if len(n) == 2 else 3, stress=stress, force=force, periodic=PAIRS[: len(n)]
    )
    points = samples(len(n))
    assert solution.velocity(points)[:, 0] == pytest.approx(np.sin(2 * np.pi * points[:, 1]), abs=3e-3)
    assert mean_velocity(solution) == pytest.approx(0, abs=1e-12)


@in_2d_and_3d
@pytest.mark.parametrize("k", [1, 2, 3])
def test_single_periodic_cell_of_porous_medium_obeys_darcy(k, dimension):
    mesh = generate("squares" if dimension == 2 else "cubes", 1)
    force = [1, 2, 3][:dimension]
    solution = solve_on(mesh, k, force=force, viscosity=2, permeability=0.1, periodic=PAIRS[:dimension])
    assert mean_velocity(solution) == pytest.approx(0.05 * np.array(force))


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("keys", [{"periodic": PAIRS[:2]}, {"periodic": PAIRS[:1], "boundaries": SLIP}])
def test_net_force_along_a_free_direction_is_refused(keys, scale):
    with pytest.raises(InputError, match=r"rigid motion along \(1, 0\)"):
        solve_on(generate("squares", 4), force=[f"{scale}*(0.01 + sin(2*pi*y))", 0], **keys)


def test_net_force_is_refused_beside_a_large_weight():
    with pytest.raises(InputError, match="rigid motion"):
        solve_on(generate("squares", 4), force=[1, -1e7], periodic=PAIRS[:1], boundaries=SLIP)


@pytest.mark.parametrize("force", ["cos(2*pi*y)*exp(sin(2*pi*y))", "where(y < 0.3, 0.7, -0.3)"])
def test_forces_that_balance_but_for_quadrature_are_accepted(force):
    solution = solve_on(generate("octagons", 4), force=[force, 0], periodic=PAIRS[:1], boundaries=SLIP)
    assert mean_velocity(solution) == pytest.approx(0, abs=1e-12)


def test_weight_across_a_free_direction_is_carried_by_the_walls():
    solution = solve_on(generate("octagons", 3), force=[0, -2], periodic=PAIRS[:1], boundaries=SLIP)
    assert sum(forces(solution).values()) == pytest.approx([0, -2])
    assert np.abs(solution.velocity_modes).max() < 1e-12


def test_pressure_drop_along_a_slip_channel_is_refused():
    with pytest.raises(InputError, match="rigid motion"):
        solve_on(generate("quads", 3), boundaries={"left": {"pressure": 1}, "right": {"pressure": 0}} | SLIP)


@in_2d_and_3d
def test_block_pulled_by_tractions_stretches_about_its_centre(dimension):
    pull = np.eye(dimension)[0]
    boundaries = {
        side: {"traction": (sign * pull).tolist()} for side, sign in (("left", -1), ("right", 1), ("default", 0))
    }
    solution = solve_on(generate("voronoi" if dimension == 2 else "voronoi-3d", 3), boundaries=boundaries)
    points = samples(dimension)
    assert solution.velocity(points) == pytest.approx((points - 0.5) * (pull - 1 / dimension) / 2, abs=1e-10)


@pytest.mark.parametrize(("left", "cause"), [([0, 0], "rigid"), ([0, -1], "rigid rotation")])
def test_unbalanced_tractions_are_refused(left, cause):
    boundaries = {"left": {"traction": left}, "right": {"traction": [0, 1]}, "default": {"traction": [0, 0]}}
    with pytest.raises(InputError, match=cause):
        solve_on(generate("quads", 3), boundaries=boundaries)


@pytest.mark.parametrize(
    ("kind", "stress"), [("traction", "symmetric"), ("outflow", "gradient"), ("outflow", "symmetric")]
)
def test_errors_ignore_the_free_motions(kind, stress):
    solution = solve_on(generate("octagons", 8), 3, solution=SMOOTH[2], stress=stress, boundaries={"default": kind})
    assert max(solution.errors["velocity_l2"], solution.errors["velocity_h1"]) < 1e-3


def test_free_rotation_needs_the_symmetric_form():
    with pytest.raises(InputError, match="stress: symmetric"):
        solve_on(generate("quads", 3), stress="gradient", boundaries={"default": {"traction": [0, 0]}})


def test_porous_medium_holds_only_its_own_piece():
    mesh = replace(two_pieces(generate("squares", 2), [0, 2]), regions=(Group("sand", np.arange(4)),))
    keys = {"periodic": [["left", "right"], ["left2", "right2"]], "permeability": {"sand": 0.5, "default": "inf"}}
    solution = solve_on(mesh, force=["where(y < 1.5, 1, 0)", 0], boundaries=SLIP, **keys)
    assert solution.velocity([[0.3, 0.3], [0.3, 2.3]])[:, 0] == pytest.approx([0.5, 0], abs=1e-10)
    with pytest.raises(InputError, match="rigid motion"):
        solve_on(mesh, force=[1, 0], boundaries=SLIP, **keys)


def test_only_the_free_piece_is_held_still():
    mesh = two_pieces(generate("squares", 2), [0, 2])
    keys = {"periodic": [["left", "right"], ["left2", "right2"]], "boundaries": {"top": "no-slip"} | SLIP}
    solution = solve_on(mesh, 3, force=["where(y < 1.5, 2, 12*(y - 2.5))", 0], **keys)
    assert solution.velocity([[0.3, 0], [0.3, 2], [0.3, 3]])[:, 0] == pytest.approx([1, -0.5, 0.5])
    with pytest.raises(InputError, match="rigid motion"):
        solve_on(mesh, force=[1, 0], **keys)


@pytest.mark.parametrize(("family", "pair"), [("voronoi", PAIRS[0]), ("squares", ["left", "top"])])
def test_periodic_sides_must_match(family, pair):
    with pytest.raises(InputError, match="do not match"):
        solve_on(generate(family, 4), periodic=[pair], boundaries={"default": "no-slip"})
