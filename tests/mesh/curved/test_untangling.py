"""Tangled cells are mended, and the mended mesh gives the right flow."""

from dataclasses import replace

import numpy as np
import pytest
from near_wall import seeded_case
from round_meshes import CIRCLES
from shapes import annulus, solve_on
from support import ROOT, SHARED_MESHES, needs_shared_meshes, warnings_in
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import vemstokes
from vemstokes.case.binding.curves import shaped
from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.output.hdf5.result import write_result
from vemstokes.output.vtk.fields import write_fields
from vemstokes.output.vtk.vtu import write_mesh

DRAGGED = {"inner": {"velocity": [1, 0]}, "outer": "no-slip"}
DRAG = -4 * np.pi / (np.log(2) - 3 / 5)
"""On a cylinder in the middle of one of twice its radius."""
REMEDIES = ("bending", "merging", "flattening")


def remedies(caplog):
    return [word for word in REMEDIES if f"by {word}" in warnings_in(caplog)]


def curved(mesh, surfaces):
    return shaped(vemstokes.load_case({"mesh": "given", "curved": surfaces}), mesh)


def layers(first, triangles=False, scale=1.0):
    """The annulus 1 < r < 2 with 16 cells round it, so that its inner wall bulges by 0.019 into the `first` layer."""
    radii = np.append(0, np.minimum(first * 1.5 ** np.arange(40), 0.3).cumsum())
    radii, angles = 1 + np.append(radii[radii < 0.9], 1), np.pi / 8 * np.arange(16)
    return annulus(scale * radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1), triangles)


def with_walls(mesh):
    faces = mesh.boundary_faces
    radii = np.hypot(*mesh.face_geometry.centroids[faces, :2].T)
    is_round = np.abs(mesh.face_geometry.normals[faces, 2]) < 0.5
    walls = Group("inner", faces[is_round & (radii < 1.5)]), Group("outer", faces[is_round & (radii > 1.5)])
    return replace(mesh, boundaries=walls)


def dented(family, n, is_pit=False):
    """The unit square or cube with a trough or a pit through its upper layers, and the measure that is left."""
    dent = "0.6*x*(1 - x)" + ("*4*z*(1 - z)" if is_pit else "")
    return generate(family, n), {"top": f"y - 1 + {dent}"}, 1 - 0.6 / (9 if is_pit else 6)


@pytest.mark.parametrize("triangles", [False, True])
@pytest.mark.parametrize(("first", "remedy"), [(0.012, "bending"), (1e-4, "merging")])
def test_thin_layers_on_a_cylinder_give_its_drag(first, remedy, triangles, caplog):
    mesh = layers(first, triangles)
    solution = solve_on(mesh, 3, curved=CIRCLES, boundaries=DRAGGED)
    assert remedies(caplog) == [remedy]
    assert (solution.mesh.cell_count == mesh.cell_count) == (remedy == "bending")
    assert solution.record["mesh"]["measure"] == pytest.approx(3 * np.pi, rel=1e-10)
    assert solution.record["boundaries"]["inner"]["force"] == pytest.approx([DRAG, 0], abs=1e-3 * -DRAG)


def test_units_do_not_matter():
    small = curved(layers(0.012, scale=1e-6), {"inner": "x^2 + y^2 - 1e-12"})
    large = curved(layers(0.012), {"inner": "x^2 + y^2 - 1"})
    assert 1e12 * small.cell_geometry.measures == pytest.approx(large.cell_geometry.measures, rel=1e-5)


@pytest.mark.parametrize("triangles", [False, True])
def test_layers_that_end_on_flat_walls_bend_within_them(triangles, caplog):
    mesh = with_walls(extrude(layers(2e-3, triangles), 1))
    mended = curved(mesh, CIRCLES)
    assert remedies(caplog) == ["bending"]
    assert mended.cell_geometry.measures.sum() == pytest.approx(3 * np.pi, rel=1e-10)
    assert mended.face_geometry.measures[mended.boundary_faces].sum() == pytest.approx(12 * np.pi, rel=1e-9)


@pytest.mark.parametrize(("first", "remedy"), [(0.012, "bending"), (1e-3, "merging")])
def test_regions_and_inner_groups_stay_as_they_are(first, remedy, caplog):
    mesh = layers(first)
    is_left, centres = mesh.cell_geometry.centroids[:, 0] < 0, mesh.face_geometry.centroids
    screen = Group("screen", np.flatnonzero((np.abs(centres[:, 1]) < 1e-12) & (centres[:, 0] > 0)))
    mesh = replace(mesh, regions=(Group("left", np.flatnonzero(is_left)),), boundaries=(*mesh.boundaries, screen))
    mended = curved(mesh, CIRCLES)
    assert remedies(caplog) == [remedy]
    assert mended.cell_geometry.measures[mended.regions[0].members].sum() == pytest.approx(1.5 * np.pi, rel=1e-10)
    assert mended.face_geometry.centroids[mended.boundaries[2].members] == pytest.approx(centres[screen.members])


def test_a_wall_that_crosses_a_region_is_flattened_at_a_stated_cost(caplog):
    mesh, surfaces, _ = dented("squares", [1, 10])
    mended = curved(replace(mesh, regions=(Group("skin", np.array([9])),)), surfaces)
    assert remedies(caplog) == ["flattening"]
    assert "moves 1 of the faces" in warnings_in(caplog)
    assert "by up to 0.15 at" in warnings_in(caplog)
    assert mended.cell_geometry.measures == pytest.approx(np.full(10, 0.1))


