"""Bent faces through the repairs, and the checks that their chords would mislead."""

import re

import meshio
import numpy as np
import pytest

from vemstokes.errors import InputError
from vemstokes.meshfiles.reading import read_mesh

SIDES = {"triangle6": ["01", "12", "20"], "quad8": ["01", "12", "23", "30"], "triangle": [], "quad": []}
SIDES["hexahedron20"] = ["01", "12", "23", "30", "45", "56", "67", "74", "04", "15", "26", "37"]
SIDES["tetra10"], SIDES["tetra"] = ["01", "12", "20", "03", "13", "23"], []
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in SQUARE])


def with_nodes(kind, corners):
    corners = np.asarray(corners, dtype=float)
    return np.vstack([corners, *((corners[int(a)] + corners[int(b)]) / 2 for a, b in SIDES[kind])])


def bend(points):
    """Quadratic, so that cells of second order follow it exactly; and it keeps measures."""
    return points + np.outer(0.2 * points[:, 0] ** 2, np.eye(points.shape[1])[1])


def polar(points):
    return points[:, 1:] * np.stack([np.sin(points[:, 0]), np.cos(points[:, 0])], axis=1)


def read(folder, cells, mapping=bend, **options):
    """Each cell, a kind with its corners, has its own points, so that they must be merged."""
    nodes = [mapping(with_nodes(*cell)) for cell in cells]
    starts = np.cumsum([0, *map(len, nodes)])
    blocks = [(kind, [np.arange(*starts[row : row + 2])]) for row, (kind, _) in enumerate(cells)]
    points = np.vstack(nodes)
    meshio.write_points_cells(folder / "m.vtu", np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), blocks)
    return read_mesh(folder / "m.vtu", **options)


def assert_follows_bend(mesh):
    """Each curved face of the axis-parallel boxes lies where one coordinate was whole."""
    places = np.random.default_rng(0).random((mesh.dimension - 1, 9))
    points = mesh.surface(mesh.curves.faces, places).points
    points[..., 1] -= 0.2 * points[..., 0] ** 2
    assert np.abs(points - points.round()).max(axis=1).min(axis=1).max() < 1e-13


