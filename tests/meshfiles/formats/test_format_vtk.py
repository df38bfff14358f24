"""VTK's formats, with VTK as the writer."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from format_samples import (
    BOX_POINTS,
    CUBES,
    SAMPLES,
    SPACE_POINTS,
    boundary_measures,
    mixed_grid,
    region_measures,
    vtk_data,
    write_vtk,
)
from vtkmodules import vtkCommonDataModel
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkBitArray, vtkStringArray
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOLegacy import vtkStructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLStructuredGridWriter, vtkXMLUnstructuredGridReader

from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.vtk.vtu import write_mesh

INPUTS = Path(__file__).parents[2] / "inputs"
MIXED = SAMPLES["vtu-ascii"]
LEGACY = [{"FileVersion": version, "FileType": kind} for version in (42, 51) for kind in (1, 2)]
SAVES = [("vtu", {"DataMode": mode}) for mode in (0, 1, 2)] + [("vtk", settings) for settings in LEGACY]


@pytest.mark.parametrize("layout", [{"DataMode": 1}, {"EncodeAppendedData": 0}, {"EncodeAppendedData": 1}])
@pytest.mark.parametrize("compressor", [0, 1, 2, 3])
@pytest.mark.parametrize(("bits", "byte_order"), [(32, 0), (32, 1), (64, 0), (64, 1)])
def test_encodings_and_compressors(layout, compressor, bits, byte_order, tmp_path):
    settings = {"HeaderType": bits, "IdType": bits, "ByteOrder": byte_order, "BlockSize": 64}
    write_vtk(tmp_path / "m.vtu", CompressorType=compressor, **settings, **layout)
    MIXED.check(read_mesh(tmp_path / "m.vtu"))


@pytest.mark.parametrize(
    "code",
    [5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 22, 23, 24, 25, 26, 27, 28, 29, 37, 42, *range(69, 74), *range(76, 81)],
)
def test_cell_types(code, tmp_path):
    source = vtkCellTypeSource()
    source.SetCellType(code)
    source.SetBlocksDimensions(2, 1, 1)
    source.SetOutputPrecision(1)
    source.Update()
    assert source.GetOutput().GetCellType(0) == code
    write_vtk(tmp_path / "m.vtu", source.GetOutput)
    mesh = read_mesh(tmp_path / "m.vtu")
    assert mesh.cell_count == source.GetOutput().GetNumberOfCells()
    assert mesh.summary()["measure"] == pytest.approx(2)


def test_several_pieces(tmp_path):
    """Each piece numbers its own points. VTK writes the pieces, and they are joined both ways that it joins them."""
    pieces = []
    for number, cube in enumerate(CUBES):
        grid, material = vtk_data(BOX_POINTS[cube], [(12, range(8))]), numpy_to_vtk(np.array([number]), deep=True)
        material.SetName("MaterialIDs")
        grid.GetCellData().AddArray(material)
        write_vtk(tmp_path / f"{number}.vtu", lambda grid=grid: grid, DataMode=1)
        head, _, rest = (tmp_path / f"{number}.vtu").read_text().partition("<Piece")
        pieces.append("<Piece" + rest.partition("</UnstructuredGrid>")[0])
    (tmp_path / "m.vtu").write_text(head + "".join(pieces) + "</UnstructuredGrid></VTKFile>")
    (tmp_path / "m.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
        "</PUnstructuredGrid></VTKFile>"
    )
    for name in ("m.vtu", "m.pvtu"):
        replace(MIXED, boundaries=None, regions={("0", 0): 1, ("1", 1): 1}).check(read_mesh(tmp_path / name))


@pytest.mark.parametrize(("suffix", "settings"), SAVES)
def test_other_data_are_passed_over(suffix, settings, tmp_path):
    grid = mixed_grid()
    for role, width in {"Scalars": 2, "Vectors": 3, "Normals": 3, "Tensors": 9, "TCoords": 2}.items():
        for data, count in ((grid.GetPointData(), 12), (grid.GetCellData(), 3)):
            array = numpy_to_vtk(np.full((count, width), 0.5), deep=True)
            array.SetName(f"1 {role}")
            array.SetComponentName(1, "second")
            array.GetRange(-1)
            getattr(data, f"Set{role}")(array)
    for array, values in ((vtkStringArray(), ["", "POINTS 3", "long" * 50]), (vtkBitArray(), [1] * 11)):
        array.SetName(array.GetClassName())
        for value in values:
            array.InsertNextValue(value)
        grid.GetFieldData().AddArray(array)
    write_vtk(tmp_path / f"m.{suffix}", lambda: grid, **settings)
    MIXED.check(read_mesh(tmp_path / f"m.{suffix}"))


@pytest.mark.parametrize(("points", "layers"), [(SPACE_POINTS, 1), (BOX_POINTS, 2)])
def test_structured_grid(points, layers, tmp_path):
    grid = vtkCommonDataModel.vtkStructuredGrid()
    grid.SetDimensions(3, 2, layers)
    grid.SetPoints(vtk_data(points, []).GetPoints())
    write_vtk(tmp_path / "m.vtk", lambda: grid)
    replace(MIXED, boundaries=None, regions={}).check(read_mesh(tmp_path / "m.vtk"))


@pytest.fixture(params=["gmsh41", "vtu-ascii", "foam"])
def converted(request, tmp_path):
    """A mesh with groups, and the VTU file that the project writes for it."""
    mesh = read_mesh(SAMPLES[request.param].make(tmp_path))
    write_mesh(tmp_path / "converted.vtu", mesh)
    return mesh, tmp_path / "converted.vtu"


def test_own_files_keep_their_groups(converted):
    mesh, path = converted
    again = read_mesh(path)
    assert boundary_measures(again) == pytest.approx(boundary_measures(mesh))
    assert region_measures(again) == pytest.approx(region_measures(mesh))


@pytest.mark.parametrize(("suffix", "settings"), SAVES)
def test_groups_survive_a_save_by_vtk(converted, suffix, settings, tmp_path):
    mesh, path = converted
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    write_vtk(tmp_path / f"again.{suffix}", reader.GetOutput, **settings)
    again = read_mesh(tmp_path / f"again.{suffix}")
    for measures in (boundary_measures, region_measures):
        assert measures(again) == pytest.approx(measures(mesh))


def with_cell_array(data, name, values, kind=np.uint8, role="AddArray"):
    array = numpy_to_vtk(np.array(values, dtype=kind), deep=True)
    array.SetName(name)
    getattr(data.GetCellData(), role)(array)
    return data


def test_labels_of_freefem():
    """The cube was written by FreeFEM's savevtk, in binary."""
    mesh = read_mesh(INPUTS / "freefem_label.vtk")
    assert {group.name: mesh.face_geometry.centroids[group.members, 0].tolist() for group in mesh.boundaries} == {
        "4": [0],
        "2": [1],
    }
    assert region_measures(mesh) == pytest.approx({("0", 0): 0.5, ("1", 1): 0.5})
    cube = read_mesh(INPUTS / "freefem_cube.vtk")
    assert boundary_measures(cube) == pytest.approx({(str(side), side): 1 for side in range(1, 7)})


