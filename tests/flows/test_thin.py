"""Thin gaps: stretched cells, lubrication pressures, and systems at the edge of double precision."""

import numpy as np
import pytest
from shapes import bearing, both_stresses, mapped, ring, rotation, solve_on, thin_flow
from support import FLOW_CASES, ROOT, assert_same_results, patch_errors, solve_by, warnings_in

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.quality.gaps import find_gaps
from vemstokes.solvers.selection import PIVOTED
from vemstokes.workflows.run.pipeline import prepare

INPUTS = ROOT / "tests/inputs"


def velocity_error(case, **keys):
    return vemstokes.solve(case | keys).errors["velocity_l2"]


@pytest.mark.parametrize("scheme", ["enhanced", "robust"])
@pytest.mark.parametrize("family", ["quads", "hexagons", "voronoi", "triangles"])
def test_cells_stretched_a_hundredfold(family, scheme):
    case = vemstokes.load_case(INPUTS / "thin.yaml", {"mesh.family": family, "scheme": scheme})
    assert vemstokes.solve(case).errors["velocity_l2"] < 1.5e-3


@pytest.mark.parametrize("stretch", [7, 30, 1000])
@pytest.mark.parametrize(
    ("family", "k", "n"),
    [
        *((family, k, 16) for family in ("quads", "hexagons", "triangles") for k in (1, 2, 3)),
        *((family, 2, 3) for family in ("cubes", "hexagon-prisms", "tetrahedra")),
    ],
)
def test_stretching_costs_little_or_draws_a_warning(family, k, n, stretch, caplog):
    cost = velocity_error(thin_flow(family, stretch, k, n)) / velocity_error(thin_flow(family, 1, k, n))
    has_moments_to_spare = k > 1 and family not in ("triangles", "tetrahedra")
    if has_moments_to_spare:
        assert cost < 5
        assert not warnings_in(caplog)
    assert cost < 20 or "too stretched" in warnings_in(caplog)


def test_the_papers_scheme_stays_as_printed_and_says_what_to_use(caplog):
    assert velocity_error(thin_flow("hexagons", 100), scheme="paper") > 0.1
    assert "Use `scheme: enhanced`" in warnings_in(caplog)


@pytest.mark.parametrize(
    "case",
    [
        thin_flow("squares", 7),
        thin_flow("voronoi", 2.9),
        {"mesh": {"family": "quads", "n": [4, 200]}, "solution": "paper"},
    ],
)
def test_ordinary_cells_and_wide_domains_keep_the_usual_stabilisation(case, monkeypatch):
    usual = velocity_error(case)
    monkeypatch.setattr("vemstokes.mesh.quality.stretch.THIN", np.inf)
    assert velocity_error(case) == usual


@pytest.mark.parametrize(("family", "k"), [("voronoi", 1), ("octagons", 2), ("triangles", 3), ("voronoi-3d", 2)])
def test_the_patch_test_in_a_tilted_gap(family, k):
    mesh = generate(family, 3)
    squash = np.diag([1, 0.01, 1][: mesh.dimension])
    assert patch_errors(mapped(mesh, rotation(mesh.dimension) @ squash), k)["velocity_l2"] < 1e-9


def test_a_film_between_stiff_bodies_is_a_thin_gap_too():
    """A film of width 0.01 on a wall, under a layer 1e12 times as viscous, carries the flux of a channel."""
    grid = generate("quads", [8, 16], jitter=0.6)
    points, rows = grid.points.copy(), np.rint(16 * grid.points[:, 1])
    points[:, 1] = np.where(rows < 8, 0.02 * points[:, 1], 0.01 + (rows - 8) / 8)
    mesh = vemstokes.Mesh(points, grid.faces, grid.cell_faces, grid.face_cells)
    keys = {"viscosity": "where(y < 0.01, 1, 1e12)", "force": ["where(y < 0.01, cos(2*pi*x) + 1, 0)", 0]}
    solution = solve_on(mesh, periodic=[["left", "right"]], boundaries={"default": "no-slip"}, **keys)
    along = np.stack([np.linspace(0.03, 0.97, 20), np.full(20, 0.005)], axis=1)
    assert solution.velocity(along)[:, 0] == pytest.approx(0.01**2 / 8, rel=0.01)


