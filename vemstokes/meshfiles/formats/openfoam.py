"""OpenFOAM's polyMesh folder. Patches and face zones become boundary groups, and cell zones become regions."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.cursor import check_count
from vemstokes.meshfiles.formats.foam_case import find, mesh_folders
from vemstokes.meshfiles.formats.foam_file import FoamFile, entries
from vemstokes.meshfiles.formats.foam_patches import advise, refuse_interfaces
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh, TaggedFaces

_NAME = rb'("[^"\n]*"|[^\s{};#$][^\s{};]*)\s*\{'


def read(source: MeshFile) -> RawMesh:
    return read_case(source.path)


def _open(folders: list[Path], name: str) -> FoamFile:
    for folder in folders:
        if path := find(folder, name):
            return FoamFile(MeshFile(path), is_text=name == "boundary")
    raise InputError(f"{folders[-1]}: the file '{name}' is missing. Copy the whole polyMesh folder.")


def read_case(path: Path) -> RawMesh:
    """See `mesh_folders` for what `path` may be."""
    folders = mesh_folders(path)
    points = _open(folders, "points").points()
    faces = _open(folders, "faces").faces(len(points))
    owners, neighbours = _open(folders, "owner").labels(), _open(folders, "neighbour").labels()
    neighbours = neighbours[: len(np.trim_zeros(neighbours.integers() + 1, "b"))]  # old versions pad with -1
    if len(owners) != len(faces) or not len(faces):
        raise owners.error(f"there are {len(owners)} owners for {len(faces)} faces.", remedy=CUT_SHORT)
    if len(neighbours) >= len(faces):
        raise neighbours.error(f"there are {len(neighbours)} neighbours for {len(faces)} faces.", remedy=CUT_SHORT)
    cells = np.concatenate([side.indices(len(faces), of="cell") for side in (owners, neighbours)])
    cell_count = int(cells.max()) + 1
    check_count(owners.source, cell_count, "cells")
    if not (face_counts := np.bincount(cells)).all():
        raise owners.source.error(f"cell {np.argmin(face_counts)} has no faces.")
    order = np.argsort(cells, kind="stable")
    loops = faces.take(order % len(faces)).reversed(order >= len(faces))  # a face points out of its owner
    raw = RawMesh(points, loops, cells[order], _patches(_open(folders, "boundary"), faces, len(neighbours)))
    raw.regions = [zone for zone in _zones(folders, "cell", cell_count) if len(zone.members)]
    patch_names = {patch.name for patch in raw.boundaries}
    for zone in _zones(folders, "face", len(faces)):
        interior = zone.members[zone.members < len(neighbours)]  # the other faces are in patches
        if len(interior) and zone.name not in patch_names:
            raw.boundaries.append(TaggedFaces(zone.name, faces.take(interior)))
    return raw


def _names(file: FoamFile) -> Iterator[str]:
    """The name of each dictionary in the file's list, leaving the cursor inside it."""
    if file.accept(rb"0\b"):
        return
    file.accept(rb"\d+")
    file.expect(rb"\(", "'('")
    while not file.accept(rb"\)"):
        yield file.cursor.source.name(file.expect(_NAME, "a name with '{', or ')',")[1]).strip('"')


def _body(file: FoamFile) -> bytes:
    """The rest of a dictionary, without those nested in it."""
    body, depth = b"", 1
    while depth:
        match = file.expect(rb"([^{}]*)([{}])", "'}'")
        body += match[1] + b";" if depth == 1 else b""
        depth += 1 if match[2] == b"{" else -1
    return body


def _patches(file: FoamFile, faces: Ragged, interior_count: int) -> list[TaggedFaces]:
    groups, patches, start = [], {}, interior_count
    for name in _names(file):
        if name in patches:
            raise file.cursor.error(f"two patches are called {quoted(name)}.")
        patches[name] = patch = entries(_body(file))
        size = patch.get("nFaces", "")
        fits = re.fullmatch(r"[0-9]{1,18}", size) and start + int(size) <= len(faces)
        if not fits or patch.get("startFace") != str(start):
            cause = f"the patch {quoted(name)} must have startFace {start} and nFaces up to {len(faces) - start}."
            raise file.cursor.error(cause)
        if int(size):
            groups.append(TaggedFaces(name, faces.take(start + np.arange(int(size)))))
        start += int(size)
    if start != len(faces):
        raise file.cursor.error(f"the patches end at face {start} of {len(faces)}.", CUT_SHORT)
    refuse_interfaces(file.cursor.source, patches)
    advise(file.cursor.source, patches)
    return groups


def _zones(folders: list[Path], of: str, count: int) -> Iterator[Group]:
    """The zones of the `count` cells or faces."""
    if any(find(folder, f"{of}Zones") for folder in folders):
        file = _open(folders, f"{of}Zones")
        for name in _names(file):
            file.expect(rb"[^{}]*?%bLabels(\s+List<label>)?" % of.encode(), f"'{of}Labels'")
            yield Group(name, np.unique(file.labels().indices(count, of=of)))
            _body(file)
