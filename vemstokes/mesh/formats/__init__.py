"""Mesh files. A module for each format turns its syntax into a `RawMesh`; all geometry is left to `build_mesh`."""

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from vemstokes.mesh.formats import openfoam
from vemstokes.mesh.formats.detection import reader_name
from vemstokes.mesh.formats.source import Source
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.raw import RawMesh


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The checked and repaired mesh in a file of any known format, or in an OpenFOAM folder."""
    from vemstokes.mesh.build import build_mesh

    mesh = build_mesh(read_raw(Path(path)), str(path))
    named = replace(mesh, origin={"file": str(path)})
    vars(named).update(vars(mesh) | vars(named))  # keep the geometry that the checks have computed
    return named


def read_raw(path: Path) -> RawMesh:
    """The mesh as the file lists it."""
    if os.path.isdir(path) or (path.suffix.lower() in (".foam", ".openfoam") and os.path.exists(path)):
        return openfoam.read_case(path)
    source = Source(path)
    return import_module(f"{__name__}.{reader_name(source)}").read(source)
