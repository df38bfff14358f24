import csv
import io
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from grids import points_of, read_with_vtk, sizes_of
from support import ROOT, polynomial_solution
from vtkmodules.util.numpy_support import vtk_to_numpy

import vemstokes
from vemstokes.analysis.record import Record
from vemstokes.mesh.generators import generate
from vemstokes.mesh.geometry.polygons import cross
from vemstokes.mesh.mesh import Group
from vemstokes.output.hdf5.common import FORMAT_VERSION
from vemstokes.output.hdf5.result import write_result
from vemstokes.output.vtk.fields import write_fields
from vemstokes.output.vtk.vtu import write_mesh

SOLUTIONS = {
    2: {"velocity": ["y^2", "x^2"], "pressure": "x + y - 1"},
    3: {"velocity": ["y^2", "z^2", "x^2"], "pressure": "x + y - 1"},
}
HOSTILE = '=cmd|"a"/../<b>&$x_1%{\\input}\x1b[31m é'


def solved(family):
    mesh = generate(family, 2)
    return vemstokes.solve({"mesh": "given", "k": 2, "solution": SOLUTIONS[mesh.dimension]}, mesh)


def exact_velocity(points):
    return np.roll(points, -1, axis=-1) ** 2


@pytest.mark.parametrize("subdivisions", [0, 2])
@pytest.mark.parametrize("family", ["octagons", "voronoi", "voronoi-3d", "octagon-prisms", "tetrahedra"])
def test_vtk_reads_the_cells_and_the_fields(tmp_path, family, subdivisions):
    solution = solved(family)
    dimension = solution.mesh.dimension
    write_fields(tmp_path / "flow.vtu", solution, subdivisions)
    grid = read_with_vtk(tmp_path / "flow.vtu")
    sizes = sizes_of(grid)
    cells = vtk_to_numpy(grid.GetCellData().GetArray("cell"))
    assert np.bincount(cells, sizes) == pytest.approx(solution.mesh.cell_geometry.measures)
    assert sizes.sum() == pytest.approx(1)
    points = points_of(grid)[:, :dimension]
    velocity = vtk_to_numpy(grid.GetPointData().GetArray("velocity"))
    assert velocity == pytest.approx(np.pad(exact_velocity(points), ((0, 0), (0, 3 - dimension))), abs=1e-11)
    assert vtk_to_numpy(grid.GetPointData().GetArray("pressure")) == pytest.approx(
        points[:, :2].sum(axis=1) - 1, abs=1e-10
    )


def test_octagons_start_where_a_viewers_fan_covers_them_once(tmp_path):
    write_fields(tmp_path / "flow.vtu", solved("octagons"))
    corners = points_of(read_with_vtk(tmp_path / "flow.vtu")).reshape(-1, 8, 3)
    spokes = corners - corners[:, :1]
    assert cross(spokes[:, :-1], spokes[:, 1:]).min() > -1e-15


@pytest.mark.parametrize("family", ["octagons", "voronoi-3d"])
def test_the_manuals_recipe_evaluates_the_velocity_with_h5py_alone(tmp_path, family):
    solution = solved(family)
    write_result(tmp_path / "flow.h5", solution, [])
    recipe, names = re.search(r"```python\n(import h5py.*?)```", (ROOT / "docs/files.md").read_text(), re.DOTALL)[1], {}
    exec(recipe, names)
    point = solution.mesh.cell_geometry.centroids[3] + 0.01
    with h5py.File(tmp_path / "flow.h5") as file:
        assert names["velocity"](file, 3, point) == pytest.approx(exact_velocity(point), abs=1e-12)


@pytest.mark.parametrize("family", ["octagons", "voronoi-3d"])
def test_a_result_read_back_evaluates_anywhere_in_the_mesh(tmp_path, family):
    write_result(tmp_path / "flow.h5", solved(family), [])
    solution = vemstokes.read_result(tmp_path / "flow.h5")
    dimension = solution.mesh.dimension
    points = np.vstack([np.random.default_rng(0).random((50, dimension)), solution.mesh.points])
    assert solution.velocity(points) == pytest.approx(exact_velocity(points), abs=1e-11)
    assert solution.velocity_gradient(points)[:, 0, 1] == pytest.approx(2 * points[:, 1], abs=1e-10)
    assert solution.pressure(points[0]) == pytest.approx(points[0, :2].sum() - 1, abs=1e-10)
    with pytest.raises(vemstokes.InputError, match="outside the mesh"):
        solution.velocity([1.001] * dimension)


