"""Meshes from other programs, against the counts and measures that are listed with them."""

import csv
import re

import pytest
from support import SHARED_MESHES, needs_shared_meshes, patch_errors, records

from vemstokes.analysis.errors.rates import optimal_rate
from vemstokes.meshfiles.reading import read_mesh

pytestmark = needs_shared_meshes
LISTING = SHARED_MESHES / "SOURCES.tsv"
ROWS = list(csv.DictReader(LISTING.read_text().splitlines(), delimiter="\t")) if LISTING.exists() else []


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_listed_mesh(row):
    mesh = read_mesh(SHARED_MESHES / row["file"], curved=False)
    tolerance = 0.03 if "NON-PLANAR" in row["remarks"] else 1e-8
    assert (mesh.dimension, mesh.cell_count) == (int(row["dimension"]), int(row["cells"]))
    assert mesh.summary()["measure"] == pytest.approx(float(row["measure"]), rel=tolerance)
    perimeter = 4 if "typ1" in row["file"] else float(re.search(r"used once ([\d.]+)", row["remarks"])[1])
    assert mesh.summary()["boundary_measure"] == pytest.approx(perimeter, rel=max(tolerance, 1e-6))
    groups = {(group.name, group.number) for group in mesh.boundaries}
    for name, number in re.findall(r"(\w+)=(\d+)", row["boundary_tags"]):
        assert (number if name == "unnamed" else name, int(number)) in groups
    for name in re.findall(r"(\w+) \(", row["boundary_tags"]):
        assert (name, None) in groups
    if "not a connected domain" not in row["remarks"]:
        assert patch_errors(mesh, 2)["velocity_h1"] < 1e-6


@pytest.mark.parametrize("sequence", ["hexa1", "mesh3", "mesh4_1"])
def test_optimal_rates(sequence, cli):
    meshes = [word for level in (1, 2, 3) for word in ("--mesh", SHARED_MESHES / "typ2" / f"{sequence}_{level}.typ2")]
    result = cli("convergence", "--k", "2", *meshes, "--format", "json", "--no-files")
    rates = records(result.out)[-1]["rates"]
    for name in ("velocity_l2", "velocity_h1", "pressure_l2"):
        assert rates[name] > optimal_rate(name, 2) - 0.25
