"""A second load and a border, as later features add them. Each check takes a solver's name, and works on ranks."""

from dataclasses import replace

import numpy as np
import pytest

import vemstokes
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.border import Border
from vemstokes.system.load import condense_load, pressure_load
from vemstokes.workflows.run.pipeline import assemble, prepare

MESH = {"family": "voronoi", "n": [12, 6], "box": [[0, 2], [0, 1]]}
ENDS = {"left": {"pressure": 48}, "right": {"pressure": 0}, "default": "no-slip"}


def channel(solver, **keys):
    """Poiseuille flow, whose flux is the pressure drop over 24."""
    plan = prepare(vemstokes.load_case({"mesh": MESH, "boundaries": ENDS, "solver": solver} | keys))
    return plan, assemble(plan)


def outflow_weights(plan, operator):
    (outlet,) = (group.members for group in plan.problem.reported if group.name == "right")
    return operator.join(operator.restrict(pressure_load(operator.discretisation, outlet, -1.0)))


def check_a_constraint_on_the_flux(solver):
    """To let only a flux of 0.5 through, the outlet's pressure must rise to 36."""
    plan, system = channel(solver)
    weights = outflow_weights(plan, system.operator)
    system = replace(system, border=Border.constraining(weights[:, None], np.array([0.5])))
    unknowns = LinearSolver(plan.settings, {}).solve(system).unknowns
    assert system.operator.halo.dot(weights, unknowns) == pytest.approx(0.5, rel=1e-10)
    assert system.border_unknowns(unknowns) == pytest.approx([36], rel=1e-9)


def check_an_outlet_with_a_resistance(solver, resistance=72):
    """The outlet's pressure is the resistance times the flux, and the two resistances are in series."""
    plan, system = channel(solver)
    weights = outflow_weights(plan, system.operator)[:, None]
    system = replace(system, border=Border(weights, weights, np.array([[-1 / resistance]]), np.zeros(1)))
    unknowns = LinearSolver(plan.settings, {}).solve(system).unknowns
    assert system.operator.halo.dot(weights[:, 0], unknowns) == pytest.approx(48 / (24 + resistance), rel=1e-9)
    assert system.border_unknowns(unknowns) == pytest.approx([48 * resistance / (24 + resistance)], rel=1e-9, abs=1e-9)


def check_a_second_load(solver):
    """A force of 12 along the channel, with no pressure drop, drives a flux of one. It needs no second set-up."""
    (plan, first), seconds = channel(solver, k=3), {}
    operator, linear = first.operator, LinearSolver(plan.settings, seconds)
    weights = outflow_weights(plan, operator)
    assert operator.halo.dot(weights, linear.solve(first).unknowns) == pytest.approx(2, rel=1e-9)
    del seconds["setup"]
    forces = operator.discretisation.sweep(
        lambda one: one.measures[:, None, None] * one.l2_projector[:, 0, :, None] * [12, 0]
    )
    second = replace(first, load=condense_load(operator, forces))
    unknowns = linear.solve(second).unknowns
    assert "setup" not in seconds
    assert operator.halo.dot(weights, unknowns) == pytest.approx(1, rel=1e-9)
    means, volumes = second.expand(unknowns).velocity.cell_moments[:, 0, 0], operator.volumes
    assert volumes.halo.dot(volumes.measures, means) == pytest.approx(2, rel=1e-9)


CHECKS = check_a_constraint_on_the_flux, check_an_outlet_with_a_resistance, check_a_second_load
