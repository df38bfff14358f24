"""A communicator of MPI ranks."""

import atexit
import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vemstokes.errors import InputError
from vemstokes.runtime.communicator import Communicator, Result
from vemstokes.runtime.memory import release_freed_memory

INSTALL_ADVICE = (
    "Install the extra `mpi` (petsc4py and mpi4py, built against this site's MPI and a real-valued PETSc), "
    "as docs/cluster.md describes."
)
PATIENCE_SECONDS = 30.0
"""How long a failed rank waits for the others to notice, before it ends them by force."""


def import_petsc(reason: str) -> Any:
    try:
        import mpi4py.MPI  # noqa: F401  (it starts MPI, and so is the one to end it)
        import petsc4py

        petsc4py.init(["vemstokes", "-no_signal_handler"])
        from petsc4py import PETSc
    except (ImportError, RuntimeError) as error:
        raise InputError(f"{reason}, but PETSc cannot be loaded ({error}). {INSTALL_ADVICE}") from error
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(f"{reason}, but this PETSc is not real and double. Point PETSC_DIR at a build that is.")
    return PETSc


def world_size() -> int:
    """Start MPI, and give the number of ranks that it joins: 1 where mpi4py cannot be loaded."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return 1
    return MPI.COMM_WORLD.size


class MpiCommunicator(Communicator):
    """Each collective step opens with a roll call, which a failed rank joins to hand over its failure."""

    def __init__(self, launched: int) -> None:
        self._petsc = import_petsc(f"vemstokes was started on {launched} ranks")
        from mpi4py import MPI
        from mpi4py.util import pkl5

        self._mpi, self._world, self._is_checked = MPI, MPI.COMM_WORLD.Dup(), True
        self._large = pkl5.Intracomm(self._world)  # for messages beyond 2 GB
        self.rank, self.size = self._world.rank, self._world.size
        if self.size != launched:
            raise InputError(
                f"{launched} ranks were started, but MPI joins {self.size}. Use the launcher of the MPI that mpi4py "
                "was built with; or set VEMSTOKES_SERIAL=1 if the tasks are meant to be separate jobs."
            )
        self.size_on_this_machine = self._world.Split_type(MPI.COMM_TYPE_SHARED).size
        self._shared_failure: Exception | None = None
        atexit.register(self.collect_garbage)

    def collect_garbage(self) -> None:
        """PETSc frees a parallel object only when all ranks ask; one with Python parts must go before Python does."""
        self._shared_failure = None
        gc.collect()
        self._petsc.garbage_cleanup(self._petsc.COMM_WORLD)
        release_freed_memory()

    def sum(self, share: ArrayLike) -> Any:
        self.check()
        total = np.array(share, dtype=np.result_type(np.asarray(share), np.int64), order="C")
        self._world.Allreduce(self._mpi.IN_PLACE, total)
        return total[()]

    def gather(self, share: Result) -> list[Result]:
        self.check()
        return self._world.allgather(share)

    def gather_on_first(self, share: Result) -> list[Result]:
        self.check()
        if self.rank > 0:
            self._large.send(share, 0)
        return [share, *(self._large.recv(source=rank) for rank in range(1, self.size))] if self.rank == 0 else []

    def in_turn(self, share: Result) -> Iterator[Result]:
        for rank in range(self.size):  # a roll call in each round, since using the last may have failed
            self.check()
            if self.rank == 0:
                yield self._large.recv(source=rank) if rank else share
            elif self.rank == rank:
                self._large.send(share, 0)

    def exchange(self, shares: list[Result]) -> list[Result]:
        """Give each rank its entry of `shares`, and get one from each."""
        self.check()
        return self._world.alltoall(shares)

    def hand_out(self, make: Callable[[int], Result]) -> Result:
        if self.rank > 0:
            return self.receive()
        for rank in range(1, self.size):
            share = make(rank)
            self.check()  # in each round, since making the next may fail
            self._large.send(share, rank)
        return make(0)

    def receive(self) -> Any:
        for rank in range(1, self.size):
            self.check()
            if rank == self.rank:
                share = self._large.recv(source=0)
        return share

    def check(self) -> None:
        if self._is_checked:
            self._roll_call(None)

    @contextmanager
    def unchecked(self) -> Iterator[None]:
        self.check()
        was_checked, self._is_checked = self._is_checked, False
        try:
            yield
        finally:
            self._is_checked = was_checked

    def on_first(self, action: Callable[[], Result]) -> Result:
        return self._large.bcast(self.first_only(action))

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except Exception as failure:
            # The others have heard of it too if it only puts a shared failure in other words.
            if self._shared_failure is None or self._shared_failure not in (failure, failure.__cause__):
                self._roll_call(failure)
            self._shared_failure = failure
            raise
        self._roll_call(None)

    def abort(self, status: int) -> None:
        self._world.Abort(status)

    def _roll_call(self, failure: Exception | None) -> None:
        first_failed = np.array([self.size if failure is None else self.rank])
        request = self._world.Iallreduce(self._mpi.IN_PLACE, first_failed, self._mpi.MIN)
        deadline = time.monotonic() + PATIENCE_SECONDS + self.rank / 10  # staggered, so that one rank speaks first
        while failure is not None and not request.Test():
            if time.monotonic() > deadline:
                raise Stranded(failure)
            time.sleep(0.001)
        request.Wait()
        if first_failed[0] < self.size:
            copy = self._world.bcast(failure, root=int(first_failed[0]))
            self._shared_failure = failure if failure and first_failed[0] == self.rank else copy
            raise self._shared_failure or copy


class Stranded(BaseException):
    """A failure that the other ranks could not be told of. No handler may carry on after it."""

    def __init__(self, failure: Exception) -> None:
        self.failure = failure
