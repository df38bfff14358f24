"""The estimate's terms, on a flow whose residuals are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

import vemstokes

SHEARED = {
    "mesh": {"family": "squares", "n": [1, 2]},
    "k": 2,
    "periodic": [["left", "right"]],
    "boundaries": {"top": {"velocity": [1, 0]}, "bottom": "no-slip"},
}


@pytest.mark.parametrize(("lower", "upper"), [(1, 100), (100, 1)])
@pytest.mark.parametrize("slip", [0, 3])
def test_the_stiffer_side_weighs_a_jump_of_traction_and_the_softer_one_of_velocity(lower, upper, slip):
    """The flow (y, 0) is wrong for two layers: its shear stress jumps. The upper cell is also moved by `slip`.

    The lower cell has no residual but its half of those two jumps, with the weights that the manual gives.
    """
    solution = vemstokes.solve(SHEARED)
    below, above = np.argsort(solution.mesh.cell_geometry.centroids[:, 1])
    solution.velocity_modes[above, 0, 0] += slip
    layered = replace(solution, case=solution.case | {"viscosity": f"where(y < 0.5, {lower}, {upper})"})
    diameter, k, energy = np.hypot(1, 0.5), 2, (lower + upper) / 2
    of_traction = diameter / (4 * k) / max(lower, upper) * (upper - lower) ** 2
    of_velocity = k * min(lower, upper) / diameter * slip**2
    indicator = vemstokes.analyse(layered, estimate=True).cell_fields["estimate"][below]
    assert indicator**2 == pytest.approx((of_traction + of_velocity) / 2 / energy, rel=1e-9)
