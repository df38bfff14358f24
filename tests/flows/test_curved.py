"""Curved walls and interfaces at full order."""

from dataclasses import replace

import numpy as np
import pytest
from round_meshes import CIRCLES, ball, confined_cylinder, disc, inclusion, inclusion_flow, rates
from shapes import SMOOTH, annulus, both_stresses, fluxes, forces, ring, solve_on
from support import ROOT, assert_same_results, warnings_in

import vemstokes
from vemstokes import InputError
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.mesh import Group

SPHERE, CIRCLE = {"outer": "x^2 + y^2 + z^2 - 1"}, {"outer": "x^2 + y^2 - 1"}
SLIP = {"default": "slip"}
KINDS = {
    "velocity": "gradient",
    "slip": "symmetric",
    "traction": "gradient",
    "pressure": "symmetric",
    "outflow": "symmetric",
}


def shortfalls(coarse, fine, k):
    """How far each rate is below the optimal one."""
    print((found := rates(coarse, fine)).round(2))
    return np.array([k + 1, k, k]) - found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_rates_on_an_annulus(k, kind):
    keys = {"stress": "gradient" if k == 1 else KINDS[kind], "scheme": "robust" if k % 2 else "enhanced"}
    keys |= {"curved": CIRCLES, "solution": SMOOTH[2], "boundaries": {"outer": kind}}
    coarse, fine = (solve_on(ring(n), k, **keys) for n in (4, 8))
    assert coarse.record["mesh"]["measure"] == pytest.approx(3 * np.pi, rel=1e-13)
    assert coarse.record["divergence"] < 1e-9
    assert shortfalls(coarse, fine, k).max() < 0.25


@pytest.mark.parametrize(("k", "kind"), [*((2, kind) for kind in KINDS), (3, "velocity")])
def test_rates_in_a_ball(k, kind):
    keys = {"curved": SPHERE, "solution": SMOOTH[3], "stress": "gradient"}
    keys["boundaries"] = {"cap": {"where": "z > -0.3", "type": kind}}
    meshes = (ball(1.0), ball(1.0, splits=1)) if k == 2 else (ball(0.7), ball(0.3))
    coarse, fine = (solve_on(mesh, k, **keys) for mesh in meshes)
    assert coarse.record["mesh"]["measure"] == pytest.approx(4 * np.pi / 3, rel=1e-10)
    assert shortfalls(coarse, fine, k).max() < 0.3


@pytest.mark.parametrize("order", [1, 6])
def test_the_confined_cylinder(order):
    boundaries = {"inlet": {"velocity": ["1.5*(1 - y^2/4)", 0]}, "outlet": "outflow", "default": "no-slip"}
    curved = {"cylinder": "x^2 + y^2 - 1"} if order == 1 else None
    solution = solve_on(confined_cylinder(order), 6, curved=curved, boundaries=boundaries)
    print(solution.record["unknowns"], forces(solution)["cylinder"])
    assert solution.record["unknowns"] < 30_000
    assert forces(solution)["cylinder"] == pytest.approx([132.357451, 0], abs=132 * 1e-7)


def test_a_sphere_moving_inside_another():
    boundaries = {"inner": {"velocity": [1, 0, 0]}, "outer": "no-slip"}
    curved = SPHERE | {"inner": "x^2 + y^2 + z^2 - 1/4"}
    solution = solve_on(ball(0.25, hole=0.5), 4, curved=curved, boundaries=boundaries)
    assert solution.record["unknowns"] < 200_000
    assert forces(solution)["inner"] == pytest.approx([-68.745439243, 0, 0], abs=68.7 * 3e-5)


@pytest.mark.parametrize(("k", "count"), [(2, 128), (2, 256), (3, 64), (3, 128), (4, 32), (4, 64), (5, 16)])
def test_a_curved_journal_bearing_is_within_a_percent_or_draws_a_warning(k, count, caplog):
    """Sommerfeld's load, at the eccentricity 1/2 and with one cell across the gap."""
    angles, clearance = np.linspace(0, 2 * np.pi, count, endpoint=False), 1e-3
    spokes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    mesh = annulus(np.stack([spokes, (1 + clearance) * spokes + [clearance / 2, 0]]))
    curved = CIRCLES | {"outer": f"(x - {clearance / 2})^2 + y^2 - {1 + clearance}^2"}
    solution = solve_on(mesh, k, curved=curved, boundaries={"inner": {"velocity": ["-y", "x"]}, "outer": "no-slip"})
    error = abs(forces(solution)["inner"][1]) / (16 * np.pi / 3**1.5 / clearance**2) - 1
    assert (abs(error) > 0.01) == ("times the gap's width" in warnings_in(caplog))


