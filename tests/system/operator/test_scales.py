"""The scaled operator, in which residuals are measured."""

import numpy as np
import pytest
from support import system_of


@pytest.mark.parametrize(("family", "dimension"), [("quads", 2), ("cubes", 3)])
@pytest.mark.parametrize("permeability", [1, 1e-6])
def test_the_scaled_operator_of_a_porous_medium_has_no_units(family, dimension, permeability):
    def product(length, viscosity):
        mesh = {"family": family, "n": 2, "box": [[0, length]] * dimension}
        keys = {"viscosity": viscosity, "permeability": permeability * length**2, "boundaries": {"default": "no-slip"}}
        operator = system_of({"mesh": mesh, "k": 1} | keys).operator
        return operator.scales * operator.multiply(operator.scales * np.sin(np.arange(operator.size)))

    assert product(1e-4, 1e3) == pytest.approx(product(1, 1), abs=1e-9)
