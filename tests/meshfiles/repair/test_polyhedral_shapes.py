"""Warped faces, rounded coordinates and awkward polyhedra all pass the patch test."""

from dataclasses import replace

import numpy as np
import pytest
from raw_meshes import (
    CUBE,
    CUBE_FACES,
    assert_valid,
    build,
    family,
    group_measures,
    listed,
    polyhedra,
    prisms,
    rounded,
    shaken,
    size,
    turned,
    with_points,
)
from support import patch_errors

from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.geometry.polygons import clip_ears, cross

U_POINTS = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]) / 3
U_AND_PLUG = prisms([list(range(8)), [5, 4, 3, 6]], U_POINTS)


def worst_error(mesh, k):
    return max(patch_errors(mesh, k).values())


def thinnest_face(mesh):
    return (mesh.face_geometry.measures / diameters(mesh.points, mesh.faces) ** 2).min()


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_hexahedra_with_moved_vertices(k, caplog):
    mesh = build(shaken(family("cubes", 3 if k < 3 else 2), 0.08, seed=k))
    assert_valid(mesh)
    assert caplog.messages == [f"test.msh: split {54 if k < 3 else 12} warped faces into planar pieces."]
    assert size(mesh)[1:] == pytest.approx((1, 6))
    assert worst_error(mesh, k) < 1e-9


@pytest.mark.parametrize("amount", [1e-12, 1e-11, 1e-10, 1e-9, 1e-6])
def test_no_warp_is_too_small_to_handle(amount):
    assert worst_error(build(shaken(family("cubes", 2), amount)), 2) < 1e-9


@pytest.mark.parametrize("how", ["float32", ".6g", ".9f"])
@pytest.mark.parametrize("name", ["voronoi-3d", "octagon-prisms"])
def test_rounded_coordinates(name, how):
    mesh = build(rounded(turned(family(name, 2)), how))
    assert group_measures(mesh) == pytest.approx(dict.fromkeys(group_measures(mesh), 1), abs=1e-5)
    assert worst_error(mesh, 2) < 1e-8


def test_pieces_stay_in_the_groups_of_their_face():
    raw = family("cubes", 1)
    raw.points[-1, 2] += 0.2
    mesh = build(raw)
    assert {g.name: len(g.members) for g in mesh.boundaries if len(g.members) > 1} == {"front": 4}
    assert size(mesh)[1] == pytest.approx(1.05)  # the volume under the bilinear surface


@pytest.mark.parametrize("amount", [1e-7, 1e-5, 1e-2])
@pytest.mark.parametrize(
    "outline",
    [
        [[0, 0], [1, 0], [2, 0], [1, 2]],
        [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2], [0, 2]],
        [
            [0, 0],
            [1, 0],
            [2, 0],
            [3, 0],
            [3, 1],
            [3, 3],
            [2, 3],
            [2, 2],
            [2, 1],
            [1, 1],
            [1, 2],
            [1, 3],
            [0, 3],
            [0, 1],
        ],
    ],
    ids=["triangle", "rectangle", "u"],
)
def test_straight_corners_leave_no_slivers(outline, amount):
    raw = prisms([list(range(len(outline)))], outline)
    for seed in range(5):
        mesh = build(
            with_points(raw, raw.points + amount * np.random.default_rng(seed).uniform(-1, 1, raw.points.shape))
        )
        assert (mesh.faces.counts == 3).all() and thinnest_face(mesh) > 0.03


@pytest.mark.parametrize(("k", "warp"), [(2, 0), (1, 0.01)])
def test_a_cell_that_is_not_star_shaped(k, warp):
    random = np.random.default_rng(k)
    raw = replace(U_AND_PLUG, loops=U_AND_PLUG.loops.reversed(random.random(len(U_AND_PLUG.loops)) < 0.5))
    mesh = build(turned(with_points(raw, raw.points + warp * random.uniform(-1, 1, raw.points.shape))))
    assert mesh.cell_geometry.measures == pytest.approx([7 / 9, 2 / 9], abs=1e-12 + 3 * warp)
    assert worst_error(mesh, k) < 1e-9


def test_a_cell_with_a_hole_through_it():
    points = np.vstack([3 * CUBE * [1, 1, 1 / 3], CUBE + np.array([1, 1, 0])])
    walls = CUBE_FACES[2:]
    rims = [[a, b, b + 8, a + 8] for face in CUBE_FACES[:2] for a, b in zip(face, np.roll(face, 1), strict=True)]
    mesh = build(polyhedra(points, [[*walls, *(np.array(walls) + 8), *rims], np.array(CUBE_FACES) + 8]))
    assert mesh.cell_geometry.measures == pytest.approx([8, 1])
    assert worst_error(mesh, 2) < 1e-9


@pytest.mark.parametrize("length", [2e-5, 1e-7])
def test_very_short_edges_and_coplanar_faces(length, caplog):
    points = [[0, 0], [1, 0], [1, 0.5], [1, 0.5 + length], [1, 1], [0, 1], [2, 0], [2, 1]]
    mesh = build(turned(prisms([[0, 1, 2, 3, 4, 5], [1, 6, 7, 4, 3, 2]], points)))
    assert mesh.cell_faces.counts.tolist() == [8, 8] and not caplog.messages
    assert worst_error(mesh, 2) < 1e-7


def test_a_curved_boundary_layer_thinner_than_its_warp(caplog):
    raw = replace(family("cubes", (4, 4, 3)), boundaries=[])
    x, y, z = raw.points.T
    mesh = build(with_points(raw, np.stack([x, y, 7.5e-5 * z + 0.3 * np.sin(3 * x * y)], axis=1)))
    assert size(mesh)[1] == pytest.approx(7.5e-5)
    assert caplog.messages == ["test.msh: split 64 warped faces into planar pieces."]
    assert build(listed(mesh)).face_count == mesh.face_count


@pytest.mark.parametrize("corners", [4, 5, 9, 40])
def test_ears_tile_jagged_polygons(corners):
    random = np.random.default_rng(corners)
    angles = 2 * np.pi * (np.arange(corners) + 0.9 * random.random((200, corners))) / corners
    polygons = random.uniform(0.05, 1, (200, corners, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    a, b, c = np.moveaxis(polygons[np.arange(200)[:, None, None], clip_ears(polygons)], 2, 0)
    assert cross(b - a, c - a).min() > 0
    assert cross(b - a, c - a).sum(axis=1) == pytest.approx(cross(polygons, np.roll(polygons, -1, axis=1)).sum(axis=1))
