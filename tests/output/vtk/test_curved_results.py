import json
from dataclasses import replace

import numpy as np
import pytest
from grids import ARCH_MEASURE, ARCH_SURFACE, arch, flow_under_arch, read_with_vtk, roof
from support import ROOT
from vtkmodules.util.numpy_support import vtk_to_numpy

import vemstokes
from vemstokes.mesh.curved import faceting
from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.generators import generate
from vemstokes.mesh.quality.description import describe_mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import ridges
from vemstokes.output.hdf5.result import write_result
from vemstokes.output.vtk.vtu import write_mesh
from vemstokes.workflows.storage.identity import mesh_digest

on_arches = pytest.mark.parametrize("family", ["triangles", "squares", "tetrahedra", "cubes"])


@on_arches
@pytest.mark.parametrize("parts", [2, 3, 8])
def test_a_faceted_copy_has_closed_cells_and_lies_on_the_curve(monkeypatch, family, parts):
    monkeypatch.setattr(faceting, "parts_per_side", lambda _: parts)
    mesh = arch(family)
    copy = faceting.faceted(mesh)
    _, vertices, labels = ridges(copy, copy.cell_faces.values)
    entries = copy.faces.take(copy.cell_faces.values).rows
    forward = vertices[:, 0] < vertices[:, 1] if mesh.dimension == 3 else np.arange(len(labels)) % 2
    in_cell = Ragged.from_matrix(np.stack([labels, -1 - copy.cell_faces.rows[entries]], axis=1)).label_sets()[0]
    assert set(np.bincount(in_cell)) == {2}
    assert not np.bincount(in_cell, (2 * forward - 1) * copy.outward_signs[entries]).any()
    assert copy.cell_geometry.measures == pytest.approx(mesh.cell_geometry.measures, abs=0.05 / parts**2)
    assert copy.summary()["measure"] == pytest.approx(ARCH_MEASURE, abs=0.05 / parts**2)
    assert copy.summary()["boundary_measure"] == pytest.approx(ARCH_SURFACE[mesh.dimension], abs=0.12 / parts**2)
    points = copy.points[copy.faces.take(copy.boundary_faces).values]
    x, y, *_ = points[(points[:, 1] > 1) & (points[:, 2:] % 1 > 1e-9).all(axis=1)].T
    assert len(x) >= 2 * parts - 1
    assert y == pytest.approx(roof(x), abs=1e-14)
    is_flat = ~mesh.is_curved_cell
    assert np.array_equal(copy.cell_faces.counts[is_flat], mesh.cell_faces.counts[is_flat])


@on_arches
def test_a_result_stores_the_shape(tmp_path, family):
    solution = flow_under_arch(family)
    mesh = replace(solution.mesh, ancestors=np.arange(solution.mesh.face_count) // 2 - 1)
    write_result(tmp_path / "flow.h5", replace(solution, mesh=mesh), [])
    stored = vemstokes.read_result(tmp_path / "flow.h5")
    assert mesh_digest(stored.mesh) == mesh_digest(mesh)
    assert np.array_equal(stored.mesh.ancestors, mesh.ancestors)
    assert stored.mesh.summary()["measure"] == pytest.approx(ARCH_MEASURE, abs=1e-13)
    under_the_roof = [0.25, roof(0.25) - 0.01, 0.4][: mesh.dimension]
    assert stored.velocity(under_the_roof)[:2] == pytest.approx(under_the_roof[1::-1], abs=5e-3)


def test_the_digest_sees_the_shape():
    mesh = arch("squares")
    shapes = [mesh.curves, None, Curves(mesh.curves.faces, 1.001 * mesh.curves.displacements)]
    assert len({mesh_digest(replace(mesh, curves=curves)) for curves in shapes}) == 3


@on_arches
def test_a_mesh_file_holds_the_shape_exactly(tmp_path, family):
    mesh = arch(family)
    write_mesh(tmp_path / "arch.vtu", mesh)
    data = read_with_vtk(tmp_path / "arch.vtu").GetFieldData()
    faces, bulges = (vtk_to_numpy(data.GetArray(f"curved:{name}")) for name in ("faces", "bulges"))
    assert faces.tolist() == [n for face in mesh.curves.faces for n in (len(mesh.faces[face]), *mesh.faces[face])]
    assert np.array_equal(bulges[:, : mesh.dimension], np.vstack(mesh.curves.displacements))
    assert bulges.shape[1] == 3


def test_the_description_counts_the_curved_faces():
    assert describe_mesh(arch("squares"))["curved"] == {"faces": 2, "degree": 3}
    assert "curved" not in describe_mesh(generate("squares", 2))


@on_arches
def test_convert_keeps_the_shape(cli, tmp_path, family):
    mesh = arch(family)
    write_mesh(tmp_path / "arch.vtu", mesh)
    assert cli("mesh", "convert", "arch.vtu", "copy.vtu").status == 0
    info = json.loads(cli("mesh", "info", "copy.vtu", "--format", "json").out)
    assert info["curved"] == {"faces": len(mesh.curves.faces), "degree": 3}
    assert info["measure"] == pytest.approx(ARCH_MEASURE, abs=1e-13)


def test_a_result_of_format_version_2_has_its_shape_and_is_analysed_again():
    result = vemstokes.read_result(ROOT / "tests/fixtures/format-2-solution.h5")
    assert result.mesh.summary()["measure"] == pytest.approx(1 + 0.2 / 6, abs=1e-8)
    assert result.mesh.ancestors.max() == 11
    assert vemstokes.analyse(result).errors == pytest.approx(result.errors, rel=1e-3)
