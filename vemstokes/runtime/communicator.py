"""The processes that share one solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Result = TypeVar("Result")


class Communicator:
    """One process alone. Under MPI a subclass does the same across ranks, and every rank must call each method.

    Each rank holds its own part of the mesh. A `Halo` joins the values that belong to cells and faces.
    """

    rank = 0
    size = 1
    size_on_this_machine = 1

    def sum(self, share: ArrayLike) -> Any:
        """The sum of every rank's number or small array."""
        return share

    def gather(self, share: Result) -> list[Result]:
        """What each rank gives, in the order of their ranks."""
        return [share]

    def gather_on_first(self, share: Result) -> list[Result]:
        """The same for the first rank, and nothing for the others."""
        return [share]

    def in_turn(self, share: Result) -> Iterator[Result]:
        """As `gather_on_first`, but one at a time, so that they need not fit in memory together. All must iterate."""
        yield share

    def hand_out(self, make: Callable[[int], Result]) -> Result:
        """The first rank makes something for each rank in turn, and that rank gets it."""
        return make(0)

    def receive(self) -> Any:
        """The other ranks' side of `hand_out`."""
        raise RuntimeError("The first rank has nobody to receive from.")

    def check(self) -> None:
        """Hear of another rank's failure."""

    @contextmanager
    def unchecked(self) -> Iterator[None]:
        """Within a solver's iterations, where a check would add a wait for all ranks to each exchange."""
        yield

    def collect_garbage(self) -> None:
        """Free what earlier solves left behind."""

    def on_first(self, action: Callable[[], Result]) -> Result:
        """Have the first rank alone do something, such as a write. All get its result or its failure."""
        return action()

    def first_only(self, action: Callable[[], Any]) -> Any:
        """As `on_first`, for a result that is too large to share: the others get None."""
        with self.together():
            return action() if self.rank == 0 else None

    @contextmanager
    def together(self) -> Iterator[None]:
        """A failure of any rank inside the block is raised in all of them."""
        yield


ALONE = Communicator()
_current = ALONE


def current_comm() -> Communicator:
    return _current


def set_comm(comm: Communicator) -> None:
    global _current
    _current = comm
