"""What makes two solves the same, and what makes them members of one series."""

import hashlib
import json
import os
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from vemstokes.case.loading import case_summary
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.mesh.generators import grid_counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.tables.series import LINEAGE


def identify(case: Case, mesh: Mesh | None, sweep: dict[str, Any], estimate: bool, lineage: Any = None) -> Entry:
    """The entry of a solve that is not yet done. `mesh` is needed only if the case reads one from a file.

    `lineage` parts sequences of meshes that the case alone does not: another folder's files, or other proportions.
    """
    settings: dict[str, Any] = case.model_dump(mode="json", exclude_none=True) | {"scheme": case.resolved_scheme}
    common: dict[str, Any] = settings | {"mesh": None, "solver": None}
    if isinstance(case.mesh, FamilySpec):
        content: Any = settings["mesh"]
        where = f"{case.mesh.family} n={case.mesh.n}"
        common["mesh"] = content | {"n": None}
        size = prod(grid_counts(case.mesh.family, case.mesh.n))
    else:
        assert mesh is not None
        content, where, size = mesh_digest(mesh), str(mesh.origin.get("file", case.mesh_file)), mesh.cell_count
    words = [f"{case.source.name}: {where} k={case.k} {case.resolved_scheme}"]
    label = " ".join(words + [f"{key}={value}" for key, value in sweep.items()])
    series = digest(common) + ("" if lineage is None else LINEAGE + digest(lineage))
    return Entry(digest([settings | {"mesh": content}, estimate]), label, series, size, settings)


def case_file(case: Case, folder: Path) -> str | None:
    """The way from `folder` to the case's file, which is the same from any working folder and survives moving both."""
    file = case_summary(case).file
    # A link to a case is a case of its own: its mesh is looked for beside the link.
    return file and os.path.relpath(Path(file).parent.resolve() / Path(file).name, folder.resolve())


def mesh_digest(mesh: Mesh) -> str:
    groups = [*mesh.boundaries, *mesh.regions]
    labels = [len(mesh.boundaries), [(group.name, group.number, len(group.members)) for group in groups]]
    hashed = hashlib.sha256(digest(labels).encode())
    lists = (array for ragged in (mesh.faces, mesh.cell_faces) for array in (ragged.offsets, ragged.values))
    shape = () if mesh.curves is None else (mesh.curves.faces, mesh.curves.displacements)
    for array in (mesh.points, *lists, *(group.members for group in groups), *shape):
        hashed.update(np.ascontiguousarray(array, dtype="<f8").data)
    return hashed.hexdigest()


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