def test_the_stored_dofs_are_moments_against_the_stored_bases():
    solution = solved("squares")
    edges = solution.mesh.points[solution.mesh.faces.values.reshape(-1, 2)]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    offsets = (edges[:, 1] - edges[:, 0])[:, :, None] * nodes / 2
    values = exact_velocity(edges.mean(axis=1)[:, None] + offsets.transpose(0, 2, 1))
    assert solution.face_moments == pytest.approx(solution.face_basis.values(offsets) * weights / 2 @ values, abs=1e-13)


def test_the_resolved_case_solves_again():
    solution = vemstokes.solve({"mesh": {"family": "quads", "n": 3}, "k": 3, "solution": polynomial_solution(2, 4)})
    assert (solution.case["scheme"], solution.case["stress"]) == ("enhanced", "gradient")
    assert vemstokes.solve(solution.case).errors == solution.errors


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_open(cli, version):
    paths = [ROOT / f"tests/fixtures/format-{version}-{kind}.h5" for kind in ("solution", "study")]
    solution = vemstokes.read_result(paths[0])
    tolerance = 1e-9 if solution.mesh.curves is None else 1e-4  # curved cells do not hold polynomials exactly
    assert solution.velocity([0.3, 0.6]) == pytest.approx([0.36, 0.09], abs=tolerance)
    assert solution.pressure([0.3, 0.6]) == pytest.approx(-0.1, abs=10 * tolerance)
    assert [side.name for side in solution.mesh.boundaries][:4] == ["left", "right", "bottom", "top"]
    rows = list(csv.DictReader(io.StringIO(cli("report", paths[1], "--format", "csv").out)))
    assert [float(row["velocity_h1"]) for row in rows] == pytest.approx([1.06763e-01, 2.79925e-02], rel=1e-5)


def test_a_stored_cut_with_error_bars_opens_whole():
    solution = vemstokes.read_result(ROOT / "tests/fixtures/format-3-solution.h5")
    assert solution.mesh.has_true_corners
    assert 0 < solution.record["uncertainty"]["boundaries"]["right"]["flux"] < 1e-3


@pytest.mark.parametrize("kind", ["solution", "study"])
def test_a_stored_record_keeps_its_text_through_the_typed_one(kind):
    with h5py.File(ROOT / f"tests/fixtures/format-1-{kind}.h5") as file:
        stored = [json.loads(text)["record"] for text in file["solves"]]
    assert stored
    assert json.dumps([Record.from_json(record).to_json() for record in stored]) == json.dumps(stored)


def test_a_newer_or_damaged_file_is_refused(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/fixtures/format-1-solution.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(vemstokes.InputError, match="newer format"):
        vemstokes.read_result(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(vemstokes.InputError, match="damaged"):
        vemstokes.read_result(path)


def test_names_from_files_stay_text(cli, tmp_path):
    mesh = generate("squares", 2)
    named = replace(mesh, boundaries=(Group(HOSTILE, mesh.boundary_faces, 4),), regions=(Group("a/b", np.arange(2)),))
    write_mesh(tmp_path / "=mesh.vtu", named)
    assert (
        ElementTree.parse("=mesh.vtu")
        .find(".//FieldData/DataArray")
        .get("Name")
        .startswith('boundary:=cmd|"a"/../<b>&')
    )
    Path("case.yaml").write_text("mesh: =mesh.vtu\nforce: [y, 0]\nboundaries: {default: no-slip}")
    assert "\x1b" not in cli("run", "case.yaml").out + cli("mesh", "info", "=mesh.vtu").out
    latex = cli("run", "case.yaml", "--format", "latex").out
    assert r"\&\$x\_1\%\{\textbackslash{}input\}" in latex.replace("\\\\", "")  # a long heading is wrapped
    assert not any(
        cell.startswith("=")
        for row in csv.reader(io.StringIO(cli("run", "case.yaml", "--format", "csv").out))
        for cell in row
    )

    write_result(tmp_path / "named.h5", replace(solved("squares"), mesh=named), [])
    stored = vemstokes.read_result("named.h5").mesh
    assert [(group.name, group.number) for group in stored.boundaries + stored.regions] == [(HOSTILE, 4), ("a/b", None)]


def test_vtk_reads_arrays_that_are_encoded_in_many_pieces(tmp_path):
    mesh = generate("quads", 200)
    write_mesh(tmp_path / "mesh.vtu", mesh)
    assert np.array_equal(points_of(read_with_vtk(tmp_path / "mesh.vtu"))[:, :2], mesh.points)
