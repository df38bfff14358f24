"""Bad files are refused with the file, the line and the cause, and with little memory."""

import base64
import gzip
import os
import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
from format_samples import POINTS, SAMPLES, mat, overwrite

from vemstokes import limits
from vemstokes.errors import InputError
from vemstokes.meshfiles.reading import read_mesh

LFS_POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:" + "0" * 64 + "\nsize 12345\n"
EDITS = [  # the sample, its file, the text replaced and its replacement, and what the message says of that line
    ("typ2", "m.typ2", "3 2 3 6", "3 2 3 7", "there is no point 7: they are numbered from 1 to 6"),
    ("typ2", "m.typ2", "4 1 2 5 4", "4 0 1 4 3", "there is no point 0"),
    ("typ2", "m.typ2", "2.0 1.0", "NaN 1.0", "a coordinate is nan"),
    ("typ2", "m.typ2", "2.0 1.0", "2,0 1,0", "'2,0' stands where a number is expected. Write decimals with a point"),
    ("typ2", "m.typ2", "3 2 3 6", "3 2 3.5 6", "3.5 stands where a whole number"),
    ("typ2", "m.typ2", "3 2 6 5", "9 2 6 5", "a list of 9 numbers does not fit"),
    ("typ1", "m.typ1", "quadrangles", "quadrangels", "the section 'quadrangels' is not known"),
    ("fvca6", "m.msh", "6 1 7 8", "6 1 12 8", "there is no face 12"),
    ("fvca6", "m.msh", "Vertices 12", "Vertices 99999", "99999 vertices are announced"),
    ("off", "m.off", "3 1 2 5", "3 1 2 6", "there is no point 6"),
    ("off", "m.off", "OFF 6 3", "OFF 6 20000001", "20000001 cells are announced, and the limit is 20000000"),
    ("obj", "m.obj", "f -5", "f -6", "there is no point -6"),
    ("obj", "m.obj", "v 2 1 0", "v 2 inf 0", "a coordinate is inf"),
    ("medit", "m.mesh", "1 2 5 4 1", "1 2 5 40 1", "there is no point 40"),
    ("medit", "m.mesh", "2.0 1.0", "nan 1.0", "a coordinate is nan"),
    ("medit", "m.mesh", "Triangles", "TrianglesP7", "the section 'trianglesp7' is not read"),
    ("rf", "m.1.ele", "4 2 5 11 8", "4 2 5 12 8", "there is no point 12"),
    ("rf", "m.1.node", "11 2.0", "10 2.0", "two points have the number 10"),
    ("triangle", "m.edge", "2 2 5 0", "2 2 9 0", "there is no point 9"),
    ("ovm", "m.ovm", "Polyhedra\n2", "Polyhedra\n-2", None),
    ("gmsh41", "m.msh", "4.1 0 8", "5.0 0 8", "version '5.0' of Gmsh's format is not read"),
    ("gmsh22", "m.msh", "\n1 1 2 ", "\n1 34 2 ", None),
    ("gmsh22", "m.msh", "\n2 1 0 0", "\n2 1 nan 0", None),
    ("vtu-ascii", "m.vtu", " 9 12 42", " 9 41 42", "cell 1 has the VTK type 41"),
    ("vtu-ascii", "m.vtu", " 9 12 42", " 9 10 42", "cell 1 has 8 points, which type 10 cannot"),
    ("vtu-ascii", "m.vtu", " 0 6 9 3 0 1", " 0 6 9 3 0 12", "there is no point 12"),
    ("vtk42", "m.vtk", "8 0 1 4 3", "8 0 1 4 -3", "there is no point -3"),
    ("xdmf-polygons", "m.xdmf", "3 3 1 2 5", "3 3 1 2 6", "there is no point 6"),
    ("foam", "case/constant/polyMesh/faces", "4(2 5 11 8)", "4(2 5 12 8)", "there is no point 12"),
    ("foam", "case/constant/polyMesh/points", "(2.0 1.0 1.0)", "(2.0 nan 1.0)", "a coordinate is nan"),
    ("foam", "case/constant/polyMesh/boundary", "startFace 2", "startFace 3", "the patch 'walls' must have"),
    ("abaqus", "m.inp", "8, 2, 3, 6", "8, 2, 3, 60", "there is no point 60"),
    ("freefem", "m.msh", "2 6 5 2", "2 7 5 2", "there is no point 7"),
    ("ucd", "m.inp", "tri 2 3 6", "try 2 3 6", "cells of the type 'try' are not known"),
    ("ucd", "m.inp", "tri 2 3 6", "tri 2 3 6 5", "cell 2 must have 3 nodes"),
    ("kratos-parts", "m.mdpa", "2 1 2 3 6", "2 1 2 3 9", "there is no point 9"),
    ("kratos-parts", "m.mdpa", "End Conditions", "End Elements", "no block 'Elements' is open"),
    ("dolfin-domains", "m.xml", 'v2="5"', 'v2="6"', "there is no point 6"),
    ("dolfin-domains", "m.xml", 'x="2.0"', 'x="2,0"', "'2,0' stands where a number is expected"),
    ("dolfin-domains", "m.xml", '<cells size="4"', '<cells size="5"', "5 entries are announced, but 4 follow"),
    ("nastran-free", "m.bdf", "CTRIA3,2,2,2,3,6", "CTRIA3,2,2,2,3,9", "there is no point 9"),
    ("nastran-free", "m.bdf", "CTRIA3,2,2,2,3,6", "=,*1,=,*1", "'=' is not read"),
    ("nastran-free", "m.bdf", "CTRIA3,2,", "\x1bCTRIA3,2,", r"'\x1bCTRIA3' is not the name of a card"),
    ("nastran-free", "m.bdf", "CTRIA3,2,2,2,3,6", "CQDMEM,2", "'CQDMEM' is not read"),
    ("nastran-free", "m.bdf", "CTRIA3,2,2,2,3,6", "BEGIN SUPER=2", "'BEGIN SUPER=2' is not read"),
]


