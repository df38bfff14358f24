"""Manufactured solutions converge at the optimal rates under each kind of condition and material."""

import pytest
from shapes import SMOOTH, both_stresses, mapped, rotation, solve_on
from support import rates_between

from vemstokes.analysis.errors.rates import optimal_rate
from vemstokes.mesh.generators import generate

WAVE = "(2*pi*x + y)"
PERIODIC = {
    2: {"velocity": [f"sin{WAVE}", f"-2*pi*sin{WAVE}"], "pressure": "10*cos(2*pi*x - y)"},
    3: {"velocity": [f"sin{WAVE} + exp(z)", f"-2*pi*sin{WAVE}", f"cos{WAVE}"], "pressure": "10*cos(2*pi*x - z)"},
}
PHYSICS = {
    **{
        kind: {"boundaries": {"right": kind, "top": kind}}
        for kind in ("velocity", "outflow", "traction", "pressure", "slip")
    },
    "periodic": {"periodic": [["left", "right"]]},
    "viscosity": {"viscosity": "exp(x - y/2)", "boundaries": {"right": "outflow", "top": "traction"}},
    "brinkman": {"permeability": "0.05*(1 + x*y)", "boundaries": {"right": "pressure"}},
}
STUDIES = {
    "2d-k2": ("octagons", 2, (8, 16)),
    "2d-k3": ("octagons", 3, (6, 12)),
    "3d-k2": ("cubes", 2, (3, 6)),
}


def shortfall(physics, family, k, sizes, **keys):
    """The most by which a rate falls short of the optimal one. The mesh is turned, unless it is periodic."""
    records = []
    for n in sizes:
        mesh = generate(family, n)
        if physics == "periodic":
            solution, mesh = PERIODIC[mesh.dimension], generate(family, [3 * n, n, n][: mesh.dimension])
        else:
            solution, mesh = SMOOTH[mesh.dimension], mapped(mesh, rotation(mesh.dimension))
        records.append(solve_on(mesh, k, solution=solution, **PHYSICS[physics], **keys).record)
    rates = rates_between(*records)
    print(rates)
    assert len(rates) == 4
    return max(optimal_rate(name, k) - rate for name, rate in rates.items())


@both_stresses
@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("study", STUDIES)
def test_rates_are_optimal(study, physics, stress):
    assert shortfall(physics, *STUDIES[study], stress=stress) < 0.2


@pytest.mark.parametrize("physics", PHYSICS)
def test_rates_are_optimal_at_first_order(physics):
    assert shortfall(physics, "octagons", 1, (16, 32), stress="gradient") < 0.2


@pytest.mark.parametrize("study", STUDIES)
def test_robust_scheme_keeps_the_rates(study):
    assert shortfall("viscosity", *STUDIES[study], scheme="robust") < 0.2
