"""Finding the mesh file and the surfaces that a case names, and scaling a mesh."""

import os
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from vemstokes.case.schema import Case, FileSpec
from vemstokes.case.source import OVERRIDDEN, Source, abridged
from vemstokes.errors import InputError
from vemstokes.limits import MAX_COORDINATE
from vemstokes.mesh.generators import FAMILIES
from vemstokes.mesh.mesh import Mesh


def find_mesh_file(name: str, origin: Source) -> Path | None:
    """The path starts from the case's folder. One from the command line may start from the current folder instead."""
    return _find(name, [origin.folder, Path()] if _is_typed(origin, "file", "image") else [origin.folder])


def find_groups(case: Case, mesh_file: Path) -> Path | None:
    """The folder of surfaces, if the case has one: found like the mesh, or else beside it.

    A mesh from the command line takes the folder beside it first, so that each mesh of a study has its own.
    """
    if not isinstance(case.mesh, FileSpec) or case.mesh.groups is None:
        return None
    origin = case.source
    folders = [origin.folder, Path()] if _is_typed(origin, "groups") else [origin.folder]
    folders.insert(0 if _is_typed(origin, "file") else len(folders), mesh_file.parent)
    if path := _find(case.mesh.groups, folders):
        return path
    raise InputError(
        f"There is no folder '{abridged(case.mesh.groups, 300)}'. "
        f"Check the path, which starts from {origin.folder.absolute()} or from the mesh's folder.",
        ("mesh", "groups"),
    )


def _is_typed(origin: Source, *keys: str) -> bool:
    return OVERRIDDEN in map(origin.lines.get, [("mesh",), *(("mesh", key) for key in keys)])


def _find(name: str, folders: list[Path]) -> Path | None:
    if "\0" in name:
        return None
    portable = name.strip().replace("\\", "/")
    # macOS and Linux encode an accent in a file's name differently.
    spellings = [name, portable, unicodedata.normalize("NFC", portable), unicodedata.normalize("NFD", portable)]
    paths = (folder / os.path.expanduser(spelling) for folder in folders for spelling in spellings if portable)
    return next((path for path in paths if os.path.exists(path)), None)


def missing_mesh(name: str, origin: Source) -> InputError:
    family = name.strip().lower().replace("_", "-")
    if family in FAMILIES:
        remedy = f"For the family of that name, write `mesh: {{family: {family}, n: 20}}`."
    elif not name.isprintable():
        remedy = "A backslash in double quotes starts an escape: write the path with / or in single quotes."
    else:
        remedy = f"Check the path, which starts from {origin.folder.absolute()} unless it is absolute."
    return InputError(f"There is no mesh file '{abridged(name, 300)}'. {remedy}", ("mesh",))


def scaled(mesh: Mesh, scale: float | None) -> Mesh:
    if scale is None:
        return mesh
    extent, reach = scale * mesh.extent, scale * float(np.abs(mesh.points).max())
    if extent < 1 / MAX_COORDINATE or reach > MAX_COORDINATE:
        raise InputError(
            f"This makes the mesh {extent:.3g} across, and lengths must lie between {1 / MAX_COORDINATE:g} and "
            f"{MAX_COORDINATE:g}. Choose other units.",
            ("mesh", "scale"),
        )
    curves = mesh.curves and replace(mesh.curves, displacements=scale * mesh.curves.displacements)
    return replace(mesh, points=scale * mesh.points, curves=curves)
