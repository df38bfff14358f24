"""All that a case can say gives the serial result, however the cells are shared. Each start of MPI solves many."""

import os
from pathlib import Path

import pytest
from launching import compare
from rank_cases import FLOWS, PARTITIONED, REFUSALS

WITHOUT_THE_FIRST = "pumped-2d", "two-inlets", "cut", "refined-corner"


@pytest.fixture(scope="module")
def scattered():
    return compare(4, "scattered", [*FLOWS, *REFUSALS])[0]


def assert_agree(found, names):
    assert list(found) == list(names)
    assert {name: line for name, line in found.items() if not line["difference"] < 1e-6} == {}


@pytest.mark.parametrize("name", FLOWS)
def test_scattered_cells_with_an_empty_rank_and_a_rank_of_one_cell(scattered, name):
    assert scattered[name]["difference"] < 1e-6, scattered[name]
    assert scattered[name]["method"] == "petsc"
    assert scattered[name]["iterations"] < (5 if name == "lu" else 200)


@pytest.mark.parametrize("name", REFUSALS)
def test_ranks_refuse_what_one_process_refuses_and_go_on(scattered, name):
    on_ranks, alone = scattered[name]["messages"]
    assert on_ranks == alone


def test_the_first_rank_has_no_cells():
    assert_agree(compare(2, "without-the-first", WITHOUT_THE_FIRST)[0], WITHOUT_THE_FIRST)


def test_petsc_on_one_rank():
    names = "symmetric-2d", "stretched", "inertia", "lu"
    assert_agree(compare(1, "natural", names)[0], names)


def test_multigrid_on_a_real_partition():
    found, _ = compare(3, "natural", PARTITIONED)
    assert_agree(found, PARTITIONED)
    assert max(line["iterations"] for line in found.values()) < 60


def test_indices_of_64_bits():
    """Debian links that build to a PT-Scotch with 32."""
    builds = sorted(Path("/usr/lib/petscdir").glob("petsc64*/*-real"))
    if not builds:
        pytest.skip("python3-petsc4py-64-real is not installed")
    names = "multigrid", "stretched", "thin-gap", "field-split", "heavy"
    found, said = compare(2, "natural", names, env=os.environ | {"PETSC_DIR": str(builds[0])})
    assert_agree(found, names)
    assert "The partitioner 'ptscotch' failed" in said
