"""Error bars and `accuracy` for a permeability. Each flow is its own adjoint, so the energy estimate steers."""

import numpy as np

from vemstokes.analysis.permeability import PermeabilityRecord
from vemstokes.analysis.uncertainty.quantities import Values, permeability_quantities
from vemstokes.workflows.accuracy.flows import certify, indicators_of
from vemstokes.workflows.accuracy.sequence import SolveSequence, Step
from vemstokes.workflows.run.permeability import Experiment
from vemstokes.workflows.run.plan import Plan


def with_error_bars(experiment: Experiment, record: PermeabilityRecord) -> tuple[Experiment, PermeabilityRecord]:
    """For an experiment that has been run, and has kept its flows."""

    def solve(plan: Plan, goal: Values) -> Step:
        richer = Experiment(plan, experiment.axis_names, keeps_flows=True)
        return _step(richer, richer.run())

    quantities = permeability_quantities(experiment.mesh.dimension)
    last, record = certify(lambda: SolveSequence(solve, quantities, _step(experiment, record)), experiment.plan, record)
    return last.result if last else experiment, record


def _step(experiment: Experiment, record: PermeabilityRecord) -> Step:
    halo = experiment.mesh.cell_halo
    squares = sum((indicators_of(*flow) ** 2 for flow in experiment.flows.values()), np.zeros(halo.count))
    return Step(experiment.plan, record, experiment, {}, halo.norm(squares**0.5), halo.whole(squares**0.5))
