"""Formats that Gmsh, VTK and meshio write on behalf of other programs, with every kind of cell."""

import struct
from itertools import product

import gmsh
import meshio
import numpy as np
import pytest
from format_samples import (
    POLYGONS,
    SPACE_POINTS,
    boundary_measures,
    gmsh_session,
    region_measures,
    rows,
    vtk_data,
    write_gmsh,
)
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkIOPLY import vtkPLYWriter

from vemstokes.errors import InputError
from vemstokes.meshfiles.reading import read_mesh

# A unit cube with a pyramid on top, a wedge at its side and a tetrahedron on the wedge: 1 + 1/3 + 1/2 + 1/6.
CORNERS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1], [0.5, 0.5, 2]]
CORNERS += [[2, 0, 0], [2, 0, 1], [1.25, 0.25, 2]]
SOLIDS = [("tetra", [[5, 10, 6, 11]]), ("pyramid", [[4, 5, 6, 7, 8]]), ("wedge", [[1, 9, 2, 5, 10, 6]])]
SOLIDS += [("hexahedron", [range(8)])]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("dimension", "subdivision"), [(2, 0), (2, 1), (3, 0), (3, 2)])
@pytest.mark.parametrize("suffix", ["unv", "inp", "su2", "bdf"])
def test_gmsh_exports(suffix, dimension, subdivision, order, tmp_path):
    options = {"SubdivisionAlgorithm": subdivision, "SecondOrderIncomplete": 1, "SaveElementTagType": 2}
    options |= {"SaveGroupsOfNodes": 1, "BdfFieldFormat": (dimension + subdivision) % 3}
    count = write_gmsh(tmp_path / f"m.{suffix}", dimension, order, grouped=False, size=5, **options)
    mesh = read_mesh(tmp_path / f"m.{suffix}")
    assert mesh.cell_count == count
    assert mesh.summary()["measure"] == pytest.approx(2, rel=1e-5)
    ones = [1] * (4 if suffix == "inp" else 2)  # there each entity has a set too
    assert list(boundary_measures(mesh).values()) == pytest.approx(ones, rel=1e-5)
    assert list(region_measures(mesh).values()) == pytest.approx([] if suffix == "su2" else ones, rel=1e-5)
    assert mesh.curves is None


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("suffix", ["unv", "inp", "su2", "bdf", "mesh"])
def test_gmsh_exports_with_nodes_at_the_centres(suffix, dimension, tmp_path):
    count = write_gmsh(tmp_path / f"m.{suffix}", dimension, 2, size=5, SubdivisionAlgorithm=dimension - 1)
    mesh = read_mesh(tmp_path / f"m.{suffix}")
    assert (mesh.cell_count, mesh.summary()["measure"]) == (count, pytest.approx(2, rel=1e-5))


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize(("dimension", "subdivision"), [(2, 0), (2, 1), (3, 0), (3, 2)])
def test_gmsh_exports_orders_that_abaqus_lacks(dimension, subdivision, order, tmp_path, caplog):
    count = write_gmsh(tmp_path / "m.inp", dimension, order, size=5, SubdivisionAlgorithm=subdivision)
    mesh = read_mesh(tmp_path / "m.inp")
    assert (mesh.cell_count, mesh.summary()["measure"]) == (count, pytest.approx(2))
    assert boundary_measures(mesh)["inlet", None] == pytest.approx(1)
    assert "by their corners" in caplog.text


