"""`mesh.groups`: a folder of surfaces names the faces. VTK writes the files, as it does in SimVascular."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import vemstokes
from vemstokes.case.binding.problem import build_mesh, build_problem, resolved_case
from vemstokes.case.loading import load_case
from vemstokes.errors import InputError
from vemstokes.mesh.generators import generate
from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.vtk.vtu import write_mesh
from vemstokes.workflows.storage.identity import identify

NAMES = {"left": "cap_in", "right": "cap_out", "top": "wall.upper", "bottom": "wall.lower"}


def write_surface(path, corners):
    """Faces (n, nodes, d) on points of their own, in single precision."""
    points = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2]))).reshape(-1, 3).astype(np.float32)
    cells = vtkCellArray()
    for nodes in np.arange(len(points)).reshape(len(corners), -1).tolist():
        cells.InsertNextCell(len(nodes), nodes)
    surface = vtkPolyData(points=vtkPoints(data=numpy_to_vtk(points, deep=True)))
    (surface.SetLines if corners.shape[2] == 2 else surface.SetPolys)(cells)
    vtkXMLPolyDataWriter(file_name=str(path), input_data=surface).Write()


def export(folder, family="tetrahedra", n=3):
    mesh = generate(family, n)
    (folder / "surfaces").mkdir(parents=True)
    write_mesh(folder / "m.vtu", replace(mesh, boundaries=()))
    for group in (group for group in mesh.boundaries if group.name in NAMES):
        write_surface(folder / f"surfaces/{NAMES[group.name]}.vtp", mesh.points[mesh.faces.matrix(group.members)])
    return mesh


def centres(mesh):
    middles = mesh.face_geometry.centroids
    return {group.name: sorted(middles[group.members].round(9).tolist()) for group in mesh.boundaries}


@pytest.mark.parametrize("family", ["triangles", "tetrahedra", "cubes"])
def test_each_file_names_its_faces(family, tmp_path):
    expected = centres(export(tmp_path, family))
    for stray in ("._cap_in.vtp", "notes.txt"):
        (tmp_path / "surfaces" / stray).write_text("no surface")
    mesh = read_mesh(tmp_path / "m.vtu", groups=tmp_path / "surfaces")
    assert centres(mesh) == {new: expected[old] for old, new in NAMES.items()}
    assert len(mesh.sources) == 5


def test_quadratic_faces_and_other_formats(tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    points = np.vstack([corners, corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)])
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(points, [("tetra10", [range(10)])]))
    write_surface(tmp_path / "floor.vtp", points[[[0, 1, 2, 4, 5, 6]]])
    meshio.write(tmp_path / "slope.stl", meshio.Mesh(corners, [("triangle", [[1, 2, 3]])]))
    mesh = read_mesh(tmp_path / "m.vtu", groups=tmp_path)
    areas = {group.name: mesh.face_geometry.measures[group.members].sum() for group in mesh.boundaries}
    assert areas == pytest.approx({"floor": 0.5, "slope": np.sqrt(3) / 2})


def test_a_scaled_channel_solves_by_the_names(tmp_path):
    export(tmp_path, "triangles")
    (tmp_path / "case.yaml").write_text(
        "mesh: {file: m.vtu, groups: surfaces, scale: 1e-3}\nviscosity: 1e-3\n"
        "boundaries: {cap_in: {pressure: 12}, cap_out: {pressure: 0}, default: no-slip}\n"
    )
    assert vemstokes.solve(tmp_path / "case.yaml").record["boundaries"]["cap_out"]["flux"] == pytest.approx(1e-3)
    case = load_case(tmp_path / "case.yaml")
    stored = resolved_case(case, build_problem(case, build_mesh(case)))
    assert stored["mesh"]["groups"] == str(tmp_path / "surfaces")


def test_the_surfaces_count_in_a_solves_identity(tmp_path):
    def identity():
        case = load_case({"mesh": {"file": str(tmp_path / "m.vtu"), "groups": "surfaces"}})
        return identify(case, build_mesh(case), {}, estimate=False).identity

    export(tmp_path, "triangles")
    first, inlet, outlet = identity(), tmp_path / "surfaces/cap_in.vtp", tmp_path / "surfaces/cap_out.vtp"
    assert identity() == first
    contents = inlet.read_bytes(), outlet.read_bytes()
    outlet.write_bytes(contents[0])
    inlet.write_bytes(contents[1])
    assert identity() != first


def test_another_mesh_takes_the_surfaces_beside_it(tmp_path):
    export(tmp_path, "triangles", 2)
    export(tmp_path / "fine", "triangles", 3)
    (tmp_path / "case.yaml").write_text("mesh: {file: m.vtu, groups: surfaces}\n")
    mesh = build_mesh(load_case(tmp_path / "case.yaml", {"mesh": "fine/m.vtu"}))
    assert {group.name: len(group.members) for group in mesh.boundaries} == dict.fromkeys(NAMES.values(), 3)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("other/surfaces", r"cap_in.vtp: its point \(0, .* is no point of the mesh"),
        ("across.vtp", "1 of its 1 faces are no faces of the mesh"),
        ("empty", "there are no surfaces in this folder"),
        ("missing", "There is no folder 'missing'"),
    ],
)
def test_refusals(groups, message, tmp_path):
    export(tmp_path, n=2)
    export(tmp_path / "other", n=3)
    (tmp_path / "empty").mkdir()
    write_surface(tmp_path / "across.vtp", np.eye(3)[None])
    with pytest.raises(InputError, match=message):
        build_mesh(load_case({"mesh": {"file": str(tmp_path / "m.vtu"), "groups": groups}}))
