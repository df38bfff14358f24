"""`permeability` on real ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from launching import mpirun
from support import records

import vemstokes


@pytest.mark.parametrize("periodic", [[], [["left", "right"], ["bottom", "top"]]])
def test_two_ranks_give_the_serial_tensor_and_one_set_of_files(cli, periodic):
    np.save("pores.npy", np.random.default_rng(0).random((5, 6, 7)) < 0.6)
    Path("case.yaml").write_text(json.dumps({"mesh": {"image": "pores.npy", "fluid": 1}, "periodic": periodic}))
    result = mpirun(2, "permeability", "case.yaml")
    assert result.returncode == 0, result.stderr
    (record,) = records(result.stdout)
    assert {axis["solver"]["method"] for axis in record["axes"].values()} == {"petsc"}
    found, serial = (
        np.array(one["permeability"], dtype=float) for one in (record, vemstokes.permeability("case.yaml"))
    )
    np.testing.assert_allclose(found, serial, rtol=0, atol=1e-10 * np.nanmax(serial))
    flux = vemstokes.read_result("results/case-x.h5").record["boundaries"]["right"]["flux"]
    assert flux / 30 == pytest.approx(serial[0, 0], rel=1e-5)
