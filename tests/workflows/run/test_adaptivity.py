from dataclasses import replace

import numpy as np
import pytest
from support import FLOW_CASES, patch_errors, polynomial_solution, rates_between

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement import refine
from vemstokes.mesh.topology import connect_polygons
from vemstokes.meshfiles.raw import RawMesh
from vemstokes.meshfiles.repair.sequence import repaired
from vemstokes.problem.periodic import match_faces
from vemstokes.workflows.run.adapt import mark
from vemstokes.workflows.run.pipeline import prepare
from vemstokes.workflows.run.steps import solves

CORNER = {"mesh": {"family": "l-shape", "n": 4}, "solution": "corner"}


def history(case):
    return [solution.record for _, solution in solves(prepare(vemstokes.load_case(case)))]


def stretch(mesh):
    return (mesh.cell_diameters**2 / mesh.cell_geometry.measures).max()


def assert_valid(mesh, area, perimeter, caplog):
    """The checks for meshes from files, which know nothing of refinement, find nothing to refuse or repair."""
    caplog.clear()
    checked = repaired(RawMesh(mesh.points, mesh.cell_vertices), "refined")
    assert (checked.face_count, caplog.text) == (mesh.face_count, "")
    assert (mesh.summary()["measure"], mesh.summary()["boundary_measure"]) == pytest.approx(
        (area, perimeter), rel=1e-12
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["hexagons", "octagons", "voronoi", "triangles"])
def test_ten_levels_keep_a_valid_well_shaped_mesh(family, seed, caplog):
    rng, mesh = np.random.default_rng(seed), generate(family, 3)
    target, smallest = rng.random(2), mesh.cell_diameters.max()
    for _ in range(10):
        is_near = np.linalg.norm(mesh.cell_geometry.centroids - target, axis=1) < mesh.cell_diameters
        mesh = refine(mesh, is_near | (rng.random(mesh.cell_count) < 0.03)).mesh
    assert_valid(mesh, 1, 4, caplog)
    assert mesh.cell_diameters.min() < smallest / 2**9
    assert stretch(mesh) < 10
    assert mesh.cell_faces.counts.max() <= 16
    assert patch_errors(mesh, 3)["velocity_h1"] < 1e-10


@pytest.mark.parametrize("seed", range(6))
def test_wild_polygons_are_refined(seed, caplog):
    rng = np.random.default_rng(seed)
    if seed % 2:  # a spiral band, far from star-shaped
        angles = np.linspace(0, 9, 12 + seed)
        radii, angles = np.concatenate([angles + 3, angles[::-1] + 1]), np.concatenate([angles, angles[::-1]])
    else:
        angles, radii = np.linspace(0, 2 * np.pi, 24, endpoint=False), rng.uniform(0.1, 1, 24)
    points = radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    mesh = connect_polygons(points, Ragged.from_lists([range(len(points))]))
    before = mesh.summary()
    for _ in range(4):
        mesh = refine(mesh, np.ones(mesh.cell_count, dtype=bool)).mesh
    assert_valid(mesh, before["measure"], before["boundary_measure"], caplog)
    assert patch_errors(mesh, 2)["velocity_h1"] < 1e-10


def test_squares_become_four_squares():
    mesh = refine(generate("squares", 2), np.ones(4, dtype=bool)).mesh
    assert mesh.cell_diameters == pytest.approx(np.full(16, np.sqrt(2) / 4))


def test_groups_regions_and_periodic_pairs_are_kept():
    rng, mesh = np.random.default_rng(0), generate("squares", 4)
    mesh = replace(mesh, regions=(Group("low", np.flatnonzero(mesh.cell_geometry.centroids[:, 1] < 0.25), 7),))
    pairs = match_faces(mesh, *mesh.boundaries[:2])
    for _ in range(5):
        refinement = refine(mesh, rng.random(mesh.cell_count) < 0.2, pairs)
        mesh, pairs = refinement.mesh, refinement.periodic
    assert [mesh.face_geometry.measures[side.members].sum() for side in mesh.boundaries] == pytest.approx([1] * 4)
    assert (mesh.regions[0].number, mesh.cell_geometry.measures[mesh.regions[0].members].sum()) == (
        7,
        pytest.approx(0.25),
    )
    assert sorted(pairs.tolist()) == match_faces(mesh, *mesh.boundaries[:2]).tolist()