def refusal(path):
    """The message, which must come with less than 20 MB allocated."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read_mesh(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    return str(caught.value)


@pytest.mark.parametrize(("name", "file", "old", "new", "cause"), EDITS)
def test_message_names_the_line(name, file, old, new, cause, tmp_path):
    path, edited = SAMPLES[name].make(tmp_path), tmp_path / file
    before, found, after = edited.read_text(encoding="utf-8").partition(old)
    assert found
    edited.write_text(before + new + after, encoding="utf-8")
    line = (before + new).count("\n") + 1
    assert refusal(path).startswith(f"{edited}, line {line}: {cause or ''}")


@pytest.mark.parametrize("name", sorted(set(SAMPLES) - {"obj", "abaqus", "vtk-polydata"}))  # these mark no end
def test_file_cut_short_never_loses_cells_silently(name, tmp_path, caplog):
    path = SAMPLES[name].make(tmp_path)
    whole = read_mesh(path).summary()
    refusals = 0
    for file in [file for file in tmp_path.rglob("*") if file.is_file()]:
        data = file.read_bytes()
        for tenths in range(10):
            overwrite(file, data[: len(data) * tenths // 10])
            try:
                caplog.clear()
                assert read_mesh(path).summary() == whole or "cut short" in caplog.text
            except InputError:
                refusals += 1
        overwrite(file, data)
    assert refusals >= 6


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.msh", LFS_POINTER, "git lfs pull"),
        ("m.node", "", "empty"),
        ("m.vtu", " \n", "empty"),
        ("m.ele", "1 4 0\n", "needs the file 'm.node'"),
        ("m.txt", "hello", "not a mesh in a known format"),
        ("m.msh", '(0 "Fluent")\n(2 3)', "fluentMeshToFoam"),
        ("m.vtu", "<!DOCTYPE html><html>", "web page"),
        ("m.geo", 'SetFactory("OpenCASCADE");', "Mesh it first"),
        ("m.vol", "mesh3d\ndimension\n", "Gmsh2 Format"),
        ("m.mat", "# Created by Octave", "save -v7"),
        ("m.vti", '<VTKFile type="ImageData"/>', "'ImageData' are not read"),
        ("m.dat", "VARIABLES = X Y\nZONE N=3\nZONE N=3\n", "several zones"),
        ("m.bdf", "BEGIN BULK\nINCLUDE 'other.bdf'\n", "needs the file 'other.bdf'"),
        ("m.xml", '<dolfin><mesh_function type="uint"/></dolfin>', "no DOLFIN mesh"),
        ("m.inp", "*MATERIAL, NAME=steel\n", "no Abaqus mesh"),
        ("m.cgns", "@(#)ADF Database Version A02011>", "in the ADF form, which is not read. Convert it to HDF5"),
        ("m.mesh", "ISM-V2\n4 4 1 2\n", "a HOHQMesh mesh"),
        ("m.dat", "1 2 3\n", "no Tecplot mesh"),
        ("m.dat", "VARIABLES = X Y\nZONE ZONETYPE=FEPOLYGON\n", "'FEPOLYGON' are not read"),
        ("m.plt", "#!TDV112", "binary Tecplot"),
        ("m.exo", "CDF\2\0\0", "an Exodus mesh, which is not read. Open it in ParaView"),
        ("m.nc", "CDF\2\0\0num_el_blk", "an Exodus mesh"),
        ("m.vtkhdf", "0 1\n", "a VTKHDF file, which is not read. Open it in ParaView"),
        ("m.mphtxt", "0 1\n", "a COMSOL file, which is not read. In COMSOL, export"),
        ("m.txt", "# Created by COMSOL Multiphysics.\n", "a COMSOL file"),
        ("m.mph", "PK\3\4", "a COMSOL file"),
        ("m.off", "4OFF\n3 1 0\n", "'4OFF' is not read"),
        ("m.obj", "v 0 0 0\nsurf 0 1 0 1 1\n", "line 2: the statement 'surf' is not read"),
        ("m.dato", "$COOR CYL\n1 1 0 0\n", "'$COOR CYL' are not read"),
        ("m.foam", "", "no OpenFOAM mesh"),
        ("m.off", "OFF\n\x1b[2J 1 0", r"'\x1b[2J'"),
    ],
)
def test_what_is_not_a_mesh(name, content, words, cli, tmp_path):
    (tmp_path / name).write_text(content)
    result = cli("mesh", "info", name)
    assert (result.status, result.out) == (2, "")
    assert name in result.err
    assert words in " ".join(result.err.split())
    assert "cut short" not in result.err


def test_paths_that_are_not_files(tmp_path):
    assert "this is a folder" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "missing.msh")
    assert "cannot read it" in refusal(tmp_path / ("long" * 100))
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.msh")
        assert "not a regular file" in refusal(tmp_path / "pipe.msh")


def test_data_file_of_xdmf_comes_from_disk(tmp_path):
    path = SAMPLES["xdmf-dolfinx"].make(tmp_path)
    text = path.read_text()
    path.write_text(text.replace("m.h5", r"C:\elsewhere\m.h5"))
    assert read_mesh(path).cell_count == 4
    path.with_suffix(".h5").write_text(LFS_POINTER)
    assert "m.h5: this is a Git LFS pointer" in refusal(path)
    path.with_suffix(".h5").unlink()
    assert "which is missing" in refusal(path)
    path.write_text(text.replace("m.h5", "scheme://m.h5"))
    assert "Only files on disk" in refusal(path)


@pytest.mark.parametrize(("name", "root"), [("m.vtu", "VTKFile"), ("m.xdmf", "Xdmf"), ("m.xml", "dolfin")])
def test_entities_are_not_expanded(name, root, tmp_path):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    (tmp_path / name).write_text(f'<!DOCTYPE {root} [<!ENTITY e0 "1 ">{entities}]><{root}>&e9;</{root}>')
    assert "XML entities are not read" in refusal(tmp_path / name)


def test_gzip_that_inflates_a_thousandfold(tmp_path):
    (tmp_path / "m.off.gz").write_bytes(gzip.compress(b"0" * 10**7) * 30)
    assert "would inflate" in refusal(tmp_path / "m.off.gz")


@pytest.mark.parametrize(("stated", "words"), [(10**8, "would inflate"), (24, "cannot be decoded")])
def test_vtu_block_that_inflates_a_thousandfold(stated, words, tmp_path):
    block = zlib.compress(bytes(10**8))
    data = base64.b64encode(struct.pack("<4I", 1, stated, 0, len(block))) + base64.b64encode(block)
    (tmp_path / "m.vtu").write_bytes(
        b'<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor"><UnstructuredGrid>'
        b'<Piece NumberOfPoints="1" NumberOfCells="1"><Cells/><Points><DataArray type="Float64" format="binary">%s'
        b"</DataArray></Points></Piece></UnstructuredGrid></VTKFile>" % data
    )
    assert words in refusal(tmp_path / "m.vtu")


def test_matlab_array_that_inflates_a_thousandfold(tmp_path):
    mat(True, node=np.zeros((5 * 10**6, 2)), elem=[[1, 2, 3]])(tmp_path / "m.mat")
    assert "would inflate" in refusal(tmp_path / "m.mat")


def test_hdf5_dataset_that_is_all_fill_value(tmp_path):
    path = SAMPLES["xdmf-dolfinx"].make(tmp_path)
    with h5py.File(path.with_suffix(".h5"), "r+") as file:
        del file["mesh/x"]
        file.create_dataset("mesh/x", (10**10, 2), "f8", chunks=(100, 2))
    assert "would inflate" in refusal(path)


def test_matlab_messages_name_the_variable(tmp_path):
    mat(node=POINTS, elem=[[1, 2, 5], [1, 5, 7]])(tmp_path / "m.mat")
    assert "elem, row 2: there is no point 7" in refusal(tmp_path / "m.mat")
    mat(u=POINTS)(tmp_path / "m.mat")
    assert "no mesh among the variables 'u'" in refusal(tmp_path / "m.mat")


@pytest.mark.parametrize("name", ["gmsh41", "vtu-zlib", "obj", "foam", "mat", "stl"])
def test_limit_on_cells(name, tmp_path, monkeypatch):
    path = SAMPLES[name].make(tmp_path)
    monkeypatch.setattr(limits, "MAX_CELLS", 1)
    assert "the limit is" in refusal(path)
