"""The files of a run's walls and lines, as their readers see them."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from round_meshes import ball
from shapes import solve_on
from support import records
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkFiltersCore import vtkThreshold
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.sides import box_sides
from vemstokes.output.lines import line_tags
from vemstokes.output.vtk.walls import write_walls

LINE = {"from": [0.5, -0.25], "to": [0.5, 1], "points": 6}
CHANNEL = {
    "mesh": {"family": "voronoi", "n": 3},
    "boundaries": {"left": {"pressure": 8}, "right": {"pressure": 0}, "default": "no-slip"},
    "lines": {"across": LINE},
}


def write_case(path="case.yaml", **changes):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(yaml.safe_dump(CHANNEL | changes))
    return path


def read(path):
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    reader.Update()
    return reader.GetOutput()


def integrals(grid, boundary):
    """VTK's own, over the cells of one boundary: the measure, and each array on the points."""
    part = vtkThreshold(input_data=grid, lower_threshold=1)
    part.SetInputArrayToProcess(0, 0, 0, vtkDataObject.FIELD_ASSOCIATION_CELLS, f"boundary:{boundary}")
    total = vtkIntegrateAttributes(input_connection=part.GetOutputPort())
    total.Update()
    points, cells = total.GetOutput().GetPointData(), total.GetOutput().GetCellData()
    measure = (cells.GetArray("Area") or cells.GetArray("Length")).GetValue(0)
    return {"measure": measure} | {
        name: vtk_to_numpy(points.GetArray(name))[0] for name in ("traction", "shear", "pressure")
    }


@pytest.mark.parametrize("subdivisions", [0, 3])
@pytest.mark.parametrize("shape", ["voronoi", "voronoi-3d", "concave"])
def test_vtk_integrates_the_stresses_of_a_channel(shape, subdivisions, tmp_path):
    mesh = extrude(generate("octagons", 2), 1) if shape == "concave" else generate(shape, 2)
    mesh = replace(mesh, boundaries=tuple(box_sides(mesh)))
    exact = {"velocity": ["4*y*(1 - y)", 0, 0][: mesh.dimension], "pressure": "8 - 8*x"}
    solution = solve_on(mesh, solution=exact, boundaries={"right": "outflow"})
    write_walls(tmp_path / "walls.vtu", mesh, solution.walls, subdivisions)
    grid = read(tmp_path / "walls.vtu")
    top = integrals(grid, "top")
    assert [top["measure"], top["shear"], top["pressure"], *top["traction"]] == pytest.approx(
        [1, 4, 4, 4, 4, 0], abs=1e-9
    )
    for index, name in enumerate(solution.record["boundaries"]):
        numbers, mask = (vtk_to_numpy(grid.GetCellData().GetArray(one)) for one in ("boundary", f"boundary:{name}"))
        assert ((numbers == index) == mask).all()
        assert integrals(grid, name)["measure"] == pytest.approx(1)


def test_curved_faces_are_drawn_on_their_surface(tmp_path):
    exact = {"velocity": ["y", 0, 0], "pressure": "z"}
    solution = solve_on(ball(1.0), curved={"outer": "x^2 + y^2 + z^2 - 1"}, solution=exact)
    write_walls(tmp_path / "walls.vtu", solution.mesh, solution.walls)
    grid = read(tmp_path / "walls.vtu")
    assert np.linalg.norm(vtk_to_numpy(grid.GetPoints().GetData()), axis=1) == pytest.approx(1, abs=1e-7)
    whole = integrals(grid, "outer")
    assert whole["measure"] == pytest.approx(4 * np.pi, rel=5e-3)
    assert whole["traction"] == pytest.approx([0, 0, 4 * np.pi / 3], abs=0.15)


def test_a_run_reports_walls_and_lines(cli):
    assert "largest shear" in cli("run", write_case()).out
    assert integrals(read("results/case-walls.vtu"), "bottom")["shear"] == pytest.approx(4)
    assert Path("results/case-line-across.png").read_bytes().startswith(b"\x89PNG")
    table = np.genfromtxt("results/case-line-across.csv", delimiter=",", names=True)
    assert table["distance"] == pytest.approx(table["y"] + 0.25)
    assert table["velocity_x"] == pytest.approx([np.nan, 0, 0.75, 1, 0.75, 0], nan_ok=True, abs=1e-10)
    assert table["pressure"] == pytest.approx([np.nan, 4, 4, 4, 4, 4], nan_ok=True)
    (row,) = csv.DictReader(io.StringIO(cli("run", "case.yaml", "--format", "csv", "--no-files").out))
    names = ("mean_pressure.left", "torque.left", "mean_shear.left", "max_shear.left")
    assert [float(row[name]) for name in names] == pytest.approx([8, 4, 2, 4])


def test_any_names_give_files_of_their_own_in_the_folder(cli):
    names = ["../=cmd|$x^{$\t", "a/b", "a_b", "A_B", "é" * 300, ""]
    tags = line_tags(names).values()
    assert len({tag.lower() for tag in tags}) == len(names)
    assert max(len(tag.encode()) for tag in tags) < 60
    result = cli("run", write_case(lines={names[0]: LINE}), "--format", "json")
    assert list(records(result.out)[0]["lines"]) == names[:1]
    assert sorted((path.parent.name, path.suffix) for path in Path().rglob("*cmd*")) == [
        ("results", ".csv"),
        ("results", ".png"),
    ]


@pytest.mark.parametrize("name", ["case-walls.vtu", "case-line-across.csv", "case-line-across.png"])
def test_a_foreign_file_stops_the_run(name, cli):
    Path("results").mkdir()
    (path := Path("results") / name).write_text("x,y\n1,2\n")
    result = cli("run", write_case())
    assert (result.status, path.read_text(), list(path.parent.iterdir())) == (2, "x,y\n1,2\n", [path])
    assert name in result.err


def test_the_flow_of_a_case_named_like_the_walls_is_kept(cli):
    assert cli("run", write_case("case-walls.yaml", lines=None)).status == 0
    assert "a field file and not a wall file" in cli("run", write_case()).err


def test_another_case_takes_its_walls_and_lines_aside(cli):
    cli("run", write_case("a/case.yaml"))
    before = {path.name[4:]: path.read_bytes() for path in Path("results").iterdir()}
    assert cli("run", write_case("b/case.yaml", viscosity=2, lines=None)).status == 0
    aside = {path.name[len("case-a-123456") :]: path.read_bytes() for path in Path("results").glob("case-a-*")}
    assert aside == before
    assert len(aside) == 5
