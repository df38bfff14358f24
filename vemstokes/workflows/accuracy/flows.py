"""Error bars and `accuracy` for the solve of a flow."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vemstokes.analysis.errors.energy import mean_squares
from vemstokes.analysis.errors.estimator import error_indicators
from vemstokes.analysis.errors.layers import layer_metrics
from vemstokes.analysis.solution import Solution
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.uncertainty.quantities import Values, flow_quantities
from vemstokes.mesh.parts import integral
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.progress import phase, release_log
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.guess import Guess
from vemstokes.workflows.accuracy.adjoint import adjoint_weights
from vemstokes.workflows.accuracy.error_bars import error_bars
from vemstokes.workflows.accuracy.sequence import SolveSequence, Step
from vemstokes.workflows.accuracy.tolerance import reach_accuracy
from vemstokes.workflows.run.pipeline import discretise, execute, working_on
from vemstokes.workflows.run.plan import Extras, Plan

log = logging.getLogger(__name__)


def with_error_bars(plan: Plan, solution: Solution) -> tuple[Plan, Solution]:
    """The same solve with its error bars; or under `accuracy`, one that is accurate enough."""
    quantities = flow_quantities(plan.problem, len(plan.case.probes))
    first = replace(
        plan, extras=Extras(estimate=True, error_bars=True, checks_stability=plan.case.accuracy is not None)
    )
    last, record = certify(
        lambda: SolveSequence(_solve, quantities, _step(first, solution)), plan, solution.typed_record
    )
    if last and last.result is not solution:
        plan, solution = replace(last.plan, extras=plan.extras, guess=None), last.result
        if not (plan.extras.estimate or plan.case.adapt):
            record, solution.cell_fields = replace(record, estimate=None), {}
    return plan, solution.with_record(record)


def certify(start: Callable[[], SolveSequence], plan: Plan, record: Any) -> tuple[Step | None, Any]:
    """The record with error bars, from the sequence that `start` gives. Under `accuracy`, also its solve."""
    spec, began, seconds = plan.case.accuracy, time.perf_counter(), dict[str, float]()
    with phase("accuracy" if spec else "error_bars", seconds):
        try:
            with current_comm().together():
                sequence = start()
        except Exception as failure:  # whatever it is, it must not cost the solve
            log.warning("The error was not checked, since its estimate failed: %s", failure)
            return None, record
        bars, stop = reach_accuracy(sequence, spec) if spec else (error_bars(sequence), None)
        total = record.seconds["total"]
        if spec:
            release_log(sequence.warnings)
            kept = {"step": record.step} if getattr(record, "step", None) is not None else {}
            record = replace(sequence.last.record, stop=stop, **kept)
        record = sequence.certified(record, bars) if bars else record
    seconds["total"] = total + time.perf_counter() - began
    return sequence.last if spec else None, replace(record, seconds=record.seconds | seconds)


def indicators_of(plan: Plan, solution: Solution) -> np.ndarray:
    """The estimate's (cells,)."""
    if "estimate" in solution.cell_fields:
        return solution.cell_fields["estimate"]
    with working_on(plan.case):
        return error_indicators(Solved(discretise(plan.problem, solution.k, solution), plan.equations, solution))


def _solve(plan: Plan, goal: Values) -> Step:
    weights = []

    def weigh(solver: LinearSolver, system: LinearSystem) -> None:
        weights.append(plan.problem.mesh.cell_halo.whole(adjoint_weights(solver, system, plan, goal)))

    solution = execute(plan, weigh if goal else None)
    return replace(_step(plan, solution), weights=weights[0] if weights else None)


def _step(plan: Plan, solution: Solution) -> Step:
    halo, indicators, guess = solution.mesh.cell_halo, indicators_of(plan, solution), None
    if not plan.equations.is_linear:
        guess = Guess(solution.cell_basis.map(halo.whole), halo.whole(solution.velocity_modes))
    metrics = halo.whole(layer_metrics(solution)) if solution.mesh.dimension == 2 else None
    units, estimate = _units(solution), halo.norm(indicators)
    return Step(plan, solution.typed_record, solution, units, estimate, halo.whole(indicators), None, metrics, guess)


def _units(solution: Solution) -> dict[str, float]:
    """The sizes that the mean speed and the shear on the boundary suggest for each kind of quantity."""
    mesh, record = solution.mesh, solution.typed_record
    speed = float(integral(mesh, mean_squares(solution.velocity_modes)) / record.mesh.measure) ** 0.5
    sides = [(one.shear.mean, one.measure) for one in record.boundaries.values() if one.shear]
    stress, force = max((mean for mean, _ in sides), default=0.0), max((a * b for a, b in sides), default=0.0)
    on_walls = dict.fromkeys(("pressure", "mean shear", "largest shear"), stress)
    on_walls |= {"force": force, "torque": force * float(np.abs(mesh.box).max())}
    return on_walls | {"velocity": speed, "flux": speed * record.mesh.measure / mesh.extent}
