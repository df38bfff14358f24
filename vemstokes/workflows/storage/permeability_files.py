"""`permeability` with its files: the record, and the flow along each axis as `run` would store it."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vemstokes.analysis.permeability import PermeabilityRecord
from vemstokes.analysis.record import Json
from vemstokes.case.sample import AXES
from vemstokes.case.schema import Case
from vemstokes.output.files import atomic_write, exists
from vemstokes.output.ownership import refusal
from vemstokes.runtime.communicator import current_comm
from vemstokes.workflows.run.permeability import Experiment
from vemstokes.workflows.storage.destination import Destination
from vemstokes.workflows.storage.identity import case_file
from vemstokes.workflows.storage.saving import require_room, save_solution, stored_with
from vemstokes.workflows.study.jobs import entry_of


def measure_and_save(
    case: Case,
    axes: str | None,
    error_bars: bool | None,
    destination: Destination | None,
    report: Callable[[PermeabilityRecord], None],
) -> None:
    """The record is reported first, so that a failed write does not lose it."""
    comm = current_comm()
    with comm.together():
        experiment = Experiment.of(case, axes, error_bars, keeps_flows=destination is not None)
    if destination is None:
        return report(experiment.complete()[1])
    folder, name, mesh = destination.folder, case.source.name, experiment.mesh
    owner: Json = {"file": case_file(case, folder), "set": {}}
    summary = folder / f"{name}-permeability.json"
    common = replace(destination, owner=owner, mesh_sources=mesh.sources, lines=tuple(case.lines or ()))
    destinations = {axis: replace(common, name=f"{name}-{AXES[axis]}") for axis in experiment.axes}

    def check() -> None:
        for one in destinations.values():
            require_room(one, is_adaptive=False)
        _require_only_a_record(summary)

    def save() -> None:
        report(record)
        _require_only_a_record(summary)
        with atomic_write(summary) as stream:
            stream.write(json.dumps(record.to_json()).encode() + b"\n")

    comm.on_first(check)
    experiment, record = experiment.complete()
    comm.on_first(save)
    for axis, (plan, flow) in experiment.flows.items():
        save_solution(destinations[axis], flow, [stored_with(flow, entry_of(plan, {}, estimate=False))], plan)


def _require_only_a_record(path: Path) -> None:
    if not exists(path):
        return
    with suppress(OSError, ValueError, AttributeError):
        if path.is_file() and json.loads(path.read_bytes()).keys() >= {"permeability", "open_porosity", "unknowns"}:
            return
    raise refusal(path, "not a record of vemstokes")
