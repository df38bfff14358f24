"""Running jobs in turn, or side by side in worker processes."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from vemstokes.errors import SolveError, VemStokesError
from vemstokes.output.files import remove_unfinished
from vemstokes.output.hdf5 import Entry
from vemstokes.runtime import progress
from vemstokes.runtime.threads import set_thread_count, thread_count
from vemstokes.workflows.jobs import Job, run_job

Outcome = Entry | VemStokesError


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome, as it ends. A failure is an outcome, and stops no other job."""
    if workers == 1:
        yield from ((job, _attempt(job)) for job in jobs)
        return
    # A process for each job, so that one killed for its memory takes no other with it. Forking is safe only
    # because this process has solved nothing: a child would wait for ever on the factorisation's missing threads.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting, running = list(jobs), dict[Any, tuple[Job, Any]]()
    while waiting or running:
        while waiting and len(running) < workers:
            job, (ours, theirs) = waiting.pop(0), context.Pipe()
            arguments = job, theirs, [ours, *running], max(1, thread_count() // workers)
            process = context.Process(target=_work, args=arguments, daemon=True)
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
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return SolveError(f"{type(error).__name__}: {error}. This is a fault in vemstokes: run it alone with --debug.")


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


def _work(job: Job, connection: Connection, parents_ends: list[Connection], threads: int) -> None:
    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            connection.send(record)

    def follow_parent() -> None:
        wait([connection])  # the parent sends nothing, so this returns when it is gone
        remove_unfinished()
        os._exit(1)

    for end in parents_ends:  # inherited copies would keep the pipes open after the parent's death
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    progress.set_display(progress.Display())
    logging.getLogger("vemstokes").handlers = [Relay(logging.WARNING)]
    set_thread_count(threads)
    outcome = _attempt(job)
    with suppress(BrokenPipeError):
        connection.send(outcome)
