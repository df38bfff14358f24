"""The frontal route. Only large meshes take it, so here every size does."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from shapes import stretched_cases, two_pieces
from support import FLOW_CASES, assert_same_results, system_of

import vemstokes
from vemstokes.algebra.dense import inverse_cholesky
from vemstokes.mesh.generators import generate
from vemstokes.mesh.topology import neighbour_pairs
from vemstokes.solvers import selection
from vemstokes.solvers.direct import elimination, multifrontal
from vemstokes.solvers.direct.dissection import dissect

LID = {"top": {"velocity": ["x*(1 - x)", 0]}, "default": "no-slip"}
CHANNEL = {"left": {"velocity": ["4*y*(1 - y)", 0]}, "right": "outflow", "default": "no-slip"}


def operator_of(case, *mesh):
    return system_of(case, *mesh).operator


@pytest.fixture
def frontal(monkeypatch):
    """Solves on the frontal route, and fails if another has to take over."""

    def solve(case, *mesh):
        with monkeypatch.context() as patch:
            patch.setattr(selection, "FEWEST_FRONTAL_ROWS", 0)
            patch.setattr(multifrontal, "MOST_FILL", np.inf)
            solution = vemstokes.solve(case | {"solver": "direct"}, *mesh)
        assert (solution.record["solver"]["route"], solution.record["solver"]["precision"]) == ("frontal", "mixed")
        return solution

    return solve


@pytest.mark.parametrize(("dtype", "error"), [(float, 3e-6), (np.float32, 2e-5)])
@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("family", ["quads", "triangles", "hexagons", "voronoi", "octagons"])
@pytest.mark.parametrize("name", ["dirichlet-2d", "outflow-2d"])
def test_the_inverse_is_that_of_scipy(monkeypatch, name, family, k, dtype, error):
    monkeypatch.setattr(elimination, "TASK_NUMBERS", 2000)
    monkeypatch.setattr(multifrontal, "MOST_FILL", np.inf)
    operator = operator_of(FLOW_CASES[name] | {"mesh": {"family": family, "n": 9}, "k": k})
    matrix = operator.cells.velocity_matrix((batch.stiffness for batch in operator.cells.batches), coupled=False)
    load = np.random.default_rng(0).standard_normal((matrix.shape[0], 2))
    expected = spsolve(matrix.tocsc(), load)
    found = multifrontal.multifrontal_inverse(operator, dtype)(load)
    assert np.abs(found - expected).max() < error * np.abs(expected).max()


@pytest.mark.parametrize("name", ["dirichlet-2d", "periodic-2d"])
def test_rounding_does_not_add_up_over_equal_cells(name):
    operator = operator_of(FLOW_CASES[name] | {"mesh": {"family": "squares", "n": 70}, "viscosity": 0.7})
    inverse = multifrontal.multifrontal_inverse(operator, np.float32)
    wave = inverse(np.ones((len(operator.diagonal), 2)))
    assert np.abs(inverse(operator.stiffness(wave)) - wave).max() < 2e-6 * np.abs(wave).max()


@pytest.mark.parametrize(
    "case",
    [
        FLOW_CASES["periodic-2d"] | {"k": 3},
        FLOW_CASES["periodic-2d"] | {"periodic": [{"pair": ["left", "right"], "flow_rate": 0.1}]},
        FLOW_CASES["periodic-2d"] | {"mesh": {"family": "squares", "n": [2, 9]}},
        {"mesh": {"family": "squares", "n": [2, 1]}, "boundaries": CHANNEL, "k": 3},
        {"mesh": {"family": "quads", "n": 12, "cut": {"disc": "(x - 0.5)^2 + (y - 0.5)^2 < 0.04"}}, "boundaries": LID},
        {"mesh": {"family": "l-shape", "n": 4}, "solution": "corner", "adapt": {"steps": 8}},
    ],
    ids=["periodic", "pumped", "two columns", "two cells", "cut", "adapted"],
)
def test_it_agrees_with_the_scalar_route(frontal, case):
    assert_same_results(frontal(case).record, vemstokes.solve(case).record)


@pytest.mark.parametrize("name", ["triangles", "skewed"])
def test_stretched_cells(frontal, name):
    case, mesh = stretched_cases()[name]
    assert_same_results(frontal(case, mesh).record, vemstokes.solve(case, mesh).record)


def test_a_mesh_in_two_pieces(frontal):
    case = {"mesh": "given", "solution": {"velocity": ["y^2", "x^2"], "pressure": "x"}}
    errors = frontal(case, two_pieces(generate("hexagons", 5), [2, 0])).record["errors"]
    assert max(errors.values()) < 1e-11


@pytest.mark.parametrize(("viscosity", "width", "speed"), [(1, 1, 1), (1e21, 1e6, 1e-10), (1e-45, 1e-9, 1e-40)])
def test_a_long_channel_keeps_every_digit_in_any_units(frontal, viscosity, width, speed):
    mesh = {"family": "quads", "n": [400, 4], "box": [[0, 100 * width], [0, width]]}
    inlet = {"velocity": [f"4*{speed}*y/{width}*(1 - y/{width})", 0]}
    solution = frontal({"mesh": mesh, "viscosity": viscosity, "boundaries": CHANNEL | {"left": inlet}})
    assert solution.pressure([0, width / 2]) == pytest.approx(800 * viscosity * speed / width, rel=1e-10, abs=0)


@pytest.mark.parametrize("n", [110, 120, 125])
def test_round_off_does_not_gather_in_the_pressure_level(n):
    """The first takes the scalar route, and the others the frontal one."""
    case = FLOW_CASES["periodic-2d"] | {"force": [0, 0], "periodic": [{"pair": ["left", "right"], "flow_rate": 1}]}
    solution = vemstokes.solve(case | {"mesh": {"family": "squares", "n": [2 * n, n], "box": [[0, 2], [0, 1]]}})
    assert solution.pressure([0.71, 0.25]) == pytest.approx(12 * (1 - 0.71), rel=1e-11)
    assert solution.record["solver"]["iterations"] < 50


def test_a_cell_that_borders_on_itself_is_left_to_the_scalar_route():
    operator = operator_of(FLOW_CASES["periodic-2d"] | {"mesh": {"family": "squares", "n": [1, 2]}})
    assert multifrontal.multifrontal_inverse(operator) is None


@pytest.mark.parametrize(("angle", "is_taken"), [(0, True), (0.7, False)])
def test_thin_cells_aslant_are_left_to_the_scalar_route(angle, is_taken):
    mesh, (cosine, sine) = generate("squares", [6, 600]), (np.cos(angle), np.sin(angle))
    mesh = replace(mesh, points=mesh.points @ [[cosine, sine], [-sine, cosine]], origin={})
    operator = operator_of({"mesh": "given", "k": 1, "solution": "paper"}, mesh)
    assert (multifrontal.multifrontal_inverse(operator) is not None) == is_taken


def test_the_scalar_route_takes_over_from_an_inverse_that_is_no_good(monkeypatch):
    expected = vemstokes.solve(FLOW_CASES["dirichlet-2d"]).record
    monkeypatch.setattr(selection, "FEWEST_FRONTAL_ROWS", 0)
    monkeypatch.setattr(multifrontal.MultifrontalInverse, "__call__", lambda self, load: 3 * load)
    record = vemstokes.solve(FLOW_CASES["dirichlet-2d"]).record
    assert (record["solver"]["route"], record["solver"]["precision"]) == ("scalar", "double")
    assert record["solver"]["iterations"] > expected["solver"]["iterations"]
    assert_same_results(record, expected)


def test_a_jittered_grid_is_cut_along_its_lines():
    mesh = generate("quads", [9, 15])
    pairs = neighbour_pairs(mesh)
    generations = dissect(mesh.cell_geometry.centroids, pairs)
    assert len(generations[0].links) == 9
    assert sorted(np.concatenate([one.links for one in generations])) == list(range(len(pairs)))
    assert sorted(np.concatenate([one.cells for one in generations])) == list(range(mesh.cell_count))


@pytest.mark.parametrize(("count", "size"), [(3, 0), (30, 1), (30, 16), (2, 9), (40, 37)])
def test_the_inverse_of_a_cholesky_factor(count, size):
    factors = np.random.default_rng(0).standard_normal((count, size, 3 * size))
    matrices = factors @ factors.swapaxes(1, 2)
    np.testing.assert_allclose(inverse_cholesky(matrices), np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-13)
