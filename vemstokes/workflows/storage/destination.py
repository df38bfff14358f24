"""The names of a run's files, and moving those of another case out of their way."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from vemstokes.analysis.record import Json
from vemstokes.limits import PLOT_FORMATS
from vemstokes.output.files import exists
from vemstokes.output.hdf5 import common as hdf5
from vemstokes.output.hdf5.result import read_owner
from vemstokes.output.lines import line_tags
from vemstokes.output.lock import Lock
from vemstokes.output.ownership import is_among, kind_of, require_replaceable
from vemstokes.output.vtk.vtu import move_series
from vemstokes.workflows.storage.identity import digest

log = logging.getLogger(__name__)

MATRICES, WALLS = "-matrices.mat", "-walls.vtu"
KINDS = {".h5": "solution", ".vtu": "field file", WALLS: "wall file", MATRICES: "matrix file"}
ADAPTIVE_KINDS = {".pvd": "series", "-mesh.vtu": "mesh"}


@dataclass(frozen=True)
class Destination:
    """Files are `folder/name` plus a suffix.

    subdivisions, merge: whether the VTU's cells are refined, and share their points.
    plot: adds a picture of the flow. plot_format: that of all plots.
    matrices: whether the solve's matrices are written too.
    lines: the names of the case's lines, each of which has a CSV file and a plot.
    owner: whose results these are; a run replaces only those of its own owner.
    mesh_sources: the files that the mesh was read from, which are neither replaced nor moved.
    """

    folder: Path
    name: str
    subdivisions: int = 0
    merge: bool = False
    plot: bool = False
    plot_format: str = "png"
    owner: Json = field(default_factory=dict)
    mesh_sources: Sequence[Path] = ()
    matrices: bool = False
    lines: Sequence[str] = ()

    def path(self, suffix: str) -> Path:
        return self.folder / (self.name + suffix)

    @property
    def picture(self) -> Path:
        return self.path(f".{self.plot_format}")

    @property
    def history_plot(self) -> Path:
        return self.path(f"-history.{self.plot_format}")

    def line_file(self, name: str) -> Path:
        return self.path(f"{line_tags(self.lines)[name]}.csv")

    def line_plot(self, name: str) -> Path:
        return self.line_file(name).with_suffix(f".{self.plot_format}")

    def step(self, number: int) -> Path:
        return self.path("-steps") / f"{number:03}.vtu"

    def stored_steps(self) -> list[int]:
        found = (path.stem for path in self.path("-steps").glob("*.vtu"))
        return sorted(int(stem) for stem in found if re.fullmatch("[0-9]{3,}", stem))

    def aside(self, owner: Json) -> "Destination":
        """Where an owner's results stay while another has their name. It is always the same, so none pile up."""
        home = re.sub(r"[^\w-]", "", Path(owner.get("file") or "").parent.name)[:20]
        return replace(self, name="-".join(filter(None, [self.name[:120], home, digest([self.name, owner])[:6]])))


def take_name(destination: Destination, case: Json, lock: Lock) -> None:
    """Move another owner's results aside, and bring back what this one has there, such as its earlier steps.

    `case` is the resolved case, by which a file that does not name its owner is recognised.
    """
    result, own = destination.path(".h5"), destination.aside(destination.owner)
    if exists(result):
        require_replaceable(result, "solution", destination.mesh_sources)
        owner = read_owner(result) or _unnamed_owner(result, case)
        if owner is None or owner == destination.owner:
            return
        aside = destination.aside(owner)
        _move(destination, aside, lock)
        log.warning("%s held the result of another case. That is kept as %s.", result, aside.path(".h5"))
    if kind_of(own.path(".h5")) == "solution" and not is_among(own.path(".h5"), destination.mesh_sources):
        _move(own, destination, lock)


def _unnamed_owner(result: Path, case: Json) -> Json | None:
    """None if the file is of this very case."""
    stored = _stored_cases(result)
    return None if case in stored else {"case": digest(stored)}


def _stored_cases(result: Path) -> list[Json]:
    return [entry.case for entry in hdf5.read_stored(result, hdf5.read_entries)]


def _move(source: Destination, target: Destination, lock: Lock) -> None:
    """The HDF5 file says whose the others are, so it goes last: a move that is cut short is taken up again."""
    is_adaptive = kind_of(source.path(".pvd")) == "series"
    kinds, steps = KINDS | (ADAPTIVE_KINDS if is_adaptive else {}), source.stored_steps() if is_adaptive else []
    lines = line_tags({name for case in _stored_cases(source.path(".h5")) for name in case.get("lines", ())}).values()
    kinds |= {f"{line}.csv": "line file" for line in lines}
    kinds |= {f"{part}.{name}": "plot" for part in ["", *lines, *["-history"] * is_adaptive] for name in PLOT_FORMATS}
    moves = [(source.step(step), target.step(step), "field file") for step in steps]
    moves += [(source.path(suffix), target.path(suffix), kind) for suffix, kind in reversed(kinds.items())]
    moves = [move for move in moves if kind_of(move[0]) == move[2] and not is_among(move[0], source.mesh_sources)]
    for _, new, kind in moves:
        require_replaceable(new, kind, source.mesh_sources)
    for old, new, kind in moves:
        lock.require_held()
        new.parent.mkdir(exist_ok=True)
        if kind == "series":
            move_series(old, new)
        else:
            old.replace(new)
    with suppress(OSError):
        source.path("-steps").rmdir()
