"""Reading a mesh file of any known format."""

import os
from importlib import import_module
from pathlib import Path

from vemstokes.mesh.mesh import Mesh
from vemstokes.meshfiles.formats import openfoam
from vemstokes.meshfiles.formats.detection import reader_name
from vemstokes.meshfiles.formats.source import MeshFile, listing_sources
from vemstokes.meshfiles.raw import RawMesh


def read_mesh(path: str | os.PathLike[str], curved: bool = True, groups: str | os.PathLike[str] | None = None) -> Mesh:
    """The checked and repaired mesh in a file of any known format, or in an OpenFOAM folder.

    Unless `curved`, cells are read by their corners. `groups` is a folder with a surface file for each boundary.
    """
    from vemstokes.meshfiles.repair.sequence import repaired

    with listing_sources() as sources:
        raw = read_raw(Path(path))
        if groups is not None:
            from vemstokes.meshfiles.groups import add_surface_groups

            add_surface_groups(raw, Path(groups), Path(path))
        mesh = repaired(raw, str(path), curved)
    return mesh.keeping_geometry(origin={"file": str(path)}, sources=tuple(dict.fromkeys(sources)))


def read_raw(path: Path) -> RawMesh:
    """The mesh as the file lists it."""
    if os.path.isdir(path) or (path.suffix.lower() in (".foam", ".openfoam") and os.path.exists(path)):
        return openfoam.read_case(path)
    source = MeshFile(path)
    return import_module(f"vemstokes.meshfiles.formats.{reader_name(source)}").read(source)
