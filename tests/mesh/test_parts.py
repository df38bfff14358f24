"""Cutting a mesh into parts, which needs no MPI."""

import numpy as np
import pytest
from scipy import sparse

from vemstokes.mesh.generators import generate
from vemstokes.mesh.parts import Splitter, held_in, places_in

NO_PAIRS = np.empty((0, 2), dtype=int)


def split(mesh, owners, rank, periodic=NO_PAIRS, ties=None):
    ties = sparse.csr_array((mesh.face_count, 0)) if ties is None else ties
    return Splitter.of(mesh, periodic, ties).part(np.flatnonzero(owners == rank), owners)


def at(centroids, *points):
    return [int(np.linalg.norm(centroids - point, axis=1).argmin()) for point in points]


def test_places_among_increasing_numbers():
    numbers, wanted = np.array([2, 5, 9]), np.array([9, -1, 3, 2, 10])
    assert places_in(numbers, wanted).tolist() == [2, -1, -1, 0, -1]
    assert held_in(numbers, wanted).tolist() == [2, 0]
    assert places_in(numbers[:0], wanted).tolist() == [-1] * 5


@pytest.mark.parametrize(("family", "n"), [("voronoi", 5), ("voronoi-3d", 3)])
def test_parts_own_everything_once_and_keep_its_geometry(family, n):
    mesh = generate(family, n)
    owners, owned = np.random.default_rng(0).integers(3, size=mesh.cell_count), np.zeros(mesh.face_count)
    for rank in range(3):
        local = split(mesh, owners, rank)
        part = local.part
        assert part.cells[part.cell_owners == rank].tolist() == np.flatnonzero(owners == rank).tolist()
        owned[part.faces[part.face_owners == rank]] += 1
        np.testing.assert_allclose(local.cell_geometry.measures, mesh.cell_geometry.measures[part.cells])
        np.testing.assert_allclose(local.face_geometry.normals, mesh.face_geometry.normals[part.faces], atol=1e-14)
        assert part.faces[local.boundary_faces].tolist() == np.intersect1d(part.faces, mesh.boundary_faces).tolist()
        sides = local.cell_faces.take(np.flatnonzero(part.cell_owners == rank)).values
        assert not part.idle[sides].any()
        np.testing.assert_array_equal(
            np.append(part.cells, -1)[local.face_cells[sides]], mesh.face_cells[part.faces[sides]]
        )
    assert (owned == 1).all()


def test_ghosts_are_neighbours_periodic_partners_and_cells_at_tied_faces():
    mesh = generate("squares", 5)
    cells, faces = mesh.cell_geometry.centroids, mesh.face_geometry.centroids
    owners = np.zeros(25, dtype=int)
    owners[at(cells, [0.1, 0.5])] = 1
    near = at(cells, [0.1, 0.5], [0.1, 0.3], [0.1, 0.7], [0.3, 0.5])
    pair, tied = np.array([at(faces, [0, 0.5], [1, 0.5])]), at(faces, [0, 0.7], [0.5, 1])
    ties = sparse.csr_array(([1.0, -1.0], (tied, [0, 0])), (mesh.face_count, 1))
    assert set(split(mesh, owners, 1).part.cells) == set(near)
    assert set(split(mesh, owners, 1, pair).part.cells) == {*near, *at(cells, [0.9, 0.5])}
    assert set(split(mesh, owners, 1, ties=ties).part.cells) == {*near, *at(cells, [0.5, 0.9])}


def test_a_part_without_cells_has_one_idle_ghost_at_the_boundary():
    local = split(generate("squares", 3), np.zeros(9, dtype=int), 1)
    assert (local.cell_count, local.part.idle.all(), len(local.boundary_faces) > 0) == (1, True, True)
