"""Small files in the styles of the programs that define their formats."""

import re
from math import sqrt
from pathlib import Path

import pytest
from format_samples import extents

from vemstokes.errors import InputError
from vemstokes.meshfiles.reading import read_mesh

INPUTS = Path(__file__).parents[2] / "inputs"
LEFT, RIGHT, BOTTOM, TOP = [[0, 0], [0, 1]], [[1, 0], [1, 1]], [[0, 0], [1, 0]], [[0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("name", "cells", "measure", "boundaries", "regions"),
    [
        ("kratos_tri.mdpa", 2, 1, None, {}),
        ("kratos_quad.mdpa", 1, 1, None, {}),
        ("kratos_tet.mdpa", 1, 1 / 6, None, {}),
        ("dealii_ucd.inp", 1, 1, {"7": LEFT}, {"1": 1}),
        ("obj_objects.obj", 2, 1, {"inlet": LEFT, "outlet": RIGHT}, {"fluid": 2, "domain": 2}),
        ("freefem.msh", 2, 1, {"1": BOTTOM, "2": RIGHT, "3": TOP, "4": LEFT}, {}),
        ("dolfin_domains.xml", 2, 1, {"1": LEFT, "2": RIGHT}, {}),
        ("cyl.inp", 1, 1.5 * sqrt(0.5), None, {}),
        ("elgen.inp", 2, 2, None, {"A": 2}),
    ],
)
def test_input(name, cells, measure, boundaries, regions):
    mesh = read_mesh(INPUTS / name)
    assert mesh.cell_count == cells
    assert mesh.summary()["measure"] == pytest.approx(measure, rel=1e-14)
    assert {group.name: len(group.members) for group in mesh.regions} == regions
    if boundaries:
        assert extents(mesh) == boundaries


@pytest.mark.parametrize(("name", "volume"), [("one", 1), ("two", 2)])
@pytest.mark.parametrize("is_new", [False, True])
def test_lagrange_hexahedra_in_either_order_under_one_header(name, volume, is_new, tmp_path):
    text = (INPUTS / f"lagrange_hex_v42_{name}.vtk").read_text()
    if is_new:
        text = text.replace(" 17 18 19 20", " 17 19 18 20").replace(" 37 19 38 ", " 37 38 19 ")
    (tmp_path / "m.vtk").write_text(text)
    mesh = read_mesh(tmp_path / "m.vtk")
    assert (mesh.summary()["measure"], mesh.curves) == (pytest.approx(volume), None)


INLET, OUTLET = [[0, 0, 0], [0, 1, 1]], [[1, 0, 0], [1, 1, 1]]
OLD_GROUP = "   752\n         1         0         0         0         0         1\nInlet\n         8         2\n"


@pytest.mark.parametrize(
    ("name", "edit", "boundaries"),
    [
        ("unv_cubit_type171.unv", ("", ""), {"Inlet": INLET}),
        ("unv_cubit_type171.unv", ("171 ", "207 "), {"Inlet": INLET}),
        ("unv_cubit_type171.unv", (r"(?s)  2452.* 0\n", OLD_GROUP), {"Inlet": INLET}),
        ("unv_dofset_757.unv", ("", ""), {"inlet": INLET, "outlet": OUTLET}),
    ],
)
def test_universal_files_with_rods_and_older_groups(name, edit, boundaries, tmp_path):
    (tmp_path / name).write_text(re.sub(*edit, (INPUTS / name).read_text()))
    mesh = read_mesh(tmp_path / name)
    assert (mesh.summary()["measure"], extents(mesh)) == (pytest.approx(1), boundaries)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hohq_ism.mesh", "HOHQMesh .* `mesh file format = ABAQUS`"),
        ("nektar_square.xml", r"Nektar\+\+ .* `NekMesh FILE NEW.msh`"),
        ("starccm_header.ccm", r"STAR-CCM\+ .* as CGNS"),
    ],
)
def test_formats_that_are_not_read_are_named(name, message):
    with pytest.raises(InputError, match=message):
        read_mesh(INPUTS / name)
