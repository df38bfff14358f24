from dataclasses import replace

import numpy as np
import pytest
from grids import (
    ARCH_MEASURE,
    ARCH_SURFACE,
    flow_under_arch,
    points_of,
    read_with_vtk,
    sizes_of,
    solve_junction,
    surface_of,
    types_of,
)
from shapes import mapped, rotation, solve_on
from support import ROOT
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkFeatureEdges
from vtkmodules.vtkFiltersFlowPaths import vtkStreamTracer
from vtkmodules.vtkFiltersGeneral import vtkCellValidator
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect
from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.vtk.fields import write_fields
from vemstokes.output.vtk.grid import Grid
from vemstokes.output.vtk.vtu import write_grid, write_mesh

BOX = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1], [0, 0, 0.5]])
SOLIDS = {
    "tetrahedron": (10, "031 014 134 304", 1 / 6),
    "pyramid": (14, "0321 014 124 234 304", 1 / 3),
    "wedge": (42, "031 457 0154 1375 3047", 1 / 2),  # as type 13, it is inside out either in VTK 9.6 or in 9.7
    "hexahedron": (12, "0321 4567 0154 1265 2376 3047", 1),
    "pyramid with a vertex in an edge": (42, "0321 0148 124 234 3084", 1 / 3),
}


@pytest.fixture
def written(tmp_path):
    def grid(solution, subdivisions=0, merge=True):
        write_fields(tmp_path / "flow.vtu", solution, subdivisions, merge)
        return read_with_vtk(tmp_path / "flow.vtu")

    return grid


def velocity_of(grid):
    return vtk_to_numpy(grid.GetPointData().GetArray("velocity"))


def boundary_measure(grid, dimension):
    surface = surface_of(grid)
    if dimension == 2:
        surface = vtkFeatureEdges(feature_edges=False, non_manifold_edges=False)(surface)
    return sizes_of(vtkCellSizeFilter()(surface)).sum()


@pytest.mark.parametrize("name", SOLIDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_solid_gets_its_standard_type_however_it_is_listed(tmp_path, name, seed):
    random, (kind, listing, volume) = np.random.default_rng(seed), SOLIDS[name]
    sides = Ragged.from_lists([np.roll([*map(int, side)], random.integers(4)) for side in listing.split()])
    used, numbers = np.unique(sides.values, return_inverse=True)
    sides = sides.with_values(numbers).take(random.permutation(len(sides)))
    write_mesh(tmp_path / "solid.vtu", connect(BOX[used] @ rotation(3), sides, np.zeros(len(sides), int)))
    grid = read_with_vtk(tmp_path / "solid.vtu")
    assert (types_of(grid), sizes_of(grid)) == ([kind], pytest.approx([volume]))
    assert kind == 42 or vtkCellValidator()(grid).GetCellData().GetArray("ValidityState").GetTuple1(0) == 0
    assert read_mesh(tmp_path / "solid.vtu").cell_geometry.measures == pytest.approx([volume])


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]])
def test_standard_wedges_are_read_in_the_order_of_any_vtk(tmp_path, order):
    """The first is that of the files which earlier releases wrote."""
    write_grid(tmp_path / "old.vtu", Grid(BOX[[0, 1, 3, 4, 5, 7]], Ragged.from_lists([order]), np.array([13])))
    assert read_mesh(tmp_path / "old.vtu").cell_geometry.measures == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("family", "types"),
    {
        "triangles": {5},
        "quads": {9},
        "octagons": {7},
        "tetrahedra": {10},
        "cubes": {12},
        "octagon-prisms": {42},
    }.items(),
)
def test_families_have_their_cell_types(written, family, types):
    solution = solve_on(generate(family, 2), k=1, boundaries={"default": "no-slip"})
    assert set(types_of(written(solution, merge=False))) == types


@pytest.mark.parametrize("subdivisions", [0, 3])
@pytest.mark.parametrize("family", ["voronoi", "octagons", "tetrahedra", "cubes", "voronoi-3d", "octagon-prisms"])
def test_a_merged_result_has_the_domains_surface_and_the_flows_values(written, family, subdivisions):
    mesh = generate(family, 3)
    dimension = mesh.dimension
    solution = solve_on(mapped(mesh, rotation(dimension)), solution={"velocity": ["y^2", "x^2", "x*y"][:dimension]})
    grid = written(solution, subdivisions)
    assert boundary_measure(grid, dimension) == pytest.approx(2 * dimension)
    assert sizes_of(grid).sum() == pytest.approx(1)
    x, y, _ = points_of(grid).T
    assert pytest.approx(np.array([y**2, x**2, x * y * (dimension - 2)]), abs=1e-10) == velocity_of(grid).T


