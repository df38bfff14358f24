from math import prod

import numpy as np
import pytest
from scipy.special import roots_sh_jacobi

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect_polygons
from vemstokes.vem.monomials import exponents, monomial_values
from vemstokes.vem.quadrature.rules import cell_rule, gauss, graded_rule
from vemstokes.vem.quadrature.tetrahedra import lean_cell_rule

U_SHAPE = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]], dtype=float)


def integrals(mesh, rule, degree):
    return mesh.cell_geometry.measures @ rule.mean(monomial_values(rule.points, degree))


def over_box(box, degree):
    return np.array(
        [
            prod((b ** (p + 1) - a ** (p + 1)) / (p + 1) for (a, b), p in zip(box, powers, strict=True))
            for powers in exponents(len(box), degree)
        ]
    )


@pytest.mark.parametrize("family", ["octagons", "voronoi", "voronoi-3d", "octagon-prisms", "tetrahedra"])
def test_rules_are_exact_to_their_degree(family):
    mesh = generate(family, 2)
    rule = cell_rule(mesh, np.arange(mesh.cell_count), 4)
    assert integrals(mesh, rule, 6) == pytest.approx(over_box([(0, 1)] * mesh.dimension, 6), rel=1e-12)


@pytest.mark.parametrize(("order", "degree"), [(3, 4), (4, 6), (5, 8)])
@pytest.mark.parametrize("family", ["voronoi", "voronoi-3d", "octagon-prisms", "tetrahedra", "cubes"])
def test_lean_rules_are_as_exact(family, order, degree):
    mesh = generate(family, 3)
    rule = lean_cell_rule(mesh, np.arange(mesh.cell_count), order)
    assert integrals(mesh, rule, degree) == pytest.approx(over_box([(0, 1)] * mesh.dimension, degree), rel=1e-13)


def test_errors_by_the_lean_rule_have_four_digits(monkeypatch):
    def errors(extra):
        monkeypatch.setattr("vemstokes.analysis.errors.norms.data_order", lambda mesh, least: least + extra)
        return vemstokes.solve({"mesh": {"family": "voronoi-3d", "n": 7}, "solution": "taylor-green"}).errors

    assert errors(0) == pytest.approx(errors(2), rel=2e-4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_cell_that_is_not_star_shaped_has_its_points_inside(dimension):
    mesh = connect_polygons(U_SHAPE, Ragged.from_lists([range(8)]))
    mesh = extrude(mesh, 1) if dimension == 3 else mesh
    rule = cell_rule(mesh, np.arange(1), 4)
    x, y = rule.points[0, :2]
    assert not ((x > 1) & (x < 2) & (y > 1)).any()
    boxes = [(0, 3), (0, 3), (0, 1)][:dimension], [(1, 2), (1, 3), (0, 1)][:dimension]
    assert integrals(mesh, rule, 6) == pytest.approx(over_box(boxes[0], 6) - over_box(boxes[1], 6), rel=1e-11)


def test_the_graded_rule_integrates_a_singularity():
    mesh = generate("l-shape", 2)
    rule = graded_rule(mesh, np.arange(3), (0.0, 0.0), 12)
    means = rule.mean(1 / np.linalg.norm(rule.points, axis=1, keepdims=True))
    assert means == pytest.approx(2 * np.arcsinh(1), rel=1e-9)


def test_the_corner_solution_is_force_free_and_rests_on_the_notch():
    errors = vemstokes.solve(
        {"mesh": {"family": "l-shape", "n": 8}, "solution": "corner", "boundaries": {"notch": {"velocity": [0, 0]}}}
    ).errors
    solution = vemstokes.solve({"mesh": {"family": "l-shape", "n": 8}, "solution": "corner"})
    assert errors == pytest.approx(solution.errors, rel=1e-9)
    assert np.abs(np.sum([side["force"] for side in solution.record["boundaries"].values()], axis=0)).max() < 1e-10


@pytest.mark.parametrize("power", [0, 1, 2])
def test_gauss_rules_are_scipys(power):
    for order in range(1, 41):
        (nodes, weights), expected = gauss(order, power), roots_sh_jacobi(order, power + 1, power + 1)
        assert nodes == pytest.approx(expected[0], rel=0, abs=2e-15)
        assert weights == pytest.approx(expected[1], rel=1e-11, abs=0)
