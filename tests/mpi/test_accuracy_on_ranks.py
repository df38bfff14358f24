"""Error bars and `accuracy` on real ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from launching import mpirun
from support import ROOT, records

import vemstokes

CAVITY = {
    "mesh": {"family": "voronoi", "n": 5},
    "density": 30,
    "boundaries": {"top": {"velocity": [1, 0]}, "default": "no-slip"},
    "probes": [[0.5, 0.7]],
}


def solved(ranks, command, case, *flags):
    Path("case.yaml").write_text(json.dumps(case))
    result = mpirun(ranks, command, "case.yaml", *flags)
    assert result.returncode == 0, result.stderr
    return records(result.stdout)[0]


def test_the_bars_of_a_nonlinear_flow_are_the_serial_ones(cli):
    found, serial = solved(3, "run", CAVITY, "--error-bars"), vemstokes.solve(CAVITY, error_bars=True).record
    assert found["uncertainty"]["probes"][0]["velocity"] == pytest.approx(
        serial["uncertainty"]["probes"][0]["velocity"], rel=0.2
    )
    assert found["unsettled"] == serial["unsettled"]


def test_an_accuracy_is_met_and_stored(cli):
    assert mpirun(2, "run", ROOT / "tests/inputs/orifice.yaml", "--accuracy", 1e-2).returncode == 0
    record = vemstokes.read_result("results/orifice.h5").record
    assert (
        abs(record["boundaries"]["left"]["pressure"] - 313.930)
        < record["uncertainty"]["boundaries"]["left"]["pressure"]
        < 3.2
    )


def test_a_permeability_has_bars_in_3d(cli):
    np.save("duct.npy", np.pad(np.ones((2, 2, 2), dtype=bool), [(1, 1), (1, 1), (0, 0)]))
    record = solved(2, "permeability", {"mesh": {"image": "duct.npy", "fluid": 1}}, "--error-bars", "--axis", "x")
    error = abs(record["permeability"][0][0] - 0.0351442537)
    assert error < record["uncertainty"]["permeability"][0][0] < 3 * error
