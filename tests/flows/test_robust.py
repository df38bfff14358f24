"""The robust scheme keeps gradient forces out of the velocity."""

import numpy as np
import pytest
from shapes import SMOOTH, solve_on

from vemstokes.mesh.generators import generate

PAPER_VELOCITY = ["2*pi*x^5*exp(-x)*sin(2*pi*y)", "(5 - x)*x^4*exp(-x)*cos(2*pi*y)"]


def gradient_error(family, k, scheme, factor):
    solution = {"velocity": PAPER_VELOCITY, "pressure": f"{factor}*sin(2*pi*x)*sin(2*pi*y)"}
    return solve_on(generate(family, 20), k, scheme=scheme, solution=solution).errors["velocity_h1"]


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("family", ["hexagons", "octagons"])
def test_large_pressure_hardly_changes_the_velocity_error(family, k):
    plain, large = (gradient_error(family, k, "robust", factor) for factor in (1, 1e6))
    print(plain, large / plain - 1)
    assert large == pytest.approx(plain, rel=0.1)


def test_large_pressure_ruins_the_enhanced_scheme():
    plain, large = (gradient_error("octagons", 2, "enhanced", factor) for factor in (1, 1e6))
    assert large > 1000 * plain


@pytest.mark.parametrize("kind", ["velocity", "slip", "traction"])
@pytest.mark.parametrize(
    ("family", "k"),
    [*(("octagons", k) for k in (1, 2, 3, 4)), ("voronoi-3d", 1), ("voronoi-3d", 2), ("octagon-prisms", 3)],
)
def test_polynomial_pressure_leaves_the_velocity_unchanged(family, k, kind):
    mesh = generate(family, 3 if family == "octagons" else 2)
    linear = "(x - 2*y + 0.3)" if mesh.dimension == 2 else "(x - 2*y + z)"
    keys = {"scheme": "robust", "boundaries": {"top": kind}, "stress": "gradient"}
    without, with_pressure = (
        solve_on(mesh, k, solution=SMOOTH[mesh.dimension] | {"pressure": pressure}, **keys).velocity_modes
        for pressure in (0, f"{linear}^{k + 4} + x^{k + 1}*y^3")
    )
    change = np.abs(with_pressure - without).max() / np.abs(without).max()
    print(change)
    assert change < 1e-11


def test_stratified_fluid_stays_at_rest_by_default():
    solution = solve_on(generate("voronoi", 5), force=[0, "-1e6*(1 + y^4)"], boundaries={"default": "slip"})
    assert np.abs(solution.velocity_modes).max() < 1e-9
