"""Telling the files that vemstokes wrote, in any release, from those that it must never replace."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from vemstokes.errors import InputError
from vemstokes.limits import PLOT_FORMATS
from vemstokes.output import lines, matrices
from vemstokes.output.files import despite_stale_handles, exists
from vemstokes.output.hdf5 import common as hdf5
from vemstokes.output.plots import figures
from vemstokes.output.vtk import vtu, walls

_KINDS = {".h5": hdf5.kind_of, ".pvd": vtu.kind_of, ".mat": matrices.kind_of, ".csv": lines.kind_of}
_KINDS[".vtu"] = lambda path: walls.kind_of(path) or vtu.kind_of(path)
_KINDS |= {f".{name}": figures.kind_of for name in PLOT_FORMATS}


def kind_of(path: Path) -> str | None:
    """`solution`, `study`, `mesh`, `series`, `plot`, or a `field`, `wall`, `line` or `matrix file`; else None."""
    with suppress(OSError):
        if despite_stale_handles(path.is_file):
            return despite_stale_handles(partial(_KINDS[path.suffix], path))
    return None


def require_replaceable(path: Path, kind: str, mesh_sources: Iterable[Path] = ()) -> None:
    """The name must be free, or be that of an earlier file of this kind from which no mesh was read."""
    if not exists(path):
        return
    if is_among(path, mesh_sources):
        raise InputError(f"{path}: the case's mesh is read from this file, so it must stay. Choose another --output.")
    if (found := kind_of(path)) != kind:
        raise refusal(path, f"a {found} and not a {kind}" if found else f"damaged or not a {kind} of vemstokes")


def refusal(path: Path, what: str) -> InputError:
    return InputError(f"{path}: this is {what}, so it is not replaced. Move it, or choose another --output.")


def is_among(path: Path, files: Iterable[Path]) -> bool:
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)
