"""The notice about facets gives a line that curves them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from round_meshes import ball, inclusion
from shapes import mapped, ring, rotation, rounded
from support import ROOT, warnings_in

import vemstokes
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.refinement import refine
from vemstokes.workflows.run.pipeline import prepare

PIPE = ROOT / "tests/inputs/faceted-pipe.yaml"
CLOSED = "mesh: given\nboundaries: {default: no-slip}\n"


@pytest.fixture
def checked(tmp_path, caplog):
    """From a mesh and a case's text to the warnings, and the mesh that would be solved on."""

    def check(mesh, text=CLOSED):
        caplog.clear()
        (path := tmp_path / "case.yaml").write_text(text, encoding="utf-8")
        shaped = prepare(vemstokes.load_case(path), mesh).problem.mesh
        return warnings_in(caplog), shaped

    return check


def offered_line(notice):
    (line,) = re.findall(r"If it is one, write `(curved: .*)`", notice)
    return line


def moved(mesh, scale, shift, precision=np.float64):
    points = mapped(mesh, scale * rotation(mesh.dimension)).points + shift
    return replace(mesh, points=points.astype(precision).astype(float))


def can():
    """A cylinder of radius 1 and height 2, one cell high, whose mantle is a group."""
    mesh = rounded("tetrahedra", [4, 4, 1])
    faces = mesh.boundary_faces
    return replace(mesh, boundaries=(Group("mantle", faces[np.abs(mesh.face_geometry.normals[faces, 2]) < 0.5]),))


def renamed(mesh, *names):
    return replace(
        mesh, boundaries=tuple(replace(g, name=name) for g, name in zip(mesh.boundaries, names, strict=True))
    )


def test_the_line_gives_a_pipe_without_groups_its_flow_rate(caplog, tmp_path):
    faceted = prepare(vemstokes.load_case(PIPE)).problem.mesh
    notice, area = warnings_in(caplog), faceted.cell_geometry.measures.sum() / 0.03
    assert f"lose about {100 * (1 - area / (np.pi * 0.003**2)):.2g}%" in notice
    assert "a cylinder of radius 0.003" in notice
    text = PIPE.read_text().replace("density", "# density") + offered_line(notice)
    (tmp_path / "round.yaml").write_text(text)
    caplog.clear()
    record = vemstokes.solve(tmp_path / "round.yaml", faceted).record
    assert record["boundaries"]["right"]["flux"] == pytest.approx(1.0603e-6, rel=3e-3)
    assert warnings_in(caplog) == ""


@pytest.mark.parametrize(
    ("mesh", "kind", "measure"),
    [
        (lambda: moved(ring(2, unevenness=0.5), 1e-6, [3e-4, -2e-4]), "circle", 3e-12 * np.pi),
        (lambda: renamed(ring(2), "null", 'a: "é", {b}'), "circle", 3 * np.pi),
        (lambda: renamed(ring(2), "7", "no"), "circle", 3 * np.pi),
        (lambda: moved(can(), 1e3, [0, 5e3, -1e3]), "cylinder", 2e9 * np.pi),
        (lambda: moved(mapped(can(), np.diag([1, 1, 5])), 1, 0), "cylinder", 10 * np.pi),
        (lambda: moved(ball(0.6), 2, [1, 2, 3], np.float32), "sphere", 32 * np.pi / 3),
    ],
)
def test_the_line_restores_the_round_shape(mesh, kind, measure, checked):
    notice = checked(mesh())[0]
    assert f"look like a {kind}" in notice
    again, shaped = checked(mesh(), CLOSED + offered_line(notice))
    assert again == ""
    assert shaped.cell_geometry.measures.sum() == pytest.approx(measure, rel=1e-5)


def test_a_facet_on_a_side_of_the_box_is_bent_with_the_rest(checked):
    turn = np.pi / 16
    mesh = rounded("triangles", 4)
    rim = np.unique(mesh.faces.take(mesh.boundary_faces).values)
    angles = np.round(np.arctan2(*mesh.points[rim].T[::-1]) / (2 * turn)) * 2 * turn + turn
    mesh.points[rim] = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    mesh = replace(mesh, points=mesh.points, boundaries=())
    line = offered_line(checked(mesh)[0])
    assert "top: x^2 + y^2 - 1^2" in line
    assert checked(mesh, CLOSED + line)[1].cell_geometry.measures.sum() == pytest.approx(np.pi)


def test_an_interface_is_named_by_its_region(checked):
    mesh, text = replace(inclusion(0.5), boundaries=()), CLOSED + "force: {grain: [0, -2], default: [0, -1]}\n"
    line = offered_line(checked(mesh, text)[0])
    shaped = checked(mesh, text + line)[1]
    grain = next(region for region in mesh.regions if region.name == "grain")
    assert shaped.cell_geometry.measures[grain.members].sum() == pytest.approx(np.pi)


def polygonal_prisms():
    return extrude(refine(ring(2), np.arange(32) == 16).mesh, 1)


@pytest.mark.parametrize(
    ("mesh", "remedy"),
    [
        (lambda: ring(2, stretch=1.2), "give its group's equation"),
        (lambda: replace(ring(2), boundaries=()), "in a group of their own"),
        (polygonal_prisms, "mesh it with tetrahedra"),
    ],
)
def test_no_line_is_offered_that_would_not_work(mesh, remedy, checked):
    notice = checked(mesh())[0]
    assert "The facets lose" in notice
    assert remedy in notice
