"""Terms that the product does not have, added from outside with no change to any solver."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import SMOOTH

import vemstokes
from vemstokes.algebra.dense import transpose
from vemstokes.analysis.errors.rates import optimal_rate
from vemstokes.solvers.direct import factorisation
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.building import build_system
from vemstokes.vem.terms.term import Linearisation, Term
from vemstokes.workflows.run.pipeline import discretise, execute, prepare


class Wind(Term):
    """((wind . grad) u, v), and the force that keeps the exact solution one."""

    is_linear = True

    def __init__(self, wind, exact):
        self.wind, self.exact = np.array(wind), exact

    def linearise(self, elements, velocity):
        tests, dimension = elements.measures[:, None, None] * transpose(elements.l2_projector), len(self.wind)
        slopes = np.einsum("i,nima->nma", self.wind, elements.gradient_projector)
        fields = self.exact.all_fields(elements.cells, elements.rule.points)
        gradient = fields[:, dimension:][:, : dimension**2].reshape(len(fields), dimension, dimension, -1)
        force = elements.rule.mean_products(elements.basis_values, self.wind @ gradient)
        return Linearisation(tests[:, :, : elements.sizes.pressure] @ slopes, tests @ force)


def in_wind(family, n, k, wind=(20, -10), **keys):
    case = {"mesh": {"family": family, "n": n}, "k": k, "solution": SMOOTH[len(wind)], **keys}
    plan = prepare(vemstokes.load_case(case))
    terms = (*plan.equations.terms, Wind(wind, plan.problem.exact))
    return execute(replace(plan, equations=replace(plan.equations, terms=terms))).record


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_wind_keeps_the_optimal_rates(k):
    coarse, fine = (in_wind("octagons", n, k)["errors"] for n in (16, 32))
    for name in ("velocity_l2", "velocity_h1", "pressure_l2"):
        assert np.log2(coarse[name] / fine[name]) > optimal_rate(name, k) - 0.15


@pytest.mark.parametrize("keys", [{}, {"stress": "symmetric", "boundaries": {"right": "traction", "top": "slip"}}])
@pytest.mark.parametrize(("family", "n", "wind"), [("voronoi", 24, (20, -10)), ("voronoi-3d", 3, (5, -3, 2))])
def test_every_route_takes_a_jacobian_that_is_not_symmetric(family, n, wind, keys, monkeypatch):
    direct, iterative = (in_wind(family, n, 2, wind, solver=method, **keys) for method in ("direct", "iterative"))
    monkeypatch.setattr(factorisation, "has_fast_factorisation", lambda: False)
    superlu = in_wind(family, n, 2, wind, solver="direct", **keys)
    assert max(direct["solver"]["iterations"], superlu["solver"]["iterations"]) < 15  # so the factors are exact
    assert iterative["errors"] == pytest.approx(direct["errors"], rel=1e-5)
    assert superlu["errors"] == pytest.approx(direct["errors"], rel=1e-6)


class CubicDrag(Term):
    """(1000 u_i^3, v_i) on the cell means."""

    couples_components = is_symmetric = True

    def linearise(self, elements, velocity):
        mean = elements.l2_projector[:, 0]
        speeds, weights = np.einsum("na,nai->ni", mean, velocity), 1000 * elements.measures
        jacobian = np.einsum("n,na,ni,ij,nb->naibj", weights, mean, 3 * speeds**2, np.eye(2), mean)
        load = np.einsum("n,na,ni->nai", weights, mean, 2 * speeds**3)
        return Linearisation(jacobian.reshape(len(mean), velocity[0].size, -1), load)


def test_one_discretisation_serves_the_steps_of_newtons_method():
    """Plug flow through a periodic slip channel, where 1000 u^3 + u = 8002 gives u = 2."""
    case = {"mesh": {"family": "squares", "n": 3}, "periodic": [["left", "right"]], "boundaries": {"default": "slip"}}
    plan = prepare(vemstokes.load_case(case | {"force": [8002, 0], "permeability": 1}))
    equations = replace(plan.equations, terms=(*plan.equations.terms, CubicDrag()))
    discretisation, velocity, gaps = discretise(plan.problem, 2), None, []
    while len(gaps) < 40 and (not gaps or gaps[-1] > 1e-11):
        system = build_system(discretisation, equations, near=velocity)
        velocity = system.expand(LinearSolver(plan.settings, {}).solve(system).unknowns).velocity
        gaps.append(np.abs(velocity.face_moments[:, 0] - [2, 0]).max())
    assert gaps[-1] < 1e-11
    assert gaps[-2] < gaps[-3] ** 2  # quadratically
