"""The HDF5 file of one solution. docs/files.md gives its layout."""

import io
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import h5py
import numpy as np

from vemstokes.analysis.record import Json
from vemstokes.analysis.solution import Solution
from vemstokes.errors import InputError
from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.output.hdf5 import common as hdf5
from vemstokes.runtime.halo import Halo
from vemstokes.vem.basis import Basis
from vemstokes.vem.monomials import exponents

_ARRAYS = {
    "face_moments": "dofs/face_velocity",
    "cell_moments": "dofs/cell_velocity",
    "pressure_modes": "dofs/pressure",
    "velocity_modes": "projections/velocity",
    "gradient_modes": "projections/velocity_gradient",
}
_BASES = {"face_basis": "bases/faces", "cell_basis": "bases/cells"}
_BASIS_ARRAYS = ("origins", "transforms", "coefficients")


def write_result(
    path: Path,
    solution: Solution,
    entries: Sequence[hdf5.Entry],
    owner: Json | None = None,
    whole_mesh: Callable[[], Mesh] | None = None,
) -> None:
    """On ranks the first writes, and gets the mesh from `whole_mesh`. The others go through the steps on no data."""
    mesh, is_writer = solution.mesh, solution.mesh.comm.rank == 0
    halos = dict.fromkeys([*_ARRAYS, *_BASES], mesh.cell_halo)
    halos["face_moments"] = halos["face_basis"] = mesh.face_halo
    with hdf5.create(path, "solution") if is_writer else h5py.File(io.BytesIO(), "w") as file:
        if is_writer:
            file.attrs.update(k=solution.k, owner=json.dumps(owner))
            file["case"], file["record"] = json.dumps(solution.case), json.dumps(solution.plain_record())
            hdf5.write_entries(file, entries)
            _write_mesh(file.create_group("mesh"), whole_mesh() if whole_mesh else mesh)
        for name, place in _ARRAYS.items():
            _write_rows(file, {place: getattr(solution, name)}, halos[name])
        for name, place in _BASES.items():
            basis, group = getattr(solution, name), file.create_group(place)
            _write_rows(group, dict(zip(_BASIS_ARRAYS, basis.arrays, strict=True)), halos[name])
            group["exponents"] = exponents(basis.transforms.shape[1], basis.degree)
        _write_rows(file.create_group("cell_fields"), solution.cell_fields, mesh.cell_halo)


def read_result(path: str | os.PathLike[str]) -> Solution:
    """The solution that `vemstokes run` stored in an HDF5 file."""

    def read(file: h5py.File) -> Solution:
        if file.attrs["kind"] != "solution":
            raise InputError(f"{path}: this is a study, which holds records and no fields. Use `vemstokes report`.")
        return Solution(
            mesh=_read_mesh(file["mesh"]),
            k=int(file.attrs["k"]),
            record=json.loads(file["record"][()]),
            case=json.loads(file["case"][()]),
            cell_fields={name: values[()] for name, values in file["cell_fields"].items()},
            face_basis=_read_basis(file[_BASES["face_basis"]]),
            cell_basis=_read_basis(file[_BASES["cell_basis"]]),
            **{name: file[place][()] for name, place in _ARRAYS.items()},
        )

    return hdf5.read_stored(Path(path), read)


def read_owner(path: Path) -> Json | None:
    """Whose result this is, if the file says so."""
    return hdf5.read_stored(path, lambda file: json.loads(file.attrs.get("owner", "null")))


def _read_basis(group: h5py.Group) -> Basis:
    return Basis(int(group["exponents"][-1].sum()), *(group[name][()] for name in _BASIS_ARRAYS))


def _write_rows(group: h5py.Group, arrays: dict[str, np.ndarray], halo: Halo) -> None:
    """Arrays with a row for each of the halo's things, as datasets for the whole mesh."""
    for name, values in arrays.items():
        dataset = group.create_dataset(None, (halo.whole_count(), *values.shape[1:]), values.dtype)
        for start, slab in halo.slabs(values):
            dataset[start : start + len(slab)] = slab
        group[name] = dataset


def _write_mesh(group: h5py.Group, mesh: Mesh) -> None:
    group["points"], group["face_cells"], group["origin"] = mesh.points, mesh.face_cells, json.dumps(mesh.origin)
    lists = {"faces": mesh.faces, "cell_faces": mesh.cell_faces}
    for kind, groups in (("boundaries", mesh.boundaries), ("regions", mesh.regions)):
        # Users' names are data here, never paths, so that any name is safe.
        group[f"{kind}/labels"] = json.dumps([{"name": one.name, "number": one.number} for one in groups])
        lists[kind] = Ragged.concatenate(Ragged.from_matrix(one.members[None]) for one in groups)
    for name, ragged in lists.items():
        group[f"{name}/offsets"], group[f"{name}/values"] = ragged.offsets, ragged.values
    if mesh.curves is not None:
        group["curves/faces"], group["curves/bulges"] = mesh.curves.faces, mesh.curves.displacements
        if mesh.curves.stations is not None:
            group["curves/stations"] = mesh.curves.stations
    if mesh.ancestors is not None:
        group["ancestors"] = mesh.ancestors
    if mesh.has_true_corners:
        group.attrs["has_true_corners"] = True


def _read_mesh(group: h5py.Group) -> Mesh:
    def ragged(name: str) -> Ragged:
        return Ragged(group[f"{name}/offsets"][()], group[f"{name}/values"][()])

    def groups(kind: str) -> tuple[Group, ...]:
        members, labels = ragged(kind), json.loads(group[f"{kind}/labels"][()])
        return tuple(Group(label["name"], members[row], label["number"]) for row, label in enumerate(labels))

    return Mesh(
        points=group["points"][()],
        faces=ragged("faces"),
        cell_faces=ragged("cell_faces"),
        face_cells=group["face_cells"][()],
        boundaries=groups("boundaries"),
        regions=groups("regions"),
        origin=json.loads(group["origin"][()]),
        curves=_read_curves(group["curves"]) if "curves" in group else None,
        ancestors=group["ancestors"][()] if "ancestors" in group else None,
        has_true_corners="has_true_corners" in group.attrs,
    )


def _read_curves(group: h5py.Group) -> Curves:
    stations = group["stations"][()] if "stations" in group else None
    return Curves(group["faces"][()], group["bulges"][()], stations=stations)
