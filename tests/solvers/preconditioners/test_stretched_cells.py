"""The iterative solver on stretched cells. benchmarks/stretched.py has larger meshes."""

import numpy as np
import pytest
from scipy import sparse
from shapes import stretched_cases
from support import assert_same_results

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.quality.subdomains import MOST_LINES, line_subdomains
from vemstokes.solvers import selection
from vemstokes.solvers.auxiliary import AuxiliaryMatrix
from vemstokes.solvers.preconditioners import schwarz
from vemstokes.workflows.run.owners import with_whole_lines

CASES = stretched_cases()


@pytest.mark.parametrize("name", CASES)
def test_few_iterations_reach_the_direct_solution(name):
    case, mesh = CASES[name]
    direct, iterative = (vemstokes.solve(case | {"solver": method}, mesh).record for method in ("direct", "iterative"))
    assert iterative["solver"]["iterations"] < 100
    assert_same_results(iterative, direct)


def test_a_gap_too_large_to_factorise_is_left_to_the_subdomains(monkeypatch):
    case, mesh = CASES["gap-3d"]
    exact = vemstokes.solve(case | {"solver": "iterative"}, mesh).record
    monkeypatch.setattr(selection, "factor_memory", lambda workload: 1e15)
    by_schwarz = vemstokes.solve(case | {"solver": "iterative"}, mesh).record
    assert exact["solver"]["iterations"] < 15 < by_schwarz["solver"]["iterations"]
    assert_same_results(by_schwarz, exact)


@pytest.mark.parametrize(("name", "is_blamed"), [("gap", True), ("layers", False)])
def test_a_failure_blames_stretched_cells_only_in_a_gap(name, is_blamed):
    case, mesh = CASES[name]
    with pytest.raises(vemstokes.SolveError) as failure:
        vemstokes.solve(case | {"solver": {"method": "iterative", "max_iterations": 1}}, mesh)
    assert ("less stretched" in str(failure.value)) == is_blamed


def test_a_subdomain_is_a_few_whole_columns():
    mesh = generate("cubes", [9, 6, 9], [[0, 1], [0, 0.01], [0, 1]])
    labels = line_subdomains(mesh, np.ones(mesh.cell_count, dtype=bool))
    columns = (9 * mesh.cell_geometry.centroids[:, ::2]).astype(int) @ [1, 9]
    assert len(set(zip(columns, labels, strict=True))) == 81
    assert MOST_LINES[3] / 4 <= np.bincount(labels).min() / 6 <= np.bincount(labels).max() / 6 <= MOST_LINES[3]


@pytest.mark.parametrize("group_entries", [10, 1000])
def test_each_subdomain_is_solved_with_its_overlap(monkeypatch, group_entries):
    monkeypatch.setattr(schwarz, "GROUP_ENTRIES", group_entries)
    matrix = sparse.diags_array([-np.ones(19), np.arange(3.0, 23), -np.ones(19)], offsets=[-1, 0, 1], format="csr")
    subdomains, sides = np.repeat([1, -1, 0, 3], 5), np.random.default_rng(0).random((20, 2))
    expected = np.zeros_like(sides)
    for start in (0, 10, 15):
        near = slice(max(0, start - 2), start + 7)
        expected[start : start + 5] = np.linalg.solve(matrix.toarray()[near, near], sides[near])[start - near.start :][
            :5
        ]
    auxiliary = AuxiliaryMatrix("schwarz", matrix, np.arange(20), True, subdomains=subdomains, overlap=2)
    np.testing.assert_allclose(schwarz.restricted_schwarz(auxiliary)(sides), expected, atol=1e-14)


def test_flat_hexahedra_cost_few_more_iterations_than_cubes():
    def iterations(n):
        case = {"mesh": {"family": "cubes", "n": n}, "solution": "taylor-green"}
        return vemstokes.solve(case | {"solver": {"method": "iterative", "tolerance": 1e-8}}).record["solver"]

    assert iterations([2, 1000, 2])["iterations"] < 1.5 * iterations(6)["iterations"]


def test_a_cut_line_goes_whole_to_the_rank_with_most_room():
    owners, lines = np.repeat([0, 1, 2], [13, 7, 10]), np.arange(30) // 5
    assert with_whole_lines(owners, lines, 3).tolist() == [0] * 10 + [1] * 10 + [2] * 10


def test_a_line_too_long_for_one_rank_stays_cut():
    owners = np.repeat([0, 1], 10)
    assert with_whole_lines(owners, np.repeat([0, 1], [16, 4]), 2).tolist() == owners.tolist()
