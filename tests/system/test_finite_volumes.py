"""The finite volume view of the cells, against the operator that it stands for."""

import numpy as np
import pytest
from support import system_of


@pytest.mark.parametrize("family", ["quads", "tetrahedra"])
def test_differences_are_the_forces_of_the_mean_pressures_across_a_periodic_pair_too(family):
    keys = {"periodic": [["left", "right"]], "boundaries": {"top": "outflow", "default": "no-slip"}}
    operator = system_of({"mesh": {"family": family, "n": 2}, "k": 1} | keys).operator
    pressure = np.random.default_rng(0).standard_normal(operator.cells.pressure_shape)
    forces = -(operator.gradient(pressure) * operator.volumes.normals()).sum(axis=1)
    assert operator.volumes.differences() @ pressure[:, 0] == pytest.approx(forces, abs=1e-12)
