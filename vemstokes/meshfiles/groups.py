"""Boundary groups from a folder with a surface file for each, as SimVascular keeps them."""

import os
import unicodedata
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.loops import members, norm
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.detection import reader_name
from vemstokes.meshfiles.formats.elements import joined
from vemstokes.meshfiles.formats.sides import Sides
from vemstokes.meshfiles.formats.source import MeshFile
from vemstokes.meshfiles.raw import RawMesh

SUFFIXES = (".vtp", ".vtu", ".vtk", ".stl", ".ply", ".obj", ".off")
_NEAR = 0.05
"""A surface's point is the mesh's if it is within this share of the shortest edge of its face."""
_SAME_MESH = "Give the surfaces that were exported with this mesh, in the same unit."


def add_surface_groups(raw: RawMesh, folder: Path, mesh_file: Path) -> None:
    """Each file gives its name to the faces on its points. They are matched by place, so no numbering has to agree."""
    from scipy.spatial import cKDTree

    points, sides = np.pad(raw.points, ((0, 0), (0, 3 - raw.points.shape[1]))), Sides(raw)
    if not np.isfinite(points).all() or not len(sides.loops):
        return  # the repairs refuse this mesh, with the cause
    is_corner = members(len(points), sides.loops.values)
    # A corner comes before an unused point in the same place.
    candidates = np.argsort(~is_corner, kind="stable")
    candidates = candidates[np.unique(points[candidates], axis=0, return_index=True)[1]]
    tree, groups = cKDTree(points[candidates]), defaultdict(list)
    for path in _surface_files(folder, mesh_file):
        source = MeshFile(path)
        places, faces = _surface(source)
        gaps, nearest = tree.query(places)
        corners = places[faces.values]
        edges = norm(corners - corners[faces.successors])
        shortest = np.minimum.reduceat(np.where(edges > 0, edges, np.inf), faces.offsets[:-1])
        if (is_off := gaps[faces.values] > _NEAR * shortest[faces.rows]).any():
            place = format_point(corners[np.argmax(is_off)])
            raise source.error(f"its point {place} is no point of the mesh {mesh_file}.", _SAME_MESH)
        nodes = candidates[nearest[faces.values]]
        loops = faces.with_values(nodes).keep(is_corner[nodes])  # high-order faces list their other nodes too
        if raw.loop_cells is None:
            starts = np.flatnonzero(loops.rows[:-1] == loops.rows[1:])
            loops = Ragged.from_matrix(np.stack([loops.values[starts], loops.values[starts + 1]], axis=1))
        found = sides.find(loops) if len(loops) and loops.counts.all() else np.array([-1])
        if (found < 0).any():
            cause = f"{np.count_nonzero(found < 0)} of its {len(found)} faces are no faces of the mesh {mesh_file}."
            raise source.error(cause, _SAME_MESH)
        groups[unicodedata.normalize("NFC", source.plain_path.stem)].append(found)
    sides.add_groups({name: joined(parts) for name, parts in groups.items()})


def _surface_files(folder: Path, mesh_file: Path) -> list[Path]:
    if not os.path.isdir(folder):
        return [folder]
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}. Check its permissions.") from error
    paths = [p for p in paths if {*SUFFIXES} & {*map(str.lower, p.suffixes[-2:])} and not p.samefile(mesh_file)]
    if not paths:
        raise InputError(
            f"{folder}: there are no surfaces in this folder. "
            f"Give one with a file for each boundary ({', '.join(SUFFIXES)}), such as SimVascular's mesh-surfaces."
        )
    return paths


def _surface(source: MeshFile) -> tuple[np.ndarray, Ragged]:
    """Points (n, 3), and faces or lines by all their nodes."""
    reader = import_module(f"vemstokes.meshfiles.formats.{reader_name(source)}")
    if hasattr(reader, "read_pieces"):  # SimVascular's high-order faces are no valid polygons, and in 2D there are none
        pieces = reader.read_pieces(source)
        firsts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
        points = np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)])
        faces = Ragged.concatenate(p.cells.with_values(p.cells.values + firsts[n]) for n, p in enumerate(pieces))
    else:
        surface = reader.read(source)
        points, faces = np.pad(surface.points, ((0, 0), (0, 3 - surface.points.shape[1]))), surface.loops
    faces = faces.take(np.flatnonzero(faces.counts > 1))
    if not len(faces):
        raise source.error("this surface has no faces.", "Export it again, or take it out of the folder.")
    return points, faces