@pytest.mark.parametrize(("k", "name"), [(2, "rim"), (3, "grain")])
def test_a_stiff_inclusion_in_pure_shear(k, name):
    """The force is zero and the box has the closed form's velocity, so a wrong circle would not converge."""
    keys = {
        "curved": {name: "x^2 + y^2 - 1"},
        "viscosity": {"grain": 1000, "matrix": 1},
        "solution": inclusion_flow(1000),
    }
    coarse, fine = (solve_on(inclusion(0.5, splits=splits, recombined=k == 2), k, **keys) for splits in (1, 2))
    assert shortfalls(coarse, fine, k).max() < 0.3
    assert fine.velocity([0.3, 0.2]) == pytest.approx(np.array([0.3, -0.2]) * 2 / 1001, rel=5e-3)


@pytest.mark.parametrize("condition", [{"traction": 0}, {"pressure": 101325}, "slip", "no-slip"])
@pytest.mark.parametrize(("dimension", "k"), [(2, 2), (2, 4), (3, 2)])
def test_a_heavy_fluid_under_a_round_surface_stays_at_rest(dimension, k, condition, caplog):
    mesh, curved = (disc(0.5), CIRCLE) if dimension == 2 else (ball(1.0), SPHERE)
    condition = {"traction": [0] * dimension} if condition == {"traction": 0} else condition
    force = [f"-{axis}" for axis in "xyz"[:dimension]]
    solution = solve_on(mesh, k, curved=curved, force=force, boundaries={"outer": condition})
    print(np.abs(solution.velocity_modes).max())
    assert np.abs(solution.velocity_modes).max() < 1e-8
    assert not warnings_in(caplog)


def test_a_slip_ring_under_adapt():
    case = vemstokes.load_case(ROOT / "tests/inputs/ring.yaml", {"curved.rim": "x^2 + y^2 - 1"})
    solution = vemstokes.solve(case)
    assert solution.velocity([0.9, 0]) == pytest.approx([0, 0.9], abs=1e-6)
    assert solution.record["boundaries"]["rim"]["measure"] == pytest.approx(2 * np.pi, rel=1e-13)


@pytest.mark.parametrize(
    ("mesh", "curved"),
    [
        (lambda: disc(0.5), CIRCLE),
        (lambda: disc(0.5, 2), None),
        (lambda: ball(1.0), SPHERE),
        (lambda: ball(1.0, 2), None),
    ],
)
def test_a_slip_disc_or_ball_is_free_to_turn(mesh, curved):
    mesh = mesh()
    with pytest.raises(InputError, match="rigid rotation"):
        solve_on(mesh, curved=curved, force=["-y", "x", 0][: mesh.dimension], boundaries=SLIP)
    force = [f"(x^2 - y^2 + x*y)*{axis}" for axis in "xyz"[: mesh.dimension]]
    direct, iterative = (
        solve_on(mesh, curved=curved, force=force, boundaries=SLIP, solver=solver).velocity_modes
        for solver in ("direct", "iterative")
    )
    assert np.abs(iterative - direct).max() < 1e-8 * np.abs(direct).max()


@pytest.mark.parametrize("order", [1, 4])
def test_an_ellipse_that_is_nearly_round_resists_a_torque(order):
    """The flow (-a^2 y, x) c follows the wall, so the torque's work on it equals the dissipation against it."""
    a = 1.01
    curved = {"outer": f"x^2/{a}^2 + y^2 - 1"} if order == 1 else None
    solution = solve_on(disc(0.3, order, a), 4, curved=curved, force=["-y", "x"], boundaries=SLIP)
    gradients = solution.mesh.cell_geometry.measures @ solution.gradient_modes[:, 0].reshape(-1, 4)
    assert (1 - a**2) * (gradients[1] + gradients[2]) == pytest.approx(np.pi * a**3 / 2, rel=1e-3)


@both_stresses
def test_a_pipe_of_wedges_and_hexahedra_between_slanted_ends(stress):
    """The rim of each end stays in its plane, and Poiseuille's parabola gives the true drag."""
    base = disc(0.6, recombined=True)
    assert set(base.cell_faces.counts) == {3, 4}
    mesh = extrude(base, 2)
    mesh = vemstokes.Mesh(
        mesh.points + np.outer(mesh.points[:, 0], [0, 0, 0.3]), mesh.faces, mesh.cell_faces, mesh.face_cells
    )
    sides = mesh.boundary_faces[np.abs(mesh.face_geometry.normals[mesh.boundary_faces, 2]) < 1e-9]
    mesh = replace(mesh, boundaries=(Group("wall", sides),))
    keys = {"curved": {"wall": "x^2 + y^2 - 1"}, "stress": stress}
    boundaries = {"wall": "no-slip", "default": {"velocity": [0, 0, "1 - x^2 - y^2"]}}
    solution = solve_on(mesh, 3, boundaries=boundaries, **keys)
    assert solution.record["mesh"]["measure"] == pytest.approx(np.pi, rel=1e-7)
    assert solution.record["boundaries"]["default"]["measure"] == pytest.approx(2 * np.pi * 1.09**0.5, rel=1e-7)
    assert forces(solution)["wall"][2] == pytest.approx(4 * np.pi, rel=1e-3)
    assert solution.velocity([0.999, 0, 0.8]) == pytest.approx([0, 0, 1 - 0.999**2], abs=1e-3)