def test_blanked_cells(caplog):
    mesh = read_mesh(INPUTS / "blank.vtk")
    assert (mesh.cell_count, mesh.summary()["measure"]) == (56, pytest.approx(56 / 64))
    assert "hidden: 8 of 64" in caplog.text


@pytest.mark.parametrize(("suffix", "settings"), SAVES)
@pytest.mark.parametrize(("flags", "left", "words"), [([0, 32, 0], 2, "hidden"), ([0, 16, 1], 1, "one piece")])
def test_ghost_cells(flags, left, words, suffix, settings, tmp_path, caplog):
    write_vtk(tmp_path / f"m.{suffix}", lambda: with_cell_array(mixed_grid(), "vtkGhostType", flags), **settings)
    assert region_measures(read_mesh(tmp_path / f"m.{suffix}")) == pytest.approx({(str(left), left): 1})
    assert words in caplog.text


@pytest.mark.parametrize(("suffix", "settings"), [("vts", {}), ("vtk", {}), ("vtk", {"WriteExtent": True})])
def test_structured_grid_with_a_blanked_point(suffix, settings, tmp_path):
    grid = vtkCommonDataModel.vtkStructuredGrid()
    grid.SetExtent(4, 6, 0, 1, -1, 0)
    grid.SetPoints(vtk_data(BOX_POINTS, []).GetPoints())
    grid.BlankPoint(0)
    writer = vtkXMLStructuredGridWriter() if suffix == "vts" else vtkStructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / f"m.{suffix}"))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.Write()
    assert read_mesh(tmp_path / f"m.{suffix}").cell_geometry.centroids == pytest.approx(np.array([[1.5, 0.5, 0.5]]))


@pytest.mark.parametrize("settings", LEGACY)
@pytest.mark.parametrize(("kind", "role", "last"), [(np.uint8, "SetScalars", 200), (np.int32, "SetPedigreeIds", -3)])
def test_tags_in_any_role(kind, role, last, settings, tmp_path):
    grid = with_cell_array(vtk_data(BOX_POINTS, [(12, cube) for cube in CUBES]), "material", [7, last], kind, role)
    write_vtk(tmp_path / "m.vtk", lambda: grid, **settings)
    assert region_measures(read_mesh(tmp_path / "m.vtk")) == pytest.approx({("7", 7): 1, (str(last), last): 1})


@pytest.mark.parametrize(("suffix", "settings"), SAVES)
def test_region_as_bits(suffix, settings, tmp_path):
    grid, bits = vtk_data(BOX_POINTS, [(12, cube) for cube in CUBES]), vtkBitArray()
    bits.SetName("region:plug")
    for bit in (0, 1):
        bits.InsertNextValue(bit)
    grid.GetCellData().AddArray(bits)
    write_vtk(tmp_path / f"m.{suffix}", lambda: grid, **settings)
    (region,) = read_mesh(tmp_path / f"m.{suffix}").regions
    assert (region.name, region.members.tolist()) == ("plug", [1])


def test_strip_that_turns_on_a_repeated_point(tmp_path):
    strip = vtk_data(SPACE_POINTS, [(6, [0, 3, 1, 4, 4, 1, 5, 2])], vtkCommonDataModel.vtkPolyData)
    write_vtk(tmp_path / "m.vtp", lambda: strip)
    replace(MIXED, cells=4, boundaries=None, regions={}).check(read_mesh(tmp_path / "m.vtp"))


def test_first_step_of_a_series(tmp_path):
    write_vtk(tmp_path / "0.vtu")
    (tmp_path / "0.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="0.vtu"/><Piece/>'
        "</PUnstructuredGrid></VTKFile>"
    )
    steps = '<DataSet timestep="0" file="0.pvtu"/><DataSet timestep="1" file="gone.pvtu"/>'
    (tmp_path / "m.pvd").write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')
    mesh = read_mesh(tmp_path / "m.pvd")
    MIXED.check(mesh)
    assert [path.name for path in mesh.sources] == ["m.pvd", "0.pvtu", "0.vtu"]
