"""A sample's permeability: a flow along each axis, with as much of the set-up shared as the conditions allow."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from vemstokes.analysis.permeability import Axis, PermeabilityRecord
from vemstokes.analysis.record import Json, SolverSummary
from vemstokes.analysis.solution import Solution
from vemstokes.case.binding.problem import build_problem
from vemstokes.case.loading import CaseLike, case_summary, load_case
from vemstokes.case.sample import AXES, Sample, at_rest
from vemstokes.case.schema import Case
from vemstokes.errors import InputError
from vemstokes.problem.problem import Problem
from vemstokes.runtime.communicator import Result
from vemstokes.runtime.progress import phase
from vemstokes.solvers.hydrostatic import without_hydrostatic_part
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.linear import LinearSystem
from vemstokes.system.load import condense_load, pressure_load
from vemstokes.system.operator.stokes import Operator
from vemstokes.vem.boundary.constraints import Constraints
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations
from vemstokes.workflows.run.pipeline import analysed, assemble, discretise, prepare, working_on
from vemstokes.workflows.run.plan import Extras, Plan, plan_for
from vemstokes.workflows.run.sharing import shared
from vemstokes.workflows.run.solving import Flow, solve_flow

log = logging.getLogger(__name__)

LOOSE_TOLERANCE, TIGHT_TOLERANCE = 1e-7, 1e-10
"""For an iteration, unless the case sets one. An entry's error goes by its square if both its axes have a flow."""


def permeability(case: CaseLike, axes: str | None = None, error_bars: bool = False) -> Json:
    """The record of `vemstokes permeability` for a case, along all axes or such as "xz". It writes no files."""
    return Experiment.of(case if isinstance(case, Case) else load_case(case), axes, error_bars).complete()[1].to_json()