@pytest.mark.parametrize(
    ("suffix", "order", "incomplete"),
    [*product(["unv", "inp", "su2", "bdf"], [1, 2], [1]), ("inp", 2, 0), ("inp", 3, 0)],
)
def test_gmsh_exports_wedges(suffix, order, incomplete, tmp_path):
    with gmsh_session() as model:
        model.occ.extrude([(2, model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 3, [1], recombine=True)
        model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 5)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        model.mesh.generate(3)
        model.mesh.setOrder(order)
        gmsh.write(str(tmp_path / f"m.{suffix}"))
    assert read_mesh(tmp_path / f"m.{suffix}").cell_geometry.measures == pytest.approx([1.5] * 4)


@pytest.mark.parametrize("name", ["m.avs", "m.bdf", "m.b8.ugrid", "m.lb8l.ugrid", "m.r4.ugrid", "m.lr8.ugrid"])
def test_every_solid(name, tmp_path):
    meshio.write(tmp_path / name, meshio.Mesh(CORNERS, SOLIDS))
    assert read_mesh(tmp_path / name).cell_geometry.measures == pytest.approx([1 / 6, 1 / 3, 1 / 2, 1])


def test_ugrid_text_keeps_its_digits(tmp_path):
    (tmp_path / "m.ugrid").write_text("4 1 0 1 0 0 0\n0 0 0 0.123456789012 0 0 0 1 0 0 0 1\n1 3 4\n9\n1 2 3 4\n")
    mesh = read_mesh(tmp_path / "m.ugrid")
    assert mesh.points[1, 0] == 0.123456789012
    assert boundary_measures(mesh) == pytest.approx({("9", 9): 0.5})


@pytest.mark.parametrize(("file_type", "byte_order"), [(1, 0), (2, 0), (2, 1)])
def test_ply_with_coloured_faces(file_type, byte_order, tmp_path):
    data, writer = vtk_data(SPACE_POINTS, [(7, polygon) for polygon in POLYGONS], vtkPolyData), vtkPLYWriter()
    colours = numpy_to_vtk(np.full((3, 3), 200, dtype=np.uint8), deep=True)
    colours.SetName("colours")
    data.GetCellData().SetScalars(colours)
    settings = {"InputData": data, "FileName": str(tmp_path / "m.ply"), "ArrayName": "colours"}
    for name, value in (settings | {"FileType": file_type, "DataByteOrder": byte_order}).items():
        getattr(writer, f"Set{name}")(value)
    writer.Write()
    assert b"property uchar red" in (tmp_path / "m.ply").read_bytes()
    assert read_mesh(tmp_path / "m.ply").cell_geometry.measures == pytest.approx([1, 0.5, 0.5])


def test_ply_with_other_elements_and_another_order(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 6\nproperty short id\nproperty float x\nproperty float y\n"
    header += "element edge 1\nproperty int vertex1\nproperty int vertex2\n"
    header += "element face 3\nproperty uchar flag\nproperty list uchar int vertex_index\nend_header\n"
    body = rows(SPACE_POINTS[:, :2], before="{} ") + "0 1\n" + rows(POLYGONS, counted=True, before="9 ")
    (tmp_path / "m.ply").write_text(header + body)
    assert read_mesh(tmp_path / "m.ply").cell_geometry.measures == pytest.approx([1, 0.5, 0.5])


def test_solids_of_an_stl_are_regions(tmp_path):
    write_gmsh(tmp_path / "m.stl", grouped=False, StlOneSolidPerSurface=2)
    assert region_measures(read_mesh(tmp_path / "m.stl")) == pytest.approx(
        {("inlet", None): 1, ("Gmsh Physical Surface 7", None): 1}
    )


def test_binary_medit_with_cells_that_are_not_read(tmp_path):
    meshio.write(tmp_path / "m.meshb", meshio.Mesh(CORNERS, [("tetra", np.array(SOLIDS[0][1], dtype=np.int32))]))
    data = (tmp_path / "m.meshb").read_bytes()
    start = len(data) - 12  # of the keyword End, with its offset
    prisms = struct.pack("=iq20i", 86, start + 92, 1, *[1] * 19)
    (tmp_path / "m.meshb").write_bytes(data[:start] + prisms + data[start:])
    with pytest.raises(InputError, match="code 86 holds cells"):
        read_mesh(tmp_path / "m.meshb")


def test_gmsh_converts_its_first_format_as_the_refusal_says(tmp_path):
    count = write_gmsh(tmp_path / "old.msh", grouped=False, MshFileVersion=1)
    with pytest.raises(InputError, match=r"`gmsh FILE -save -format msh41 -o NEW.msh`"):
        read_mesh(tmp_path / "old.msh")
    with gmsh_session():
        gmsh.open(str(tmp_path / "old.msh"))
        gmsh.write(str(tmp_path / "new.msh"))
    assert read_mesh(tmp_path / "new.msh").cell_count == count


def test_the_first_step_of_a_ucd_file_is_read(tmp_path, caplog):
    step = "step{} at rest\n4 1\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 {}\n1 1 tet 1 2 3 4\n0 0\n"
    (tmp_path / "m.inp").write_text("# a moving mesh\n2\ndata_geom\n" + step.format(1, 6) + step.format(2, 12))
    assert read_mesh(tmp_path / "m.inp").cell_geometry.measures == pytest.approx([1])
    assert "the first of 2 time steps" in caplog.text
