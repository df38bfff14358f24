"""A sequence of ever richer solves of one case."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from vemstokes.analysis.record import Unsettled
from vemstokes.analysis.uncertainty.extrapolation import History
from vemstokes.analysis.uncertainty.quantities import Quantity, Values, in_record_shape
from vemstokes.errors import SolveError
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.refinement import refine
from vemstokes.problem.singularities import velocity_jumps
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.progress import held_log
from vemstokes.vem.guess import Guess
from vemstokes.workflows.accuracy.marking import Marks, marks
from vemstokes.workflows.run.plan import Plan, plan_for
from vemstokes.workflows.run.sharing import shared

EXACT = 1e-10
"""An estimate that is mere round-off."""
REFINED_ALIKE = 10.0
"""Cells within this factor of the smallest lie at a singular point."""
ENERGY_SHARE = 0.3
"""The say of the energy estimate in where to refine, beside that of the quantities."""


@dataclass(frozen=True)
class Step:
    """One solve: its `record`, and the `result` that the caller keeps. `units` are those of a `History`.

    The first rank has the cells' error `indicators` and adjoint `weights` (cells,), in 2D their `metrics` for
    refinement, and a nonlinear flow as a `guess`.
    """

    plan: Plan
    record: Any
    result: Any
    units: dict[str, float]
    estimate: float
    indicators: np.ndarray
    weights: np.ndarray | None = None
    metrics: np.ndarray | None = None
    guess: Guess | None = None


Solve = Callable[[Plan, Values], Step]
"""Solves a plan, and weighs its cells for a goal: the sum of some quantities, each times its weight."""


class LimitReached(Exception):
    """No richer solve can be had. `stop` names the limit for the record, and the text says more."""

    def __init__(self, stop: str, text: str) -> None:
        super().__init__(stop, text)
        self.stop, self.text = stop, text


@dataclass
class SolveSequence:
    """It keeps the `last` solve with its `warnings`, and of all solves the `values` and the `estimates`."""

    solve: Solve
    quantities: Sequence[Quantity]
    last: Step
    warnings: list[logging.LogRecord] = field(default_factory=list)
    values: list[Values] = field(init=False, default_factory=list)
    estimates: list[float] = field(init=False, default_factory=list)
    _ratio: float = field(init=False, default=1.0)

    def __post_init__(self) -> None:
        self._enter(self.last)
        self._jumps = current_comm().on_first(lambda: velocity_jumps(self.last.plan.whole_problem()))

    @property
    def history(self) -> History:
        return History(self.values, self._ratio, self.last.units, self._jumps)

    @property
    def is_exact(self) -> bool:
        """Whether the spaces hold the flow, as they do a fluid at rest or Poiseuille's."""
        return max(self.estimates) < EXACT

    def advance(self, k: int, most_cells: float, goal: Values, most_unknowns: float = np.inf) -> None:
        """Solve at order k, with at most a share of the cells refined. A higher order may give way to the last one."""
        for order in dict.fromkeys([k, self.last.plan.case.k]):
            try:
                with held_log() as said, current_comm().together():
                    plan, left = self._next_plan(order, most_cells, most_unknowns)
                    step = self.solve(plan, goal)
                break
            except LimitReached:
                raise
            except Exception as failure:  # whatever it is, it must not cost the solves that are done
                if order == self.last.plan.case.k:
                    raise LimitReached("solver", f"A richer solve failed: {str(failure) or 'out of memory.'}") from None
        # A higher order gains everywhere, and in a smooth flow as much as the estimate shows.
        gain = step.estimate / (self.last.estimate or 1)
        self._ratio = min(left, gain) if order > self.last.plan.case.k else left
        self.last, self.warnings = step, [one for one in said if one.levelno >= logging.WARNING]
        self._enter(step)

    def certified(self, record: Any, bars: Values) -> Any:
        """The record with these error bars, and with the place that keeps each quantity from settling."""
        unsettled = [quantity for quantity, bar in bars.items() if np.isinf(bar).any()]
        places, shape = current_comm().on_first(partial(self._explanations, unsettled))
        return replace(record, uncertainty=in_record_shape(bars), unsettled=places or None, shape_as_given=shape)

    def _enter(self, step: Step) -> None:
        self.values.append({quantity: quantity.of(step.record) for quantity in self.quantities})
        self.estimates.append(step.estimate)

    def _next_plan(self, k: int, most_cells: float, most_unknowns: float) -> tuple[Plan, float]:
        comm = current_comm()
        made = comm.first_only(partial(self._whole_plan, k, most_cells, most_unknowns))
        return shared(lambda: made[0]), comm.on_first(lambda: made[1])

    def _whole_plan(self, k: int, most_cells: float, most_unknowns: float) -> tuple[Plan, float]:
        last, problem = self.last, self.last.plan.whole_problem()
        marked, guess = self._marks(problem.mesh, most_cells), last.guess
        levels, metrics = marked.levels, last.metrics
        while (levels > 0).any():
            refinement = refine(problem.mesh, levels > 0, problem.periodic, metrics)
            problem, levels = problem.refined(refinement), levels[refinement.cell_parents] - 1
            metrics = None if metrics is None else metrics[refinement.cell_parents]
            guess = guess and guess[refinement.cell_parents]
        if k == last.plan.case.k and problem.mesh.cell_count == len(marked.levels):
            raise LimitReached("precision", "The cells cannot get any smaller.")
        unknowns = replace(last.plan.workload.sizes, k=k).unknowns(problem.mesh.cell_count, problem.mesh.face_count)
        if unknowns > most_unknowns:
            raise LimitReached(
                "max_unknowns", f"The next solve has {unknowns:,} unknowns. Raise `accuracy.max_unknowns`."
            )
        solver = last.plan.case.solver.model_copy(update={"tolerance": None})  # a loose one is part of the error
        try:
            plan = plan_for(last.plan.case.model_copy(update={"k": k, "solver": solver}), problem, {})
        except SolveError:
            raise LimitReached("memory", f"A solve with {unknowns:,} unknowns does not fit in memory.") from None
        return replace(plan, extras=last.plan.extras, guess=guess), marked.left

    def _marks(self, mesh: Mesh, most_cells: float) -> Marks:
        indicators, weights = self.last.indicators, self.last.weights
        energies = errors = _shares(indicators**2)
        if weights is not None and weights.any():
            errors = ENERGY_SHARE * energies + (1 - ENERGY_SHARE) * _shares(indicators * weights)
        return marks(mesh, energies, errors, most_cells)

    def _explanations(self, unsettled: Sequence[Quantity]) -> tuple[list[Unsettled], str | None]:
        problem, case = self.last.plan.whole_problem(), self.last.plan.case
        mesh, corners, places = problem.mesh, problem.mesh.cell_vertices, []
        at_vertices = np.bincount(corners.values, self.last.indicators[corners.rows] ** 2) / np.bincount(
            corners.values
        ).clip(1)
        sizes = np.bincount(corners.values, mesh.cell_diameters[corners.rows]) / np.bincount(corners.values).clip(1)
        groups = {group.name: mesh.faces.take(group.members).values for group in problem.reported}
        for quantity in unsettled:
            near = groups[str(quantity.path[1])] if quantity.path[0] == "boundaries" else corners.values
            if sizes[near].min() > REFINED_ALIKE * mesh.cell_diameters.min():  # so the cause lies elsewhere
                near = corners.values
            point = np.array(self._jumps.get(str(quantity.path[1])) or mesh.points[near[at_vertices[near].argmax()]])
            places.append(Unsettled(quantity.names[0], (point * (np.abs(point) > 1e-12 * mesh.extent) + 0).tolist()))
        return places, _given_shape(mesh, has_equations=bool(case.curved))


def _shares(values: np.ndarray) -> np.ndarray:
    return values / values.sum() if values.any() else values


def _given_shape(mesh: Mesh, has_equations: bool) -> str | None:
    """What stands for the walls, where that may not be their true shape."""
    if "sealed_measure" in mesh.origin:
        return "voxels"
    if mesh.has_true_corners:
        return None
    if mesh.facets.angles.any():
        return "facets"
    return "curved elements" if mesh.curves is not None and not has_equations else None
