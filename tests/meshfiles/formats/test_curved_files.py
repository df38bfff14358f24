"""Round domains from high-order files, against Gmsh's own Jacobians and their exact measures."""

import gmsh
import meshio
import numpy as np
import pytest
from curved_samples import MEASURES, annulus, ball, cylinder, disc, ring, rod, write_round
from format_samples import write_gmsh
from gmsh_sessions import gmsh_session

from vemstokes.errors import InputError
from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.vtk.vtu import write_mesh


@pytest.mark.parametrize(("order", "error"), [(2, 2e-3), (3, 6e-4), (4, 3e-5)])
@pytest.mark.parametrize(("domain", "recombine"), [(disc, 0), (annulus, 1), (ball, 0), (ring, 1)])
def test_complete_elements(domain, recombine, order, error, tmp_path, caplog):
    measures, _ = write_round(tmp_path / "m.msh", domain, order, RecombineAll=recombine)
    mesh = read_mesh(tmp_path / "m.msh")
    assert mesh.cell_geometry.measures == pytest.approx(measures, rel=1e-8)
    assert mesh.summary()["measure"] == pytest.approx(MEASURES[domain], rel=error)
    assert all("orientation" in record.message for record in caplog.records)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("domain", "recombine"), [(disc, 0), (annulus, 1), (ring, 1)])
def test_incomplete_elements(domain, recombine, order, tmp_path):
    options = {"RecombineAll": recombine, "SecondOrderIncomplete": 1, "MshFileVersion": 2.2, "Binary": 1}
    measures, _ = write_round(tmp_path / "m.msh", domain, order, **options)
    assert read_mesh(tmp_path / "m.msh").cell_geometry.measures == pytest.approx(measures, rel=1e-9)


def test_a_disc_of_tenth_order(tmp_path):
    write_round(tmp_path / "m.msh", disc, 10)
    summary = read_mesh(tmp_path / "m.msh").summary()
    assert (summary["measure"], summary["boundary_measure"]) == pytest.approx((np.pi, 2 * np.pi), rel=1e-11)


@pytest.mark.parametrize(("order", "incomplete", "error"), [(3, 0, 2e-4), (5, 0, 1e-6), (5, 1, 3e-3)])
def test_wedges(order, incomplete, error, tmp_path):
    write_round(tmp_path / "m.msh", ring, order, SecondOrderIncomplete=incomplete)
    summary = read_mesh(tmp_path / "m.msh").summary()
    assert summary["measure"] == pytest.approx(np.pi**2, rel=error)
    assert summary["boundary_measure"] == pytest.approx(2 * np.pi**2 + 2 * np.pi, rel=error)


@pytest.mark.parametrize(("order", "error"), [(2, 1e-4), (3, 5e-5)])
def test_pyramids(order, error, tmp_path):
    measures, types = write_round(tmp_path / "m.msh", rod, order, 0.35, RecombineAll=1)
    mesh = read_mesh(tmp_path / "m.msh")
    assert types & {14, 118}
    assert mesh.cell_geometry.measures == pytest.approx(measures, rel=1e-6)
    assert mesh.summary()["measure"] == pytest.approx(np.pi, rel=error)


def test_a_cylinder_keeps_its_flat_faces(tmp_path):
    write_round(tmp_path / "m.msh", cylinder, 2)
    mesh = read_mesh(tmp_path / "m.msh")
    on_wall = np.hypot(*mesh.points[:, :2].T) > 0.999
    assert np.array_equal(
        mesh.is_curved_face, mesh.faces.sum(on_wall[mesh.faces.values]) > np.where(mesh.faces.counts == 3, 1, 2)
    )
    assert mesh.summary()["measure"] == pytest.approx(np.pi, rel=3e-4)


def test_gmshs_tangled_elements_are_mended(tmp_path, caplog):
    measures, _ = write_round(tmp_path / "m.msh", rod, 2, RecombineAll=1)
    with gmsh_session() as model:
        gmsh.open(str(tmp_path / "m.msh"))
        assert model.mesh.getElementQualities(np.concatenate(model.mesh.getElements()[1]), "minSJ").min() < 0
    assert read_mesh(tmp_path / "m.msh").summary()["measure"] == pytest.approx(sum(measures), rel=1e-6)
    assert "Mended" in caplog.text


def test_elements_that_are_folded_by_their_corners_too_are_refused(tmp_path):
    write_round(tmp_path / "m.msh", annulus, 2, RecombineAll=1, RecombinationAlgorithm=3)
    for curved in (True, False):
        with pytest.raises(InputError, match="the mesh is folded"):
            read_mesh(tmp_path / "m.msh", curved)


def assert_same(mesh, other):
    assert mesh.curves is None
    assert mesh.points == pytest.approx(other.points, abs=1e-15)
    assert np.array_equal(mesh.faces.values, other.faces.values)
    assert np.array_equal(mesh.face_cells, other.face_cells)


