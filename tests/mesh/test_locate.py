import numpy as np
import pytest
from round_meshes import ball, disc

from vemstokes.mesh.generators import generate
from vemstokes.mesh.locate import locate


@pytest.mark.parametrize("shape", [disc, ball])
def test_a_round_mesh_holds_the_points_up_to_its_curved_wall(shape):
    mesh = shape(0.7, 3)
    directions = np.random.default_rng(0).normal(size=(40, mesh.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert (locate(mesh, 0.995 * directions) >= 0).all()
    assert (locate(mesh, 1.01 * directions) == -1).all()


@pytest.mark.parametrize("family", ["octagons", "octagon-prisms", "voronoi-3d"])
def test_every_point_of_the_box_is_found_with_its_vertices_and_none_beyond(family):
    mesh = generate(family, 3)
    points = np.vstack([np.random.default_rng(0).uniform(-0.2, 1.2, (300, mesh.dimension)), mesh.points])
    assert np.array_equal(locate(mesh, points) >= 0, (np.abs(points - 0.5) <= 0.5).all(axis=1))
    assert locate(mesh, points[:0]).shape == (0,)


@pytest.mark.parametrize("size", [1e-6, 1e3])
def test_a_point_may_miss_the_mesh_by_a_millionth_of_a_cell(size):
    mesh = generate("squares", 1, [[0, size]] * 2)
    assert locate(mesh, size * np.array([[1 + 3e-7, 0.5], [1 + 3e-6, 0.5]])).tolist() == [0, -1]