@pytest.mark.parametrize("subdivisions", [0, 2])
@pytest.mark.parametrize("family", ["triangles", "squares", "tetrahedra", "cubes"])
def test_a_curved_result_has_the_curved_domains_measures(written, family, subdivisions):
    solution = flow_under_arch(family)
    dimension = solution.mesh.dimension
    for merge in (False, True):
        grid = written(solution, subdivisions, merge)
        assert sizes_of(grid).sum() == pytest.approx(ARCH_MEASURE, rel=1e-3)  # the corners alone lack 3.6%
        assert sizes_of(grid).min() > 0
    assert boundary_measure(grid, dimension) == pytest.approx(ARCH_SURFACE[dimension], rel=1e-3)


@pytest.mark.parametrize("subdivisions", [0, 2])
def test_a_merged_grid_with_all_points_on_walls_draws_a_warning(written, subdivisions, caplog):
    keys = {"force": [1, 0], "periodic": [["left", "right"]], "boundaries": {"default": "no-slip"}}
    written(solve_on(generate("squares", [2, 1]), **keys), subdivisions)
    assert ("too few points" in caplog.text) == (subdivisions == 0)


def test_merged_values_are_the_means_of_the_cells(written):
    solution = solve_on(generate("squares", 2), k=1, solution="paper")
    solution = replace(solution, pressure_modes=np.array([[1.0], [2], [4], [9]]))
    grid = written(solution)
    middle = np.abs(points_of(grid) - [0.5, 0.5, 0]).sum(axis=1).argmin()
    assert (grid.GetNumberOfPoints(), grid.GetPointData().GetArray("pressure").GetValue(middle)) == (
        9,
        pytest.approx(4),
    )


@pytest.mark.parametrize("subdivisions", [0, 3])
@pytest.mark.parametrize("family", ["voronoi", "cubes", "voronoi-3d"])
def test_merged_walls_are_at_rest_and_nothing_else_is(written, family, subdivisions):
    mesh = generate(family, 3)
    grid = written(
        solve_on(mesh, boundaries={"top": {"traction": [1, 0, 0][: mesh.dimension]}, "default": "no-slip"}),
        subdivisions,
    )
    points = points_of(grid)[:, : mesh.dimension]
    on_walls = (np.minimum(points, np.delete(1 - points, 1, axis=1).min(axis=1, keepdims=True)) < 1e-12).any(axis=1)
    assert np.array_equal(~velocity_of(grid).any(axis=1), on_walls)


@pytest.mark.parametrize("family", ["squares", "cubes"])
def test_a_face_on_which_the_velocity_changes_sign_is_no_wall(written, family):
    mesh = generate(family, 3)
    solution = solve_on(mesh, k=1, solution={"velocity": ["y - 0.5", 0, 0][: mesh.dimension]})
    grid = written(replace(solution, face_moments=solution.face_moments.round(12)))
    assert velocity_of(grid)[:, 0] == pytest.approx(points_of(grid)[:, 1] - 0.5)


def lines_to_outlets(grid):
    """Of 20 from the inlet, with ParaView's settings. A line ends within a step of where it leaves."""
    turns = np.arange(20)
    spiral = 0.9 * 0.8 * np.sqrt((turns + 0.5) / 20) * np.exp(2.4j * turns)
    seeds = vtkPoints(data=numpy_to_vtk(np.stack([spiral.real, np.full(20, 3.95), spiral.imag], axis=1), deep=True))
    tracer = vtkStreamTracer(maximum_propagation=100, initial_integration_step=0.2, maximum_integration_step=0.5)
    tracer.SetIntegratorTypeToRungeKutta45()
    tracer.SetSourceData(vtkPolyData(points=seeds))
    tracer.SetInputArrayToProcess(0, 0, 0, 0, "velocity")
    lines = tracer(grid)
    offsets, points = map(vtk_to_numpy, (lines.GetLines().GetOffsetsArray(), lines.GetLines().GetConnectivityArray()))
    return (np.abs(points_of(lines)[points[offsets[1:] - 1], 0]) > 3.5).sum()


@pytest.mark.parametrize(("size", "order", "tolerance"), [(0.35, 1, 1e-9), (0.6, 2, 1e-3)])
def test_streamlines_get_through_a_merged_junction(written, tmp_path, size, order, tolerance):
    solution = solve_junction(tmp_path, size, order)
    grid = written(solution)
    assert boundary_measure(grid, 3) == pytest.approx(solution.record["mesh"]["boundary_measure"], rel=tolerance)
    assert lines_to_outlets(grid) >= 19


def test_a_refined_curved_result_is_watertight(written):
    grid = written(vemstokes.read_result(ROOT / "tests/fixtures/format-2-solution.h5"), subdivisions=8)
    assert sizes_of(grid).sum() == pytest.approx(1 + 0.2 / 6, rel=1e-4)
    assert boundary_measure(grid, 2) == pytest.approx(3 + (np.hypot(1, 0.2) + np.arcsinh(0.2) / 0.2) / 2, rel=1e-5)
