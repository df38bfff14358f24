"""Slip on the facets of a curved wall."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import mapped, ring, rotation, rounded, solve_on
from support import ROOT

import vemstokes
from vemstokes import InputError
from vemstokes.mesh.curved.facets import find_facets
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.refinement import refine

SLIP = {"default": "slip"}


def angular_momentum(solution):
    """About the origin, by the cells' means, over the moment of inertia."""
    (x, y), measures = solution.mesh.cell_geometry.centroids.T[:2], solution.mesh.cell_geometry.measures
    u, v = solution.velocity_modes[:, 0].T[:2]
    return measures @ (x * v - y * u) / (measures @ (x**2 + y**2))


ROUND = {
    "ring": lambda: ring(4),
    "uneven ring": lambda: ring(4, unevenness=0.8),
    "disc": lambda: rounded("triangles", 8),
    "can": lambda: rounded("tetrahedra", [4, 4, 1]),
    "ball": lambda: rounded("tetrahedra", 4, axes=3),
}


@pytest.mark.parametrize("shape", ROUND)
def test_torque_in_a_round_slip_wall_is_refused(shape):
    mesh = ROUND[shape]()
    with pytest.raises(InputError, match="rigid rotation"):
        solve_on(mesh, force=["-y", "x", 0][: mesh.dimension], boundaries=SLIP)


@pytest.mark.parametrize("shape", ROUND)
def test_convection_in_a_round_slip_wall_does_not_spin(shape):
    mesh = ROUND[shape]()
    buoyancy = "(x^2 - y^2 + x*y + x/2)"
    solution = solve_on(mesh, force=[f"{buoyancy}*{axis}" for axis in "xyz"[: mesh.dimension]], boundaries=SLIP)
    assert abs(angular_momentum(solution)) < 1e-2 * np.abs(solution.velocity_modes[:, 0]).max()
    assert solution.record["divergence"] < 1e-9


def test_slip_ellipse_resists_a_torque():
    """The flow (-a^2 y, b^2 x) c follows the wall, so the torque's work on it equals the dissipation against it."""
    a, b = 1.3, 1.0
    solution = solve_on(mapped(rounded("triangles", 12), np.diag([a, b])), force=["-y", "x"], boundaries=SLIP)
    gradients = solution.mesh.cell_geometry.measures @ solution.gradient_modes[:, 0].reshape(-1, 4)
    assert (b**2 - a**2) * (gradients[1] + gradients[2]) == pytest.approx(np.pi * a**3 * b**3 / 2, rel=0.02)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_slip_facets_do_not_brake_a_turning_fluid(k):
    """A shaft turns the fluid as a rigid body if the outer wall slips. Exact slip on a polygon would hold it back."""
    solution = solve_on(ring(2, unevenness=0.8), k, boundaries={"inner": {"velocity": ["-y", "x"]}, "outer": "slip"})
    assert angular_momentum(solution) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("k", [2, 3])
def test_slip_on_a_curved_wall_converges_at_second_order(k):
    """The stream function x y (1 - r^2) (2 - r^2) / 2 has no shear stress on the unit circle."""
    points = np.random.default_rng(0).uniform(-0.6, 0.6, (100, 2))
    (x, y), square = points.T, (points**2).sum(axis=1)
    profile, slope = (1 - square) * (2 - square) / 2, 2 * square - 3
    exact = np.stack([x * (profile + y**2 * slope), -y * (profile + x**2 * slope)], axis=1)
    force = ["18*x - 16*x^3 - 48*x*y^2", "48*x^2*y + 16*y^3 - 18*y"]
    coarse, fine = (
        np.abs(solve_on(rounded("triangles", n), k, force=force, boundaries=SLIP).velocity(points) - exact).max()
        for n in (8, 16)
    )
    print(np.log2(coarse / fine))
    assert np.log2(coarse / fine) > 1.8


@pytest.mark.parametrize("shape", ROUND)
def test_gradient_force_moves_nothing_in_a_round_slip_wall(shape):
    mesh = ROUND[shape]()
    solution = solve_on(mesh, force=["x*y^2", "x^2*y - 10", 0][: mesh.dimension], boundaries=SLIP)
    assert np.abs(solution.velocity_modes).max() < 1e-12


def test_iterative_solver_agrees_on_a_round_slip_wall():
    mesh, keys = ring(4), {"force": ["x*y*x", "x*y*y"], "boundaries": SLIP}
    direct, iterative = (solve_on(mesh, solver=solver, **keys).velocity_modes for solver in ("direct", "iterative"))
    assert np.abs(iterative - direct).max() < 1e-8 * np.abs(direct).max()


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_refined_facets_do_not_brake_the_flow(solver):
    case = vemstokes.load_case(ROOT / "tests/inputs/ring.yaml", {"adapt": None, "solver": solver})
    mesh = vemstokes.read_mesh(ROOT / "tests/inputs/ring.msh")
    for _ in range(3):
        mesh = refine(mesh, mesh.cell_geometry.centroids.sum(axis=1) > 0.9).mesh
    for known in (mesh, replace(mesh, ancestors=None)):  # the second is as a file has it
        solution = vemstokes.solve(case, known, estimate=True)
        assert solution.velocity([0.9, 0]) == pytest.approx([0, 0.9], abs=1e-8)
        assert solution.record["estimate"] < 1e-7


def test_split_facets_stay_tight_and_bear_the_weight():
    mesh = ring(2)
    for _ in range(2):
        mesh = refine(mesh, np.ones(mesh.cell_count, dtype=bool)).mesh
    assert solve_on(mesh, force=["x*y^2", "x^2*y - 1000"], boundaries=SLIP).record["at_rest"]
    solution = solve_on(mesh, force=["x*x*y", "x*y*y"], boundaries=SLIP)
    faces, geometry = mesh.boundary_faces, mesh.face_geometry
    flows = geometry.measures[faces] * (solution.face_moments[faces, 0] * geometry.normals[faces]).sum(axis=1)
    assert np.abs(np.bincount(mesh.ancestors[faces], flows)).max() < 1e-12 * np.abs(flows).max()
    with pytest.raises(InputError, match="rigid rotation"):
        solve_on(mesh, force=["-y", "x"], boundaries=SLIP)


def test_facets_that_a_file_has_split_in_3d():
    """Each facet of the outer wall is four faces, and the shaft still turns the fluid as a rigid body."""
    coarse = ring(2)
    base = refine(coarse, np.ones(coarse.cell_count, dtype=bool)).mesh
    solid = extrude(base, 2)
    boundaries = {"shaft": {"where": "x^2 + y^2 < 1.01", "velocity": ["-y", "x", 0]}, "default": "slip"}
    assert angular_momentum(solve_on(solid, boundaries=boundaries)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_gentle_wall_is_no_flat_one_but_rounded_coordinates_are(precision):
    grid = generate("squares", [200, 1])
    gentle = grid.points + np.outer(1e-4 * grid.points[:, 0] ** 2, [0, 1])
    tilted = (grid.points @ rotation(2).T).astype(precision).astype(float)
    for points, is_curved in ((gentle, True), (tilted, False)):
        mesh = replace(grid, points=points)
        assert (find_facets(mesh, mesh.boundary_faces).angles > 0).sum() == 400 * is_curved
