"""What makes two solves the same, and what makes them members of one series."""

import hashlib
import json
from math import prod
from typing import Any

import numpy as np

from vemstokes.case.schema import Case, FamilySpec
from vemstokes.mesh.generators import grid_counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.hdf5 import Entry


def identify(case: Case, mesh: Mesh | None, sweep: dict[str, Any], estimate: bool) -> Entry:
    """The entry of a solve that is not yet done. `mesh` is needed only if the case reads one from a file."""
    settings: dict[str, Any] = case.model_dump(mode="json", exclude_none=True) | {"scheme": case.resolved_scheme}
    common: dict[str, Any] = settings | {"mesh": None, "solver": None}
    if isinstance(case.mesh, FamilySpec):
        content: Any = settings["mesh"]
        where = f"{case.mesh.family} n={case.mesh.n}"
        common["mesh"] = content | {"n": None}
        size = prod(grid_counts(case.mesh.family, case.mesh.n))
    else:
        assert mesh is not None
        content, where, size = mesh_digest(mesh), mesh.origin.get("file", case.mesh), mesh.cell_count
    words = [f"{case.source.name}: {where} k={case.k} {case.resolved_scheme}"]
    label = " ".join(words + [f"{key}={value}" for key, value in sweep.items()])
    return Entry(_digest([settings | {"mesh": content}, estimate]), label, _digest(common), size, settings)


def mesh_digest(mesh: Mesh) -> str:
    groups = [*mesh.boundaries, *mesh.regions]
    labels = [len(mesh.boundaries), [(group.name, group.number, len(group.members)) for group in groups]]
    digest = hashlib.sha256(_digest(labels).encode())
    lists = (array for ragged in (mesh.faces, mesh.cell_faces) for array in (ragged.offsets, ragged.values))
    for array in (mesh.points, *lists, *(group.members for group in groups)):
        digest.update(np.ascontiguousarray(array, dtype="<f8").data)
    return digest.hexdigest()


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
