"""The files of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vemstokes.analysis.solution import Solution
from vemstokes.output.fields import write_fields
from vemstokes.output.hdf5 import Entry
from vemstokes.output.result import write_result


@dataclass(frozen=True)
class Destination:
    """Files are `folder/name` plus a suffix. `subdivisions` refines the VTU's cells, and `plot` adds a picture."""

    folder: Path
    name: str
    subdivisions: int = 0
    plot: bool = False

    def path(self, suffix: str) -> Path:
        return self.folder / (self.name + suffix)


def save_solution(destination: Destination, solution: Solution, entries: Sequence[Entry]) -> None:
    write_result(destination.path(".h5"), solution, entries)
    write_fields(destination.path(".vtu"), solution, destination.subdivisions)
    if destination.plot:
        from vemstokes.output.picture import draw_flow

        draw_flow(destination.path(".png"), solution)


def solved(entry: Entry, solution: Solution) -> Entry:
    return replace(entry, case=solution.case, record=solution.record)
