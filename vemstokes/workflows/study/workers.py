"""Running jobs in turn, or side by side in worker processes."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from vemstokes.errors import SolveError, VemStokesError
from vemstokes.output.files import remove_unfinished
from vemstokes.output.hdf5.common import Entry
from vemstokes.runtime import progress
from vemstokes.runtime.memory import share_memory, shared_room
from vemstokes.runtime.threads import set_thread_count, thread_count
from vemstokes.workflows.study.jobs import Job, run_job

Outcome = Entry | VemStokesError


@dataclass
class _Worker:
    """`memory` is the most that it has asked for, in bytes. It waits after each request until it is admitted."""

    job: Job
    process: Any
    memory: float = 0.0
    is_waiting: bool = False


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome, as it ends. A failure is an outcome, and stops no other job."""
    if workers == 1:
        yield from ((job, _attempt(job)) for job in jobs)
        return
    # A process for each job, so that one killed for its memory takes no other with it. Forking is safe only
    # because this process has solved nothing: a child would wait for ever on the factorisation's missing threads.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting, running, room = list(jobs), dict[Any, _Worker](), shared_room()
    while waiting or running:
        while waiting and len(running) < workers:
            job, (ours, theirs) = waiting.pop(0), context.Pipe()
            arguments = job, theirs, [ours, *running], max(1, thread_count() // workers)
            process = context.Process(target=_work, args=arguments, daemon=True)
            process.start()
            theirs.close()
            running[ours] = _Worker(job, process)
        _admit(running, room)
        ready: list[Any] = wait(list(running))
        for connection in ready:
            worker = running[connection]
            message = _receive(connection, worker.process)
            if isinstance(message, logging.LogRecord):
                logging.getLogger(message.name).handle(message)
            elif isinstance(message, float):
                worker.memory, worker.is_waiting = max(worker.memory, message), True
            else:
                worker.process.join()
                connection.close()
                del running[connection]
                yield worker.job, message


def _admit(running: dict[Any, _Worker], room: float) -> None:
    """Let each waiting worker go on that fits beside the busy ones. One that is alone finds out for itself."""
    for connection, worker in running.items():
        taken = sum(other.memory for other in running.values() if not other.is_waiting)
        if worker.is_waiting and (not taken or taken + worker.memory <= room):
            worker.is_waiting = False
            with suppress(OSError):  # if it has died, the next read says so
                connection.send(None)


def _attempt(job: Job) -> Outcome:
    try:
        return run_job(job)
    except VemStokesError as error:
        return type(error)(str(error))  # without the traceback, which would keep the solve's arrays alive
    except MemoryError:
        return SolveError("The solve ran out of memory. Use a coarser mesh, a lower k, or `solver: iterative`.")
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return SolveError(f"{type(error).__name__}: {error}. This is a fault in vemstokes: run it alone with --debug.")


def _receive(connection: Any, process: Any) -> Outcome | logging.LogRecord | float:
    """A worker's next message: a warning, the bytes that it needs, or its outcome."""
    try:
        return connection.recv()
    except (EOFError, OSError):
        process.join()
        return SolveError(
            f"Its process ended with status {process.exitcode}, perhaps for lack of memory. Lower --jobs."
        )


def _work(job: Job, connection: Connection, parents_ends: list[Connection], threads: int) -> None:
    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            connection.send(record)

    def wait_for_room(needed: float) -> None:
        connection.send(float(needed))
        admissions.acquire()

    def follow_parent() -> None:
        with suppress(EOFError, OSError):  # until it is gone
            while True:
                connection.recv()
                admissions.release()
        remove_unfinished()
        os._exit(1)

    admissions = threading.Semaphore(0)
    for end in parents_ends:  # inherited copies would keep the pipes open after the parent's death
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    progress.set_display(progress.Display())
    logging.getLogger("vemstokes").handlers = [Relay(logging.WARNING)]
    set_thread_count(threads)
    share_memory(wait_for_room)
    with suppress(ConnectionError):  # the parent has gone, at any message
        connection.send(_attempt(job))
