import csv

import pytest
from support import ROOT, patch_errors, rate_shortfalls

import vemstokes
from vemstokes.mesh.generators import FAMILIES, generate
from vemstokes.vem.quadrature import rules as quadrature

with (ROOT / "tests/fixtures/reference-errors.csv").open() as stream:
    REFERENCE = list(csv.DictReader(stream))
PATCH_CASES = [(name, k) for name, kind in FAMILIES.items() for k in range(1, 7 if kind.dimension == 2 else 5)]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:4]))
def test_errors_match_an_independent_implementation(row):
    mesh = {"family": row["family"], "n": row["n"]}
    errors = vemstokes.solve({"mesh": mesh, "k": row["k"], "scheme": row["scheme"], "solution": "paper"}).errors
    assert errors == pytest.approx({name: float(row[name]) for name in list(row)[4:]}, rel=1e-4)


@pytest.mark.parametrize(("family", "k"), PATCH_CASES)
def test_polynomials_are_reproduced(family, k):
    mesh = generate(family, 4 if FAMILIES[family].dimension == 2 else 2)
    assert max(patch_errors(mesh, k).values()) < 1e-10


@pytest.mark.parametrize("scheme", ["paper", "robust"])
@pytest.mark.parametrize("family", ["octagons", "voronoi-3d"])
@pytest.mark.parametrize("k", [1, 3])
def test_the_other_schemes_reproduce_polynomials(scheme, family, k):
    assert max(patch_errors(generate(family, 2), k, scheme=scheme).values()) < 1e-10


@pytest.mark.parametrize("family", ["squares", "cubes"])
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("k", [1, 3])
def test_a_single_cell_has_no_free_face_and_is_solved(family, solver, k):
    assert max(patch_errors(generate(family, 1), k, solver=solver).values()) < 1e-10


@pytest.mark.parametrize(("width", "bound"), [(1e-2, 1e-10), (1e-3, 2e-6)])
def test_thin_cells_keep_the_patch_test(width, bound):
    """The stabilisation of thin gaps has large weights, and round-off grows with them."""
    assert patch_errors(generate("hexagons", 4, box=[[0, 1], [0, width]]), 5)["velocity_h1"] < bound


@pytest.mark.parametrize(("k", "bound"), [(10, 1e-9), (12, 1e-11)])
def test_high_order_on_coarse_octagons(k, bound):
    case = {"mesh": {"family": "octagons", "n": 5}, "k": k, "solution": "paper"}
    assert vemstokes.solve(case).errors["velocity_h1"] < bound


@pytest.mark.parametrize("family", ["quads", "hexagons", "octagons"])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_rates_on_the_papers_problem(family, k):
    assert not rate_shortfalls({"mesh": {"family": family}, "k": k, "solution": "paper"}, (30, 60), 0.2)


@pytest.mark.parametrize("family", ["octagon-prisms", "voronoi-3d"])
@pytest.mark.parametrize(("k", "sizes"), [(1, (10, 15)), (2, (6, 9)), (3, (5, 7))])
def test_rates_on_taylor_green(family, k, sizes):
    assert not rate_shortfalls({"mesh": {"family": family}, "k": k, "solution": "taylor-green"}, sizes, 0.3)


def test_bercovier_engelman_is_a_polynomial_of_degree_seven():
    case = {"mesh": {"family": "voronoi", "n": 3}, "solution": "bercovier-engelman"}
    assert max(vemstokes.solve(case | {"k": 7}).errors.values()) < 1e-9
    assert vemstokes.solve(case | {"k": 6}).errors["velocity_h1"] > 1e-5


@pytest.mark.parametrize(
    ("family", "n", "solution"), [("quads", 2, "paper"), ("quads", 70, "paper"), ("cubes", 6, "taylor-green")]
)
def test_printed_digits_do_not_depend_on_quadrature(family, n, solution, monkeypatch):
    case = {"mesh": {"family": family, "n": n}, "k": 2, "solution": solution}
    usual = vemstokes.solve(case).errors
    monkeypatch.setattr(quadrature, "CHEAP_POINT_COUNT", 1e12)
    monkeypatch.setattr(quadrature, "MOST_EXTRA_POINTS", 6)
    assert usual == pytest.approx(vemstokes.solve(case).errors, rel=3e-4)


def test_errors_are_absolute_where_the_exact_field_is_zero():
    solution = {"velocity": [0, 0], "pressure": 7}
    errors = vemstokes.solve({"mesh": {"family": "quads", "n": 3}, "solution": solution}).errors
    assert max(errors.values()) < 1e-13


def test_a_large_pressure_level_costs_no_digits():
    def errors(level):
        solution = {"velocity": ["sin(y)", 0], "pressure": f"{level} + cos(x)"}
        return vemstokes.solve({"mesh": {"family": "quads", "n": 6}, "k": 3, "solution": solution}).errors

    assert errors(1e5) == pytest.approx(errors(0), rel=1e-5)


def test_a_fluid_at_rest_has_no_divergence_and_no_estimate():
    case = {"mesh": {"family": "voronoi", "n": 4}, "force": [0, -1], "boundaries": {"default": "no-slip"}}
    record = vemstokes.solve(case, estimate=True).record
    assert record["divergence"] == 0
    assert record["estimate"] < 1e-12


@pytest.mark.parametrize(
    ("boundaries", "cause"),
    [({"left": {"velocity": [1, 0]}}, "net inflow"), ({"left": {"traction": [1, 0]}, "default": "traction"}, "rigid")],
)
def test_data_given_beside_a_solution_must_still_balance(boundaries, cause):
    with pytest.raises(vemstokes.InputError, match=cause):
        vemstokes.solve(
            {"mesh": {"family": "squares", "n": 4}, "solution": {"velocity": [0, 0]}, "boundaries": boundaries}
        )
