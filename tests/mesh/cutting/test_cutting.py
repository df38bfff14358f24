"""The geometry of cut meshes, against areas and lengths in closed form."""

import numpy as np
import pytest

import vemstokes
from vemstokes.case.binding.problem import build_mesh
from vemstokes.errors import InputError
from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.mesh.generators import generate
from vemstokes.mesh.topology import piece_count
from vemstokes.meshfiles.reading import read_mesh
from vemstokes.problem.periodic import match_faces

PI = np.pi
SOLIDS = {
    "through vertices, tangent to edges": ("(x - 0.5)^2 + (y - 0.5)^2 < 1/16", PI / 16, PI / 2),
    "tangent to the box": ("hypot(x - 0.5, y - 0.5) < 0.5", PI / 4, PI),
    "tangent to each other": ("hypot(x - 0.3, y - 0.4) < 0.2 or hypot(x - 0.6, y - 0.4) < 0.1", PI / 20, 0.6 * PI),
    "along edges": ("0.25 < x < 0.75 and 0.25 <= y <= 0.5", 1 / 8, 1.5),
    "a hair off edges": ("0.25 + 1e-8 < x < 0.75 + 1e-8 and 0.25 - 1e-11 < y < 0.5 - 1e-11", 1 / 8, 1.5),
    "side by side": ("(x < 0.3 and y < 0.4) or (0.3 < x < 0.6 and y < 0.4)", 0.24, 1),
    "corner to corner": ("(x < 0.3 and y < 0.4) or (x > 0.3 and y > 0.4)", 0.54, 2),
    "a diamond by abs": ("abs(x - 0.5) + abs(y - 0.5) < 0.25", 1 / 8, np.sqrt(2)),
    "a square by max": ("max(abs(x - 0.45), abs(y - 0.52)) < 0.2", 0.16, 1.6),
    "a half disc": ("hypot(x - 0.5, y - 0.4) < 0.3 and not y < 0.4", 0.045 * PI, 0.3 * PI + 0.6),
    "all but a ring": ("not 0.2 < hypot(x - 0.5, y - 0.5) < 0.45", 1 - 0.1625 * PI, 1.3 * PI),
    "a plate that parts cells": ("0.2 < x < 0.8 and 0.54 < y < 0.54001", 6e-6, 1.20002),
    "a slit": ("0.2 < x < 0.8 and not 0.54 < y < 0.541", 0.5994, 3.198),
    "a tiny disc": ("(x - 0.31)^2 + (y - 0.43)^2 < 1e-8", 1e-8 * PI, 2e-4 * PI),
    "a tiny square": ("abs(x - 0.31) < 1e-3 and abs(y - 0.43) < 1e-3", 4e-6, 8e-3),
    "a lens of fluid": (
        "y < 0.51 or hypot(x - 0.56, y - 0.51 + cos(0.03)) > 1",
        1 - 0.03 + np.sin(0.06) / 2,
        0.06 + 2 * np.sin(0.03),
    ),
}


def cut(solids, family="squares", n=8, **keys):
    solids = solids if isinstance(solids, dict) else {"body": solids}
    return build_mesh(vemstokes.load_case({"mesh": {"family": family, "n": n, "cut": solids}, **keys}))


def lengths(mesh):
    return {group.name: mesh.face_geometry.measures[group.members].sum() for group in mesh.boundaries}


@pytest.mark.parametrize("family", ["squares", "octagons"])
@pytest.mark.parametrize(("solid", "area", "length"), SOLIDS.values(), ids=SOLIDS)
def test_areas_and_walls(family, solid, area, length):
    mesh = cut(solid, family)
    assert mesh.cell_geometry.measures.sum() == pytest.approx(1 - area, abs=1e-9)
    assert lengths(mesh)["body"] == pytest.approx(length, abs=1e-7)
    assert sorted(np.concatenate([group.members for group in mesh.boundaries])) == list(mesh.boundary_faces)
    assert mesh.cell_faces.counts.min() >= 3
    assert len(tangled_cells(mesh)) == 0


def test_solids_that_overlap_keep_their_own_walls_and_a_sharp_corner():
    mesh = cut({"disc": "hypot(x - 0.5, y - 0.3) < 0.2", "floor": "y < 0.3"}, "voronoi")
    expected = {"disc": 0.2 * PI, "floor": 0.6, "left": 0.7, "right": 0.7, "top": 1}
    assert lengths(mesh) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("height", [0.5 - 1e-3, 0.5 - 1e-7])
def test_slivers_are_merged(height):
    mesh = cut(f"y < {height}")
    assert mesh.cell_count == 32
    assert mesh.cell_geometry.measures.min() == pytest.approx(1 / 64)


def test_a_thin_wall_parts_the_fluid():
    assert piece_count(cut("abs(y - 0.3*x - 0.4) < 1e-6", "hexagons")) == 2


def test_cells_are_graded_down_to_a_tiny_solid():
    mesh = cut(SOLIDS["a tiny square"][0])
    assert mesh.cell_diameters[mesh.face_cells[mesh.boundaries[-1].members, 0]].max() < 8e-3
    assert mesh.cell_count < 250


