import numpy as np
import pytest
from scipy.spatial import cKDTree

from vemstokes.mesh.generators import FAMILIES, generate

# Cells, edges and vertices for n = 5, 10, 20, 40, 80, from Table 1 of the paper.
PAPER_TABLE = {
    "quads": [(25, 60, 36), (100, 220, 121), (400, 840, 441), (1600, 3280, 1681), (6400, 12960, 6561)],
    "hexagons": [(36, 125, 90), (121, 400, 280), (441, 1400, 960), (1681, 5200, 3520), (6561, 20000, 13440)],
    "octagons": [(25, 120, 96), (100, 440, 341), (400, 1680, 1281), (1600, 6560, 4961), (6400, 25920, 19521)],
}


@pytest.mark.parametrize("family", PAPER_TABLE)
def test_counts_equal_the_papers_table(family):
    meshes = [generate(family, n) for n in (5, 10, 20, 40, 80)]
    assert [(mesh.cell_count, mesh.face_count, len(mesh.points)) for mesh in meshes] == PAPER_TABLE[family]


def test_octagons_have_the_papers_diameter():
    assert generate("octagons", 10).summary()["h"] == pytest.approx(np.sqrt(34) / 40)


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"l-shape"}))
def test_cells_fill_the_box_and_its_sides_are_named(family, n):
    box = np.array([[-1, 2], [10, 10.5], [0, 4]])[: FAMILIES[family].dimension]
    mesh, lengths = generate(family, n, box), box[:, 1] - box[:, 0]
    assert (mesh.cell_geometry.measures > 0).all()
    assert mesh.cell_geometry.measures.sum() == pytest.approx(lengths.prod(), rel=1e-12)
    assert np.average(mesh.cell_geometry.centroids, 0, mesh.cell_geometry.measures) == pytest.approx(box.mean(axis=1))
    assert [side.name for side in mesh.boundaries] == ["left", "right", "bottom", "top", "back", "front"][: box.size]
    areas = [mesh.face_geometry.measures[side.members].sum() for side in mesh.boundaries]
    assert areas == pytest.approx(np.repeat(lengths.prod() / lengths, 2))
    assert mesh.summary()["boundary_measure"] == pytest.approx(sum(areas))


@pytest.mark.parametrize("n", [2, 5, [4, 7]])
def test_l_shape_lacks_its_lower_right_quarter(n):
    mesh = generate("l-shape", n)
    assert mesh.summary()["measure"] == pytest.approx(3)
    assert np.average(mesh.cell_geometry.centroids, 0, mesh.cell_geometry.measures) == pytest.approx([-1 / 6, 1 / 6])
    assert mesh.face_geometry.measures[mesh.boundaries[-1].members].sum() == pytest.approx(2)


@pytest.mark.parametrize("family", ["quads", "voronoi", "voronoi-3d"])
def test_the_seed_decides_a_random_mesh(family):
    first, again, other = (generate(family, 4, seed=seed).points for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert cKDTree(first).query(other)[0].max() > 0.01


@pytest.mark.parametrize("family", ["voronoi", "voronoi-3d"])
@pytest.mark.parametrize("jitter", [0, 1e-3, 0.99])
def test_voronoi_cells_fill_the_box_at_any_jitter(family, jitter):
    summary = generate(family, 5, jitter=jitter).summary()
    assert (summary["measure"], summary["boundary_measure"]) == pytest.approx((1, 2 * summary["dimension"]))


@pytest.mark.parametrize("counts", [(7, 5), (300, 1), (1, 1, 1), (5, 4, 1), (4, 5, 3)])
@pytest.mark.parametrize("jitter", [0, 1e-3, 0.7])
def test_a_voronoi_cell_holds_the_points_nearest_to_its_site(counts, jitter):
    mesh = generate("voronoi" if len(counts) == 2 else "voronoi-3d", counts, jitter=jitter, seed=3)
    boxes = np.array(list(np.ndindex(counts)))
    sites = boxes + 0.5 + jitter * (np.random.default_rng(3).random(boxes.shape) - 0.5)
    corners = mesh.points[mesh.cell_vertices.values] * counts
    to_own_site = np.linalg.norm(corners - sites[mesh.cell_vertices.rows], axis=1)
    assert to_own_site == pytest.approx(cKDTree(sites).query(corners)[0], abs=1e-12)
    assert mesh.cell_geometry.measures.sum() == pytest.approx(1, abs=1e-13)
    if jitter == 0:
        assert len(mesh.points) == np.prod(np.add(counts, 1))
        assert set(mesh.cell_faces.counts) == {2 * len(counts)}