def test_flattening_leaves_no_gap_at_the_edges(caplog):
    mesh = generate("cubes", [1, 8, 2])
    is_skin = (mesh.cell_geometry.centroids > [0, 0.9, 0.5]).all(axis=1)
    mended = curved(replace(mesh, regions=(Group("skin", np.flatnonzero(is_skin)),)), {"top": "y - 1 + 0.6*x*(1 - x)"})
    assert "flattening" in remedies(caplog)
    assert len(tangled_cells(mended)) == 0
    assert_closed(mended)


def assert_closed(mesh):
    """The vector areas of each cell's faces cancel."""
    faces, geometry = mesh.cell_faces.values, mesh.face_geometry
    areas = (mesh.outward_signs * geometry.shadows[faces])[:, None] * geometry.normals[faces]
    assert np.abs(mesh.cell_faces.sum(areas)).max() < 1e-12 * geometry.measures.max()


@pytest.mark.parametrize(
    ("family", "n", "remedy"),
    [
        ("squares", [1, 10], "bending"),
        ("triangles", [1, 10], "bending"),
        ("squares", [1, 80], "merging"),
        ("cubes", [1, 10, 1], "bending"),
        ("cubes", [1, 60, 1], "merging"),
    ],
)
def test_results_on_a_mended_mesh(family, n, remedy, tmp_path, caplog):
    mesh, surfaces, measure = dented(family, n, is_pit=len(n) == 3 and remedy == "merging")
    stream = [1, 2, 3][: len(n)]
    solution = solve_on(
        mesh, curved=surfaces, scheme="robust", solution={"velocity": stream, "pressure": "1e3*(x + y)"}
    )
    assert remedies(caplog)[-1] == remedy
    assert solution.record["mesh"]["measure"] == pytest.approx(measure, rel=1e-7)
    assert solution.errors["velocity_h1"] < 1e-10

    write_result(tmp_path / "flow.h5", solution, [])
    point = [0.5, 0.84, 0.5][: len(n)]
    assert vemstokes.read_result(tmp_path / "flow.h5").velocity([point])[0] == pytest.approx(stream)
    with pytest.raises(vemstokes.InputError, match="outside"):
        solution.velocity([[0.5, 0.87, 0.5][: len(n)]])
    write_mesh(tmp_path / "mesh.vtu", solution.mesh)
    measures = solution.mesh.cell_geometry.measures
    assert vemstokes.read_mesh(tmp_path / "mesh.vtu").cell_geometry.measures == pytest.approx(measures)
    for subdivisions in (0, 2) if len(n) == 2 else (2,):
        write_fields(tmp_path / "flow.vtu", solution, subdivisions)
        assert measure_in_vtk(tmp_path / "flow.vtu", len(n)) == pytest.approx(measure, rel=5e-3)


def measure_in_vtk(path, dimension):
    """In 2D by the signed areas, since VTK's own are wrong for polygons that are not convex."""
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    if dimension == 3:
        return vtk_to_numpy(grid.GetCellData().GetArray("Volume")).sum()
    loops = Ragged(*map(vtk_to_numpy, (grid.GetCells().GetOffsetsArray(), grid.GetCells().GetConnectivityArray())))
    corners = vtk_to_numpy(grid.GetPoints().GetData())[loops.values]
    return np.cross(corners, corners[loops.successors])[:, 2].sum() / 2


@pytest.mark.parametrize("first", [0.012, 1e-3])
def test_a_mended_mesh_is_refined(first):
    solution = solve_on(layers(first), curved=CIRCLES, boundaries=DRAGGED, adapt={"steps": 2})
    assert len(tangled_cells(solution.mesh)) == 0
    assert solution.record["mesh"]["measure"] == pytest.approx(3 * np.pi, rel=1e-10)
    assert solution.record["boundaries"]["inner"]["force"][0] == pytest.approx(DRAG, rel=1e-3)


def test_periodic_ends_still_match():
    mesh = with_walls(extrude(layers(0.012), 1))
    boundaries = {"inner": {"velocity": [1, 0, 0]}, "outer": "no-slip"}
    solution = solve_on(mesh, curved=CIRCLES, periodic=[["back", "front"]], boundaries=boundaries)
    assert solution.record["boundaries"]["inner"]["force"][0] == pytest.approx(DRAG, rel=5e-3)


def test_a_sphere_near_a_wall(caplog):
    record = vemstokes.solve(ROOT / "tests" / "inputs" / "sphere-wall.yaml").record
    assert remedies(caplog) == ["bending"]
    assert record["mesh"]["measure"] == pytest.approx(60 * 60 * 30 - 4 / 3 * np.pi, abs=1e-6)
    assert record["boundaries"]["body"]["force"][0] == pytest.approx(-1.5675 * 6 * np.pi, rel=0.015)  # in a half space


@pytest.mark.parametrize("seed", [1, 2, 9])
def test_coarse_gmsh_meshes_of_a_body_near_a_wall(seed, tmp_path, caplog):
    body, case = seeded_case(seed, tmp_path)
    mesh = shaped(vemstokes.load_case(case), vemstokes.read_mesh(case["mesh"]))
    assert "flattening" not in remedies(caplog)
    assert len(tangled_cells(mesh)) == 0
    assert mesh.cell_geometry.measures.sum() == pytest.approx(body.fluid_volume, abs=1e-8 if "curved" in case else 0.02)
    assert_closed(mesh)


@needs_shared_meshes
def test_the_second_order_bifurcation(caplog):
    mesh = vemstokes.read_mesh(SHARED_MESHES / "gmsh" / "bifurcation.msh")
    assert (remedies(caplog), mesh.cell_count) == (["bending"], 2228)
