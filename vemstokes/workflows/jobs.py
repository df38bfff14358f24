"""A job is one case to solve and store. Jobs run in turn, or side by side in worker processes."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from vemstokes.analysis.rates import Record
from vemstokes.case.schema import Case
from vemstokes.errors import InputError, SolveError, VemStokesError
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.files import remove_unfinished, require_writable
from vemstokes.output.hdf5 import Entry
from vemstokes.runtime.team import current_team
from vemstokes.runtime.threads import set_thread_count, thread_count
from vemstokes.workflows.adapt import solutions
from vemstokes.workflows.identity import identify
from vemstokes.workflows.run import prepare
from vemstokes.workflows.saving import Destination, save_solution, stored_with

Outcome = Entry | VemStokesError


@dataclass(frozen=True)
class Job:
    """`mesh` is the case's mesh if it has been read. `entry` is set for a study's jobs. Fields go to `destination`."""

    case: Case
    mesh: Mesh | None = None
    destination: Destination | None = None
    estimate: bool = False
    sweep: dict[str, Any] = field(default_factory=dict)
    entry: Entry | None = None


def run_job(job: Job, report: Callable[[Record], None] = lambda record: None) -> Entry:
    """Solve, write the files, and `report` each record, which a failed write must not lose. Gives the last entry."""
    team, destination = current_team(), job.destination
    with team.together():
        plan = prepare(job.case, job.mesh, job.estimate)
        if destination and destination.plot and plan.problem.mesh.dimension != 2:
            raise InputError("--plot draws 2D flows only. Leave it out, and open the VTU file in ParaView.")
    if destination:
        team.on_first(partial(require_writable, destination.folder))
    entry, history = job.entry or identify(job.case, plan.problem.mesh, job.sweep, job.estimate), []
    for solution in solutions(plan):
        solution.record |= {"sweep": job.sweep} if job.sweep else {}
        history.append(stored_with(solution, entry))
        try:
            if destination:
                team.on_first(partial(save_solution, destination, solution, history))
        finally:
            team.on_first(partial(report, solution.record))
    return replace(entry, case=solution.case, record=solution.record)


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome, as it ends. A failure is an outcome, and stops no other job."""
    if workers == 1:
        yield from ((job, _attempt(job)) for job in jobs)
        return
    # A process for each job, so that one killed for its memory takes no other with it.
    context: Any = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    context.set_forkserver_preload([__name__])
    waiting, running = list(jobs), dict[Any, tuple[Job, Any]]()
    while waiting or running:
        while waiting and len(running) < workers:
            job, (ours, theirs) = waiting.pop(0), context.Pipe()
            process = context.Process(target=_work, args=(job, theirs, max(1, thread_count() // workers)), daemon=True)
            process.start()
            theirs.close()
            running[ours] = job, process
        for connection in wait(list(running)):
            job, process = running[connection]
            message = _receive(running, connection, process)
            if isinstance(message, logging.LogRecord):
                logging.getLogger(message.name).handle(message)
            else:
                yield job, message


def _attempt(job: Job) -> Outcome:
    try:
        return run_job(job)
    except VemStokesError as error:
        return type(error)(str(error))  # without the traceback, which would keep the solve's arrays alive
    except MemoryError:
        return SolveError("The solve ran out of memory. Use a coarser mesh, a lower k, or `solver: iterative`.")


def _receive(running: dict[Any, Any], connection: Any, process: Any) -> Outcome | logging.LogRecord:
    """A worker's next message. After its outcome, or its death, it is no longer `running`."""
    try:
        message = connection.recv()
    except (EOFError, OSError):
        process.join()
        message = SolveError(
            f"Its process ended with status {process.exitcode}, perhaps for lack of memory. Lower --jobs."
        )
    if not isinstance(message, logging.LogRecord):
        process.join()
        connection.close()
        del running[connection]
    return message


def _work(job: Job, connection: Connection, threads: int) -> None:
    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            connection.send(record)

    def follow_parent() -> None:
        connection.poll(None)  # the parent sends nothing, so this returns when it is gone
        remove_unfinished()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    logging.getLogger("vemstokes").addHandler(Relay())
    set_thread_count(threads)
    connection.send(_attempt(job))