@pytest.mark.parametrize("seed", range(4))
def test_cells_in_any_orientation_with_their_own_points(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for kind, box in (("quad8", SQUARE), ("hexahedron20", CUBE)):
        dimension = box.shape[1]
        turned = [np.abs(box[:, rng.permutation(dimension)] - rng.integers(2, size=dimension)) for _ in box]
        mesh = read(tmp_path, [(kind, cell + shift) for cell, shift in zip(turned, box, strict=True)])
        assert mesh.cell_geometry.measures == pytest.approx(1, rel=1e-13)
        assert len(mesh.boundary_faces) == {2: 8, 3: 24}[dimension]
        assert len(mesh.curves.faces) == {2: 6, 3: 24}[dimension]
        assert_follows_bend(mesh)


@pytest.mark.parametrize("turns", range(4))
def test_a_hexahedron_collapsed_to_a_wedge(turns, tmp_path):
    triangle = np.roll([[0, 0], [1, 0], [1, 1], [1, 1]], turns, axis=0)
    mesh = read(tmp_path, [("hexahedron20", [[x, y, z] for z in (0, 1) for x, y in triangle])])
    assert (mesh.face_count, mesh.summary()["measure"]) == (5, pytest.approx(0.5, rel=1e-13))
    assert mesh.face_geometry.measures[mesh.faces.counts == 3] == pytest.approx(0.5, rel=1e-13)


def test_a_plane_in_space(tmp_path):
    mesh = read(tmp_path, [("quad8", SQUARE)], lambda points: np.insert(bend(points), 0, 3, axis=1))
    assert_follows_bend(mesh)
    with pytest.raises(InputError, match=r"out of the plane.*curved: false"):
        read(tmp_path, [("quad8", SQUARE)], lambda points: np.column_stack([points, points[:, 0] % 1]))


def test_a_linear_neighbour_follows_the_bent_edge(tmp_path):
    shared = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    mesh = read(tmp_path, [("tetra10", [*shared, [0, 0, 1]]), ("tetra", [*shared, [0, 0, -1]])])
    assert mesh.cell_geometry.measures == pytest.approx(1 / 6, rel=1e-13)
    assert mesh.is_curved_face.sum() == 5


def test_nodes_that_slide_along_an_edge_leave_it_straight(tmp_path):
    assert read(tmp_path, [("hexahedron20", CUBE)], lambda points: points + 0.3 * points**2).curves is None


@pytest.mark.parametrize("thickness", [1e-2, 1e-4, 1 / np.cos(np.pi / 12) - 1])
def test_a_thin_layer_whose_chords_cross(thickness, tmp_path, caplog):
    """By their corners the outer triangles are inside out, or with the last thickness flat."""
    step, outer = np.pi / 6, 1 + thickness
    cells = [[[a, 1], [a + step, 1], [a + step / 2, outer]] for a in step * np.arange(12)]
    cells += [[[a + step / 2, outer], [a + step, 1], [a + 1.5 * step, outer]] for a in step * np.arange(12)]
    cells = [("triangle6", corners) for corners in cells]
    if thickness < 1e-3:  # parabolas stray further than this from their circles, so they do cross
        with pytest.raises(InputError, match=r"curved: false"):
            read(tmp_path, cells, polar)
        return
    mesh = read(tmp_path, cells, polar)
    assert mesh.summary()["measure"] == pytest.approx(np.pi * (outer**2 - 1), rel=1e-3)
    assert [record.message.split(": ")[1].split()[0] for record in caplog.records] == ["merged"]
    with pytest.raises(InputError, match=r"overlaps|flat"):
        read(tmp_path, cells, polar, curved=False)


@pytest.mark.parametrize("side", [1, -0.5])
@pytest.mark.parametrize(("kind", "box"), [("quad8", SQUARE), ("hexahedron20", CUBE)])
def test_hanging_nodes_on_a_bent_face_are_refused(kind, box, side, tmp_path):
    fine = [box / 2 + corner / 2 + side * np.eye(box.shape[1])[1] for corner in box if not corner[1]]
    with pytest.raises(InputError, match=r"hanging nodes.*curved: false"):
        read(tmp_path, [(kind, corners) for corners in (box, *fine)])


def test_hanging_nodes_on_a_straight_edge_are_mended(tmp_path):
    mesh = read(tmp_path, [("quad8", corners) for corners in (SQUARE, SQUARE / 2 + [1, 0], SQUARE / 2 + [1, 0.5])])
    assert mesh.cell_faces.counts.tolist() == [5, 4, 4]
    assert mesh.cell_geometry.measures == pytest.approx([1, 0.25, 0.25], rel=1e-13)


def test_hanging_nodes_on_the_straight_edge_of_a_bent_face_are_refused(tmp_path):
    fine = [CUBE / 2 + corner / 2 + [1, 0, 0] for corner in CUBE if not corner[0]]
    with pytest.raises(InputError, match=r"cannot keep its shape.*curved: false"):
        read(tmp_path, cells := [("hexahedron20", corners) for corners in (CUBE, *fine)])
    assert read(tmp_path, cells, curved=False).cell_count == 5


def test_two_shapes_for_one_edge_are_refused(tmp_path):
    def apart(points):
        return points + np.outer((points == [0.5, 1]).all(axis=1), [0, 0.2 * (points[:, 1].mean() - 1)])

    with pytest.raises(InputError, match=r"near \(0.5, 1\).*differently.*curved: false"):
        read(tmp_path, [("quad8", SQUARE), ("quad8", SQUARE + np.array([0, 1]))], apart)


def test_a_wall_that_crosses_another_is_flattened(tmp_path, caplog):
    def through(points):
        return points + np.outer((points == [0.5, 0]).all(axis=1), [0, 1.2])

    assert read(tmp_path, [("quad8", SQUARE)], through).summary()["measure"] == pytest.approx(1)
    assert re.search(r"flattening.*by up to 1.2 .*Mesh.HighOrderOptimize.*curved: false", caplog.text)
    assert read(tmp_path, [("quad8", SQUARE)], through, curved=False).summary()["measure"] == pytest.approx(1)


def test_a_cell_that_its_wall_turns_inside_out_is_mended(tmp_path):
    def through(points):
        return points + np.outer((points == [0.5, 0]).all(axis=1), [0, 0.3])

    cells = [("quad8", SQUARE * [1, 0.1]), ("quad8", SQUARE + np.array([0, 0.1]))]
    assert read(tmp_path, cells, through).summary()["measure"] == pytest.approx(1.1 - 0.2)


def test_a_curved_cell_within_another_is_refused(tmp_path):
    with pytest.raises(InputError, match="overlaps"):
        read(tmp_path, [("quad8", SQUARE), ("quad8", SQUARE / 4 + 0.4)])