def test_by_corners_is_the_linear_mesh(tmp_path, caplog):
    for order in (1, 3):
        write_round(tmp_path / f"{order}.msh", ball, order)
    mesh = read_mesh(tmp_path / "3.msh", curved=False)
    assert (mesh.curves, caplog.text) == (None, "")
    assert mesh.cell_geometry.measures == pytest.approx(read_mesh(tmp_path / "1.msh").cell_geometry.measures)


@pytest.mark.parametrize(("dimension", "subdivision"), [(2, 0), (3, 0), (3, 2)])
def test_nothing_bent_is_the_mesh_by_corners(dimension, subdivision, tmp_path):
    write_gmsh(tmp_path / "m.msh", dimension, 4, SubdivisionAlgorithm=subdivision)
    assert_same(read_mesh(tmp_path / "m.msh"), read_mesh(tmp_path / "m.msh", curved=False))


@pytest.mark.parametrize("form", ["{:.8g}", "{:.8f}", "{:.6g}", "single"])
@pytest.mark.parametrize("domain", [disc, ball])
def test_rounding_bends_nothing(domain, form, tmp_path):
    write_round(path := tmp_path / "m.msh", domain, 3, MshFileVersion=2.2)
    exact = read_mesh(path)
    lines = path.read_text().splitlines()
    for row in range(lines.index("$Nodes") + 2, lines.index("$EndNodes")):
        label, *point = lines[row].split()
        rounded = (repr(float(np.float32(x))) if form == "single" else form.format(float(x)) for x in point)
        lines[row] = " ".join([label, *rounded])
    path.write_text("\n".join(lines))
    mesh = read_mesh(path)
    assert np.array_equal(mesh.curves.faces, exact.curves.faces)
    assert len(mesh.curves.faces) == len(mesh.boundary_faces) or domain is ball


@pytest.mark.parametrize("suffix", ["inp", "unv", "bdf"])
@pytest.mark.parametrize(("domain", "recombine"), [(annulus, 0), (annulus, 1), (ball, 0), (ring, 1)])
def test_cubic_exports_are_read_or_noticed(suffix, domain, recombine, tmp_path, caplog):
    measures, _ = write_round(
        path := tmp_path / f"m.{suffix}", domain, 3, 0.8, RecombineAll=recombine, BdfFieldFormat=2
    )
    mesh = read_mesh(path)
    assert (mesh.curves is None) == ("by their corners" in caplog.text)
    assert mesh.curves is None or np.sort(mesh.cell_geometry.measures) == pytest.approx(np.sort(measures), rel=1e-6)


def write_stored(path, mesh, faces, bulges):
    """The straight-sided cells, mirrored, with the field data that keep curved faces."""
    cells = mesh.cell_vertices.matrix(np.arange(mesh.cell_count))[:, ::-1]
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension)))
    meshio.write_points_cells(path, points, [("triangle" if mesh.dimension == 2 else "tetra", cells)])
    arrays = "".join(
        f'<DataArray type="{kind}" Name="curved:{name}" format="ascii">{" ".join(map(repr, values.ravel().tolist()))}'
        "</DataArray>"
        for name, kind, values in (("faces", "Int64", faces), ("bulges", "Float64", bulges))
    )
    path.write_text(path.read_text().replace("<Piece", f"<FieldData>{arrays}</FieldData><Piece"))


@pytest.mark.parametrize("domain", [disc, ball])
def test_stored_curves(domain, tmp_path):
    write_round(tmp_path / "m.msh", domain, 3)
    mesh, path = read_mesh(tmp_path / "m.msh"), tmp_path / "m.vtu"
    faces = np.insert(mesh.faces.matrix(mesh.curves.faces), 0, mesh.dimension, axis=1)
    bulges = np.pad(mesh.curves.displacements, ((0, 0), (0, 0), (0, 3 - mesh.dimension)))
    write_stored(path, mesh, faces, bulges)
    again = read_mesh(path)
    assert np.array_equal(np.sort(again.curves.displacements, axis=None), np.sort(mesh.curves.displacements, axis=None))
    assert again.cell_geometry.measures == pytest.approx(mesh.cell_geometry.measures, rel=1e-13)
    assert read_mesh(path, curved=False).curves is None
    write_stored(path, mesh, faces[1:], bulges)
    with pytest.raises(InputError, match="displacements do not fit"):
        read_mesh(path)


@pytest.mark.parametrize(("domain", "recombine"), [(annulus, 1), (ball, 0), (ring, 0)])
def test_a_written_mesh_keeps_its_shape_exactly(domain, recombine, tmp_path):
    write_round(tmp_path / "m.msh", domain, 2, RecombineAll=recombine)
    write_mesh(tmp_path / "m.vtu", mesh := read_mesh(tmp_path / "m.msh"))
    again = read_mesh(tmp_path / "m.vtu")
    assert np.array_equal(np.sort(again.curves.displacements, axis=None), np.sort(mesh.curves.displacements, axis=None))
    assert again.cell_geometry.measures == pytest.approx(mesh.cell_geometry.measures, rel=1e-13)