def test_a_periodic_pipe():
    mesh = extrude(disc(0.6), 2)
    sides = mesh.boundary_faces[np.abs(mesh.face_geometry.normals[mesh.boundary_faces, 2]) < 1e-9]
    keys = {"curved": {"wall": "x^2 + y^2 - 1"}, "periodic": [["back", "front"]], "force": [0, 0, 4]}
    solution = solve_on(replace(mesh, boundaries=(Group("wall", sides),)), 3, boundaries={"wall": "no-slip"}, **keys)
    assert fluxes(solution)["front"] == pytest.approx(np.pi / 2, rel=1e-5)


def test_darcy_flow_round_a_cylinder():
    """Potential flow, in the Darcy limit and with a slip wall."""
    square = "(x^2 + y^2)"
    velocity = [f"1 - (x^2 - y^2)/{square}^2", f"-2*x*y/{square}^2"]
    boundaries = {"inner": "slip", "outer": {"velocity": velocity}}
    solution = solve_on(ring(6), 3, curved=CIRCLES, permeability=1e-14, boundaries=boundaries)
    assert solution.velocity([[0, 1], [0, 1.5]])[:, 0] == pytest.approx([2, 1 + 1 / 2.25], rel=2e-3)


def test_a_curved_result_is_analysed_again_and_every_solver_agrees():
    keys = {"curved": CIRCLES, "solution": SMOOTH[2], "boundaries": {"outer": "pressure", "inner": "slip"}}
    direct, iterative = (
        vemstokes.solve(keys | {"k": 3, "solver": solver}, ring(3), estimate=True) for solver in ("direct", "iterative")
    )
    assert_same_results(iterative.record, direct.record)
    assert_same_results(vemstokes.analyse(direct).record, direct.record)
    assert 0.5 < direct.record["estimate"] / direct.errors["velocity_h1"] < 3


def test_a_wavy_wall_on_polygons_keeps_its_corners_and_is_refined_along_its_curve():
    mesh = {"family": "hexagons", "n": 6}
    case = {"mesh": mesh, "k": 3, "curved": {"top": "y - 1 - 0.01*sin(pi*x)"}, "solution": SMOOTH[2]}
    for solution in (vemstokes.solve(case), vemstokes.solve(case | {"adapt": {"steps": 4}})):
        assert solution.record["mesh"]["measure"] == pytest.approx(1 + 0.02 / np.pi, rel=1e-12)
        assert solution.record["boundaries"]["left"]["measure"] == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("mesh", "curved", "cause"),
    [
        (ring(2), {"inner": "x^2 + y^2 - 4"}, "is not near 'inner' at"),
        (ring(2), {"inner": "x^2 + y^2 + 1"}, "is not near 'inner' at"),
        (ring(2), {"inner": "sqrt(x) - 1"}, "is not near 'inner' at"),
        (ring(2), {"inner": "x^2 + y^2 < 1"}, "has no gradient"),
        (ring(2), {"iner": "x^2 + y^2 - 1"}, "Did you mean 'inner'"),
        (generate("voronoi-3d", 2), {"top": "y - 1 + 0.01*x*z"}, "over four sides"),
    ],
)
def test_a_shape_that_cannot_be_had_is_refused(mesh, curved, cause):
    with pytest.raises(InputError, match=cause):
        solve_on(mesh, curved=curved, boundaries={"default": "no-slip"})


@pytest.mark.parametrize(
    ("mesh", "keys", "harm"),
    [
        (lambda: ring(2), {"k": 2}, "lose about 2.5%"),
        (lambda: ring(5), {"k": 2}, None),
        (lambda: ring(5), {"k": 3}, "second order"),
        (lambda: ring(2), {"k": 3, "curved": CIRCLES}, None),
        (lambda: generate("squares", 3), {"k": 3}, None),
        (
            lambda: ring(2),
            {"k": 3, "force": ["-x", "-y"], "boundaries": {"outer": "outflow", "inner": "slip"}},
            "by them",
        ),
        (lambda: inclusion(0.5), {"force": [f"where(x^2 + y^2 < 1, -2, -1)*{axis}" for axis in "xy"]}, "jumps across"),
    ],
)
def test_facets_that_do_harm_get_one_notice(mesh, keys, harm, caplog):
    vemstokes.solve({"boundaries": {"default": "no-slip"}} | keys, mesh())
    assert warnings_in(caplog).count("`curved: {") == (harm is not None)
    assert (harm or "") in warnings_in(caplog)


def test_curved_false_reads_a_mesh_by_its_corners():
    straight, plain = (
        solve_on(mesh, curved=curved, solution=SMOOTH[2]).errors
        for mesh, curved in ((disc(0.5, 3), False), (disc(0.5), None))
    )
    assert straight == pytest.approx(plain, rel=1e-6)