def test_ripples_finer_than_the_cells_are_followed():
    mesh = cut("y < 0.3 + 0.0005*sin(2*pi*40*x)", n=4)
    slopes = 0.04 * PI * np.cos(2 * PI * np.arange(64) / 64)
    assert lengths(mesh)["body"] == pytest.approx(np.hypot(1, slopes).mean(), abs=1e-7)


def test_a_shape_in_polar_coordinates():
    mesh = cut("hypot(x - 0.5, y - 0.5) < 0.3 + 0.05*cos(5*atan2(y - 0.5, x - 0.5))")
    assert mesh.cell_geometry.measures.sum() == pytest.approx(1 - PI * (0.3**2 + 0.05**2 / 2), abs=1e-9)


@pytest.mark.parametrize("solid", ["hypot(x - 0.5, y - 0.5) < 0.5 - 1e-7", "0.3 < x < 0.6 and y > 1e-7"])
def test_a_gap_beyond_refinement_stays_open_with_a_warning(solid, caplog):
    mesh = cut(solid)
    assert piece_count(mesh) == 1
    assert "too narrow for refinement" in caplog.text


@pytest.mark.parametrize("solid", ["hypot(x - 0.2, y - 0.43) < 0.2", "hypot(x - 0.02, y - 0.43) < 0.01"])
def test_a_periodic_side_gets_the_vertices_of_its_partner(solid):
    mesh = cut(solid, periodic=[["left", "right"]])
    assert len(match_faces(mesh, *mesh.boundaries[:2])) > 8


@pytest.mark.parametrize(("family", "remedy"), [("squares", "a copy at the other"), ("voronoi", "such as squares")])
def test_periodic_sides_that_differ_are_refused(family, remedy):
    with pytest.raises(InputError, match=remedy):
        cut("hypot(x, y - 0.5) < 0.2", family, periodic=[["left", "right"]])


def test_a_minute_pore_is_kept():
    assert piece_count(cut("x < 0.6 and not (0.3 < x < 0.3 + 1e-7 and 0.3 < y < 0.3 + 1e-7)")) == 2


def test_the_bulk_is_left_alone():
    mesh, whole = cut("hypot(x, y) < 0.3", "voronoi", 20), generate("voronoi", 20)
    far = whole.cell_geometry.measures[np.hypot(*whole.cell_geometry.centroids.T) > 0.45]
    assert np.isin(far, mesh.cell_geometry.measures).all()


@pytest.mark.parametrize(("size", "origin"), [(1e-6, 0), (1e5, 0), (1, 1e4)])
def test_units_and_origin_do_not_matter(size, origin):
    spec = {"family": "quads", "box": [[origin, origin + size]] * 2, "cut": {"body": "hypot(x - c, y - c) < r"}}
    mesh = build_mesh(vemstokes.load_case({"mesh": spec, "parameters": {"c": origin + size / 2, "r": 0.3 * size}}))
    assert lengths(mesh)["body"] == pytest.approx(0.6 * PI * size, rel=1e-9)


@pytest.mark.parametrize(
    ("solids", "message"),
    [
        ("x^2 + y^2 - 1", "is a comparison"),
        ("x == 0.5", "is a comparison"),
        ("x > 2", "touches no fluid"),
        ({"large": "x < 0.5", "small": "x < 0.2"}, "'small' touches no fluid"),
        ("x < 2", "fill the whole box"),
        ({"left": "x < 0.5"}, "has a side 'left'"),
        ("sqrt(x - 0.6) < 0.2", "has no value"),
        ("x < 0.1 or (x - 0.31)^2 + (y - 0.43)^2 < 1e-18", "needs cells smaller than"),
        ("(x - 0.31)*(y - 0.43) > 0", "its own comparison"),
        ("y < 0.1 + floor(3*x)/4", "its own comparison"),
    ],
)
def test_refusals(solids, message):
    with pytest.raises(InputError, match=message):
        cut(solids)


def test_a_solid_family_is_refused():
    with pytest.raises(InputError, match="2D only"):
        cut("x < 0.5", "cubes", 2)


def test_a_generated_file_keeps_the_curves_and_the_names(cli):
    solids = ["--cut", "disc=hypot(x - 0.5, y - 0.3) <= 0.2", "--cut", "floor = y < 0.3"]
    assert cli("mesh", "generate", "voronoi", *solids).status == 0
    assert lengths(read_mesh("voronoi.vtu"))["disc"] == pytest.approx(0.2 * PI, abs=1e-9)
    assert "has no name" in cli("mesh", "generate", "squares", "--cut", "x <= 0.5").err


def test_a_slit_gets_shorter_cells_and_a_gap_that_stretched_cells_resolve_does_not():
    slit = cut("not 0.54 < y < 0.541")
    assert 1 / 128 < slit.cell_diameters.max() < 1 / 32
    channel = {"family": "squares", "n": 8, "box": [[0, 100], [0, 1]], "cut": {"floor": "y < 0.3"}}
    assert build_mesh(vemstokes.load_case({"mesh": channel})).cell_count == 8 * 6


@pytest.mark.parametrize("solid", ["x > 0.555 or y > 0.555", "hypot(x - 0.5, y - 0.5) > 0.4"])
def test_a_small_piece_joins_a_neighbour_even_if_it_is_round(solid):
    assert cut(solid).cell_geometry.measures.min() > 1 / 3 / 8**2