def test_marking_takes_the_fewest_cells_and_their_ties():
    assert mark(np.array([1.0, 3.0, 2.0, 2.0, 0.1]), 0.4).tolist() == [False, True, False, False, False]
    assert mark(np.array([1.0, 3.0, 2.0, 2.0, 0.1]), 0.6).tolist() == [False, True, True, True, False]


def test_uniform_refinement_is_held_back_by_the_corner():
    coarse, fine = (vemstokes.solve(CORNER | {"mesh": {"family": "l-shape", "n": n}}).record for n in (16, 32))
    assert rates_between(coarse, fine)["velocity_h1"] == pytest.approx(0.544, abs=0.01)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_adaptivity_restores_the_optimal_rate(k):
    records = history(CORNER | {"k": k, "adapt": {"max_unknowns": 40_000}})
    late = records[len(records) // 2 :]
    errors = np.array([record["errors"]["velocity_h1"] for record in late])
    slope = np.polyfit(np.log([record["unknowns"] for record in late]), np.log(errors), 1)[0]
    assert slope == pytest.approx(-k / 2, rel=0.12)
    ratios = np.array([record["estimate"] for record in late]) / errors
    assert ratios.max() < 2 * ratios.min()
    assert records[-1]["stop"] == "max_unknowns"
    assert records[-1]["unknowns"] <= 40_000


@pytest.mark.parametrize(
    "name", [name for name, case in FLOW_CASES.items() if "solution" in case and "brink" not in name]
)
def test_the_estimate_is_near_the_error(name):
    record = vemstokes.solve(FLOW_CASES[name], estimate=True).record
    assert 0.5 < record["estimate"] / record["errors"]["velocity_h1"] < 4


@pytest.mark.parametrize("family", ["octagons", "voronoi-3d"])
@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_the_estimate_vanishes_on_a_reproduced_flow(family, stress):
    mesh = generate(family, 2)
    boundaries = {"left": "slip", "right": "outflow", "top": "traction"}
    keys = {
        "solution": polynomial_solution(mesh.dimension, 3),
        "stress": stress,
        "boundaries": boundaries,
        "viscosity": 3,
    }
    assert vemstokes.solve({"mesh": "given", "k": 3, **keys}, mesh, estimate=True).record["estimate"] < 1e-10


@pytest.mark.parametrize("force", [0, 8])
def test_the_estimate_sees_across_periodic_sides(force):
    case = FLOW_CASES["periodic-2d"] | {"mesh": {"family": "quads", "n": 4}, "force": [force, 0]}
    assert vemstokes.solve(case, estimate=True).record["estimate"] < 1e-11


def test_the_estimate_does_not_depend_on_units():
    def estimate(length, viscosity):
        lid = {"velocity": [f"sin(pi*x/{length})^2", 0]}
        mesh = {"family": "hexagons", "n": 5, "box": [[0, length]] * 2}
        case = {
            "mesh": mesh,
            "viscosity": f"{viscosity}*(1 + x/{length})",
            "boundaries": {"top": lid, "default": "no-slip"},
        }
        return vemstokes.solve(case, estimate=True).record["estimate"]

    assert [estimate(1e-6, 1e-3), estimate(1e6, 1e21)] == pytest.approx([estimate(1, 1)] * 2, rel=1e-9)


def test_a_where_keeps_its_faces_under_refinement():
    boundaries = {"lid": {"where": "y > 0.9", "velocity": [1, 0]}, "default": "no-slip"}
    records = history({"mesh": {"family": "squares", "n": 4}, "boundaries": boundaries, "adapt": {"steps": 4}})
    assert [record["boundaries"]["lid"]["measure"] for record in records] == pytest.approx([1] * 5)


def test_materials_and_periodic_sides_follow_refinement():
    mesh = generate("squares", 4)
    low = mesh.cell_geometry.centroids[:, 1] < 0.5
    mesh = replace(mesh, regions=(Group("low", np.flatnonzero(low)),))
    case = {"mesh": "given", "k": 2, "viscosity": {"low": 1, "default": 3}, "periodic": [["left", "right"]]}
    case |= {"boundaries": {"top": {"velocity": [1, 0]}, "bottom": "no-slip"}, "force": [0, "sin(2*pi*y)"]}
    solution = vemstokes.solve(case | {"adapt": {"steps": 3}}, mesh)
    assert solution.mesh.cell_count > 40
    assert solution.velocity([0.3, 0.5]) == pytest.approx([0.75, 0], abs=1e-5)