class Experiment:
    """Making one does all that comes before the long work. If it `keeps_flows`, `run` fills `flows` by axis."""

    def __init__(self, plan: Plan, axes: str | None = None, keeps_flows: bool = False) -> None:
        self.plan, self.axis_names, self._keeps_flows = plan, axes, keeps_flows or plan.extras.error_bars
        self._start = time.perf_counter() - sum(plan.seconds.values())
        self.mesh, self._seconds = self.plan.problem.mesh, self.plan.seconds
        self._local = Sample(self.plan.case, self.plan.problem)
        self.sample = self.of_whole(Sample.facts)
        names = AXES[: self.mesh.dimension]
        if axes is not None and not (axes and set(axes) <= set(names)):
            raise InputError(f"The mesh is {len(names)}D, so choose among the axes {', '.join(names)}, not '{axes}'.")
        self.axes = [axis for axis, name in enumerate(names) if name in (axes or names)]
        self.flows: dict[int, tuple[Plan, Solution]] = {}
        self._tensor = np.full((len(names),) * 2, np.nan)
        self._solvers: dict[int, SolverSummary] = {}
        self._discretisation: Discretisation | None = None

    @classmethod
    def of(cls, case: Case, axes: str | None, error_bars: bool | None, keeps_flows: bool = False) -> "Experiment":
        plan = prepare(at_rest(case), extras=Extras(error_bars=error_bars, is_for_permeability=True))
        return cls(plan, axes, keeps_flows)

    def complete(self) -> tuple["Experiment", PermeabilityRecord]:
        """`run`, with error bars if they are asked for. Under `accuracy` the record is that of a richer experiment."""
        if not self.plan.extras.error_bars:
            return self, self.run()
        from vemstokes.workflows.accuracy.permeabilities import with_error_bars

        return with_error_bars(self, self.run())

    def of_whole(self, ask: Callable[[Sample], Result]) -> Result:
        """What the sample on the whole mesh answers."""
        plan, comm = self.plan, self.mesh.comm
        return comm.on_first(lambda: ask(Sample(plan.case, plan.whole_problem()) if self.mesh.part else self._local))

    def _driven(self, axis: int, replan: Callable[[Case, Problem], Plan]) -> Plan:
        case = self.of_whole(lambda sample: sample.driven(axis))
        return shared(lambda: replan(case, build_problem(case, self.plan.whole_problem().mesh)), like=self.plan)

    def run(self) -> PermeabilityRecord:
        sample, plan = self.sample, self.plan
        with working_on(plan.case):
            outline, whole = plan.outline, sample.measure
            self._along_periodic_axes([axis for axis in self.axes if axis in sample.periodic_axes])
            for axis in self.axes:
                if axis not in sample.periodic_axes:
                    self._between_sides(axis)
        drives = {axis: "force" if axis in sample.periodic_axes else "pressure" for axis in self.axes}
        return PermeabilityRecord(
            **vars(outline),
            porosity=(outline.mesh.measure + (outline.mesh.sealed_measure or 0)) / whole,
            open_porosity=outline.mesh.measure / whole,
            permeability=[[None if np.isnan(entry) else entry for entry in row] for row in self._tensor.tolist()],
            axes={AXES[axis]: Axis(drive, self._solvers.get(axis)) for axis, drive in drives.items()},
            seconds={"total": time.perf_counter() - self._start, **self._seconds},
            case=case_summary(plan.case),
        )

    def _along_periodic_axes(self, axes: list[int]) -> None:
        """One system serves them all. No mean flow runs towards a wall, or where there is no way through."""
        rows = [axis for axis in self.sample.periodic_axes if self.sample.has_way_through[axis]]
        self._tensor[:, axes] = 0
        self._solve(self.plan, rows, [axis for axis in axes if axis in rows])

    def _between_sides(self, axis: int) -> None:
        self._tensor[axis, axis] = 0
        if self.sample.has_way_through[axis]:
            self._solve(self._driven(axis, partial(plan_for, seconds={})), [axis], [axis])

    def _solve(self, plan: Plan, rows: list[int], columns: list[int]) -> None:
        """Enter a block of the tensor. A load's work on a flow is the flow's integral along the load's axis."""
        free = [axis for axis in rows if _is_unresisted(plan.equations, axis)]
        self._tensor[np.ix_(free, columns)] = np.nan
        for axis in set(free) & set(columns):
            self._tensor[:, axis] = np.nan
            log.warning(
                "Nothing resists a flow along %s, so its permeability is unbounded. If a side of the box is a wall, "
                "make it `no-slip` by its name.",
                AXES[axis],
            )
        rows, columns = ([axis for axis in axes if axis not in free] for axes in (rows, columns))
        if not columns:
            return
        with phase("assembly", self._seconds):
            operator = assemble(plan, self._discretised(plan)).operator
            systems = {axis: self._driving(operator, axis) for axis in rows}
        settings, unknowns, flows = plan.settings, {}, dict[int, Flow]()
        if settings.tolerance is None and settings.method != "direct":
            settings = replace(settings, tolerance=LOOSE_TOLERANCE if rows == columns else TIGHT_TOLERANCE)
        solver = LinearSolver(settings, self._seconds)
        for axis in columns:
            with phase("assembly", self._seconds):
                system = without_hydrostatic_part(systems[axis], settings)
            flow = solve_flow(system, plan, solver)
            unknowns[axis], self._solvers[axis] = systems[axis].unknowns(flow.state), flow.solver
            flows |= {axis: flow} if self._keeps_flows else {}
        del solver
        self.mesh.comm.collect_garbage()
        for column in columns:
            residual = systems[column].scaled_residual(unknowns[column]) / operator.scales
            for row in rows:
                # The residual's work on the other flow is what the iteration left out, to first order.
                missing = operator.halo.dot(unknowns[row], residual) if row in columns else 0
                work = operator.halo.dot(systems[row].load.forces, unknowns[column])
                self._tensor[row, column] = (work + missing) / self.sample.measure
        for axis, flow in flows.items():
            with phase("analysis", self._seconds):
                self.flows[axis] = self._solution(plan, axis, flow)

    def _driving(self, operator: Operator, axis: int) -> LinearSystem:
        jumps = pressure_load(operator.discretisation, *self._local.jumps(axis, axis in self.sample.periodic_axes))
        return LinearSystem(operator, condense_load(operator, on_faces=jumps))

    def _discretised(self, plan: Plan) -> Discretisation:
        """Only the constraints differ from one axis to the next, so one process finds the bases once."""
        problem = plan.problem
        if self._discretisation is None or self._discretisation.mesh is not problem.mesh:
            self._discretisation = discretise(problem, plan.case.k)
        else:
            constraints = Constraints(self._discretisation.space, problem.conditions, problem.periodic)
            self._discretisation = self._discretisation.under(constraints)
        return self._discretisation

    def _solution(self, plan: Plan, axis: int, flow: Flow) -> tuple[Plan, Solution]:
        """The driven case's plan, and the flow as `run` would give it for that."""
        if axis in self.sample.periodic_axes:
            basis, pressure, undriven = flow.discretisation.cell_basis, flow.state.pressure, self.plan
            plan = self._driven(
                axis, lambda case, one: replace(undriven, case=case, equations=Equations.of(one, case.resolved_scheme))
            )
            ramp = basis.expand_affine(basis.origins[:, [axis]], np.eye(self.mesh.dimension)[[axis]])
            pressure += ramp[:, : pressure.shape[1], 0]  # the force takes the place of the jump
            pressure[:, 0] -= plan.problem.piece_means(pressure[:, 0])
            flow = replace(flow, reactions=None)
        solved, record = analysed(plan, flow)
        seconds = {"total": time.perf_counter() - self._start, **self._seconds}
        return plan, solved.solution.with_record(replace(record, seconds=seconds))


def _is_unresisted(equations: Equations, axis: int) -> bool:
    return any(abs(motion.translation[axis]) > 1e-6 for motion in equations.motions)
