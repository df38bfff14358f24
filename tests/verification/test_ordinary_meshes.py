"""Ordinary meshes are solved as they come. `make verify` runs these, which take some minutes."""

import csv
from collections import Counter

import numpy as np
import pytest
from near_wall import seeded_case
from support import SHARED_MESHES, polynomial_solution, warnings_in

import vemstokes

LISTING = SHARED_MESHES / "SOURCES.tsv"
ROWS = list(csv.DictReader(LISTING.read_text().splitlines(), delimiter="\t")) if LISTING.exists() else []


@pytest.fixture(scope="module")
def tally():
    """How many meshes needed each set of remedies."""
    counts = Counter()
    yield counts
    print("", *(f"{count:4} {remedies}" for remedies, count in counts.most_common()), sep="\n")


def drag(solution):
    return solution.record["boundaries"]["body"]["force"][0]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_mesh_from_another_program_is_solved_with_the_defaults(row):
    exact = polynomial_solution(int(row["dimension"]), 2)
    solution = vemstokes.solve({"mesh": str(SHARED_MESHES / row["file"]), "solution": exact})
    # Curved faces reproduce polynomials to the optimal order only.
    assert solution.errors["velocity_h1"] < (1e-6 if solution.mesh.curves is None else 0.02)


@pytest.mark.parametrize("seed", range(50))
def test_a_body_near_a_wall_is_solved(seed, tmp_path, caplog, tally):
    body, case = seeded_case(seed, tmp_path)
    solution = vemstokes.solve(case)
    remedies = [word for word in ("bending", "merging", "flattening") if f"by {word}" in warnings_in(caplog)]
    tally[" and ".join(remedies) or "no remedy"] += 1
    assert "flattening" not in remedies
    assert solution.record["mesh"]["measure"] == pytest.approx(
        body.fluid_volume, abs=1e-6 if "curved" in case else 0.03
    )
    # Walls only add to the drag, and a body has more than the sphere within it.
    assert 1 < -drag(solution) / (6 * np.pi * min(body.axes)) < 8


@pytest.mark.parametrize(("seed", "remedy"), [(7, "bending"), (42, "merging")])
def test_the_drag_on_a_mended_mesh_is_that_on_a_finer_one(seed, remedy, tmp_path, caplog):
    body, case = seeded_case(seed, tmp_path)
    coarse = [drag(vemstokes.solve(case | {"k": k})) for k in (2, 3)]
    assert f"by {remedy}" in warnings_in(caplog)
    body.write(case["mesh"], 1, 0.25, 2.2)
    fine = drag(vemstokes.solve(case | {"k": 3, "curved": {"body": body.equation}}))
    print(f"\nSeed {seed}: {coarse[0]:.4f} at k = 2 and {coarse[1]:.4f} at k = 3, for {fine:.4f}")
    assert coarse[1] == pytest.approx(fine, rel=0.015)