@pytest.mark.parametrize("family", ["squares", "triangles", "hexagons", "voronoi", "tetrahedra", "voronoi-3d"])
def test_the_width_of_a_gap(family):
    mesh = generate(family, 5)
    mesh = mapped(mesh, rotation(mesh.dimension) @ np.diag([1, 0.01, 1][: mesh.dimension]))
    assert np.median(find_gaps(mesh).widths) == pytest.approx(0.01, rel=0.35)


def test_a_path_that_never_meets_a_wall():
    mesh = ring(1)
    assert find_gaps(mesh).widths == pytest.approx(np.cos(np.pi / 8))
    mesh = ring(8)  # the inner cells are longer across the ring than along it
    assert find_gaps(mesh).widths.max() > 100


@both_stresses
@pytest.mark.parametrize("triangles", [False, True])
@pytest.mark.parametrize("eccentricity", [0.5, 0.9])
def test_a_journal_bearing_carries_sommerfelds_load(eccentricity, triangles, stress):
    error = bearing(eccentricity, triangles, stress)
    print(error)
    assert error < 0.01


def test_facets_deeper_than_the_gap_draw_a_warning(caplog):
    assert bearing(0.9, False, "gradient", clearance=5e-6) > 0.01
    assert "cells along the wall" in warnings_in(caplog)


@pytest.mark.parametrize("scheme", ["enhanced", "paper"])
def test_direct_changes_its_route_when_one_stalls(scheme):
    record = vemstokes.solve(vemstokes.load_case(INPUTS / "bearing.yaml", {"scheme": scheme})).record
    assert np.abs(record["boundaries"]["shaft"]["force"]) == pytest.approx([0, 8.568e6], abs=0.01 * 8.568e6)


def beam(length, cells, **settings):
    mesh = {"mesh.n": [cells, 2], "mesh.box": [[0, length], [0, 1]], "probes": [[length, 0.5]]}
    return vemstokes.solve(vemstokes.load_case(INPUTS / "beam.yaml", mesh | settings)).record["probes"][0]["velocity"][
        1
    ]


@pytest.mark.parametrize("length", [200, 1000])
def test_a_viscous_beam_sags_as_theory_says(length):
    assert beam(length, 2 * length) == pytest.approx(-3 * length**4 / 8, rel=1e-3)


def test_a_beam_too_long_for_double_precision_is_refused_for_that_reason():
    with pytest.raises(vemstokes.SolveError, match=r"too few digits here, where the domain is 1e\+04 times as long"):
        beam(10_000, 2000)


def test_a_tolerance_below_the_floor_is_named_as_the_cause():
    with pytest.raises(vemstokes.SolveError, match=r"Round-off allows no less\. Raise `solver.tolerance`"):
        beam(200, 400, **{"solver.tolerance": 1e-10})


@pytest.mark.parametrize("name", ["dirichlet-2d", "symmetric-2d", "drifting-2d", "slip-3d"])
def test_the_pivoted_route_solves_every_kind_of_system(name):
    case = FLOW_CASES[name] | {"mesh": FLOW_CASES[name]["mesh"] | {"n": 3}, "solver": "direct"}
    usual = vemstokes.solve(case).record
    pivoted = solve_by([PIVOTED], case).record
    assert pivoted["solver"]["iterations"] <= 4
    assert_same_results(pivoted, usual)


def test_a_thin_gap_with_adapt_and_with_the_iterative_solver():
    case = thin_flow("voronoi", 30, n=8)
    direct = velocity_error(case)
    assert velocity_error(case, solver="iterative") == pytest.approx(direct, rel=1e-5)
    assert velocity_error(case, adapt={"steps": 4}) < direct


def test_one_stray_cell_leaves_a_large_mesh_its_quick_route():
    equations = prepare(vemstokes.load_case({"mesh": {"family": "quads", "n": 160}, "solution": "paper"})).equations
    assert equations.shapes.is_thin.any()
    assert equations.structure.is_laplacian
