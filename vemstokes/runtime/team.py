"""The processes that share one solve."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import numpy as np

Result = TypeVar("Result")
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Team:
    """A team of one. Under MPI a subclass does the same across ranks, and every member must call each method.

    Every member holds the whole mesh and whole vectors, but only its own cells' matrices.
    """

    rank = 0
    size = 1
    size_on_this_machine = 1

    def sum(self, share: np.ndarray) -> np.ndarray:
        """The sum of every member's `share`, which may be overwritten."""
        return share

    def collect_garbage(self) -> None:
        """Free what earlier solves left behind."""

    def on_first(self, action: Callable[[], Result]) -> Result:
        """Have the first member alone do something, such as a write. All get its result or its failure."""
        return action()

    @contextmanager
    def together(self) -> Iterator[None]:
        """A failure of any member inside the block is raised in all of them."""
        yield


ALONE = Team()
_current = ALONE


def current_team() -> Team:
    return _current


def set_team(team: Team) -> None:
    global _current
    _current = team


def launch() -> tuple[int, int]:
    """The number of ranks that were started and this one's rank, by the launcher's environment."""
    for names in () if os.environ.get("VEMSTOKES_SERIAL") else _LAUNCHERS:
        size, rank = (os.environ.get(name, "") for name in names)
        if size.isdecimal():
            return int(size), int(rank) if rank.isdecimal() else 0
    return 1, 0
