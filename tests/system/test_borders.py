import ast
from dataclasses import replace

import numpy as np
import pytest
from borders import CHECKS, channel, check_an_outlet_with_a_resistance, outflow_weights
from support import ROOT

from vemstokes.solvers import selection
from vemstokes.solvers.hydrostatic import without_hydrostatic_part
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.border import Border


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("check", CHECKS)
def test_loads_and_borders_under_each_method(check, solver):
    check(solver)


@pytest.mark.parametrize("resistance", [1e-9, 1e6])
def test_a_border_s_equation_may_have_any_size(resistance):
    check_an_outlet_with_a_resistance("direct", resistance)


@pytest.mark.parametrize("route", [selection.FRONTAL, selection.SCALAR, selection.COUPLED, selection.PIVOTED])
def test_each_direct_route_takes_a_border_whose_multiplier_bears_a_large_load(route, monkeypatch):
    """The outlet's pressure takes up the whole force but for the drop of 12 that a flux of 0.5 needs."""
    monkeypatch.setattr(selection, "FEWEST_FRONTAL_ROWS", 0)
    plan, system = channel(
        "direct",
        boundaries={"default": "no-slip"},
        periodic=[["left", "right"]],
        force=[1e6, 0],
        mesh={"family": "squares", "n": [12, 6], "box": [[0, 2], [0, 1]]},
    )
    border = Border.constraining(outflow_weights(plan, system.operator)[:, None], np.array([0.5]))
    system = without_hydrostatic_part(replace(system, border=border), plan.settings)
    outcome = LinearSolver(replace(plan.settings, routes=(route,)), {}).solve(system)
    assert outcome.route == route
    assert 2e6 - system.border_unknowns(outcome.unknowns) == pytest.approx([12], rel=1e-8)


def test_the_solvers_see_no_mesh():
    sources = {path.name: ast.parse(path.read_text()) for path in (ROOT / "vemstokes/solvers").rglob("*.py")}
    readers = [name for name, tree in sources.items() for node in ast.walk(tree) if getattr(node, "attr", "") == "mesh"]
    assert len(sources) > 20
    assert readers == []
