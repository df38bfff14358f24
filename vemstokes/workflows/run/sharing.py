"""From the first rank's plan on the whole mesh to each rank's on its part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.problem.parts import Parts
from vemstokes.runtime.communicator import Communicator, current_comm
from vemstokes.runtime.progress import phase
from vemstokes.runtime.spilling import Spilled
from vemstokes.vem.boundary.survey import BoundarySurvey
from vemstokes.workflows.run.owners import choose_owners
from vemstokes.workflows.run.plan import Plan


def shared(make: Callable[[], Plan], like: Plan | None = None) -> Plan:
    """This rank's part of the plan that the first one makes. It has the partition of a plan `like` it, or a new one."""
    comm, seconds = current_comm(), dict[str, float]()
    if comm.size == 1:
        return make()
    with comm.together():
        whole = comm.first_only(make)
        with phase("partition", seconds):
            plan = _hand_out(whole, like, comm) if comm.rank == 0 else _receive(like, comm)
        del whole
        comm.collect_garbage()
        mesh = plan.problem.mesh
        _ = mesh.cell_halo, mesh.face_halo, mesh.boundary_halo  # all ranks must build these at the same time
    return replace(plan, seconds=plan.seconds | seconds)


def _hand_out(whole: Plan, like: Plan | None, comm: Communicator) -> Plan:
    if like and like.spilled:
        _, owners = like.spilled()
    else:
        is_stretched = whole.equations.shapes.is_stretched
        owners = choose_owners(whole.problem, is_stretched, comm, whole.settings.options)
    with whole.case.source.locating_errors():
        plan = comm.hand_out(_cutter(whole, owners, comm.size))
    bare = replace(whole.problem, mesh=replace(whole.problem.mesh))  # without the geometry, which is most of it
    return replace(plan, spilled=Spilled((bare, owners)))


def _receive(like: Plan | None, comm: Communicator) -> Plan:
    from vemstokes.solvers.petsc.partition import assist

    if like is None:
        assist(comm)
    return comm.receive()


def _cutter(whole: Plan, owners: np.ndarray, ranks: int) -> Callable[[int], Plan]:
    parts, cells = Parts(whole.problem), Ragged.from_pairs(owners, np.arange(len(owners)), ranks)
    survey = BoundarySurvey.of(whole.problem, parts, whole.case.k)

    def cut(rank: int) -> Plan:
        problem = parts.part(cells[rank], owners)
        assert problem.mesh.part
        equations = whole.equations.on_part(problem, survey.on(problem.mesh.part.faces))
        return replace(
            whole, equations=equations, guess=whole.guess and whole.guess[problem.mesh.part.cells], spilled=None
        )

    return cut
