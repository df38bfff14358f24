"""VTK's XML format for unstructured grids, with true polygons and polyhedra."""

import base64
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.output.files import atomic_write, scratch
from vemstokes.output.text import for_xml_attribute
from vemstokes.output.vtk.grid import Grid, mesh_grid
from vemstokes.runtime.communicator import ALONE, Communicator

_TYPE_NAMES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
_PIECE_BYTES = 3 << 17
_XML = b'<?xml version="1.0" encoding="UTF-8"?>\n'
_GRID_OPENING = _XML + (
    b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
    b"<UnstructuredGrid>\n"
)
_SERIES_OPENING = _XML + b'<VTKFile type="Collection" version="0.1">\n<Collection>\n'
_STEP = re.compile(rb'<DataSet timestep="\d+" file="[^"/]*-steps/\d+\.vtu"/>\n')
_CELL_NUMBERS = b'<DataArray type="Int64" Name="cell" format="binary">\n'


def write_mesh(path: Path, mesh: Mesh) -> None:
    """A region is a cell array `region:NAME` of 0 and 1; a boundary is field data `boundary:NAME` of its faces.

    A group's number is field data too, named `number:` and then the name of its array. The cells are straight:
    `curved:faces` lists the curved faces like a boundary, and `curved:bulges` holds their displacements in turn.
    If some have hanging vertices, `curved:stations` has the station of each listed vertex, as in `Curves`.
    """
    grid = mesh_grid(mesh)
    for group in mesh.regions:
        grid.cell_data[f"region:{group.name}"] = np.isin(np.arange(mesh.cell_count), group.members).astype(np.uint8)
    for group in mesh.boundaries:
        grid.field_data[f"boundary:{group.name}"] = _counted(mesh.faces.take(group.members)).values
    for kind, groups in (("region", mesh.regions), ("boundary", mesh.boundaries)):
        numbered = (group for group in groups if group.number is not None)
        grid.field_data |= {f"number:{kind}:{one.name}": np.array([one.number], dtype=np.int64) for one in numbered}
    if mesh.curves is not None:
        grid.field_data["curved:faces"] = _counted(mesh.faces.take(mesh.curves.faces)).values
        grid.field_data["curved:bulges"] = in_space(mesh.curves.displacements.reshape(-1, mesh.dimension))
        if mesh.curves.stations is not None:
            grid.field_data["curved:stations"] = mesh.curves.stations_of(mesh.faces, mesh.curves.faces)
    write_grid(path, grid)


def write_grid(path: Path, grid: Grid, comm: Communicator = ALONE) -> None:
    """The ranks' grids, one after another, as a single piece: not every reader can join several."""
    cells = _cell_arrays(grid, comm)
    point_count, cell_count = comm.sum(len(grid.points)), comm.sum(len(grid.cells))
    with atomic_write(path) if comm.rank == 0 else Path(os.devnull).open("wb") as stream:
        stream.write(_GRID_OPENING)
        _write_section(stream, "FieldData", grid.field_data, ALONE)
        stream.write(f'<Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">\n'.encode())
        _write_section(stream, "Points", {"Points": in_space(grid.points)}, comm)
        _write_section(stream, "Cells", cells, comm)
        _write_section(stream, "PointData", grid.point_data, comm)
        _write_section(stream, "CellData", grid.cell_data, comm)
        stream.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def write_series(path: Path, files: list[Path]) -> None:
    """A ParaView collection that shows `files`, which lie below its folder, as time steps."""
    names = (for_xml_attribute(file.relative_to(path.parent).as_posix()) for file in files)
    steps = "".join(f'<DataSet timestep="{step}" file={name}/>\n' for step, name in enumerate(names))
    with atomic_write(path) as stream:
        stream.write(_SERIES_OPENING + f"{steps}</Collection>\n</VTKFile>\n".encode())


def move_series(old: Path, new: Path) -> None:
    """Rename a collection, whose steps go from the folder OLD-steps to NEW-steps."""
    before, after = (for_xml_attribute(f"{path.stem}-steps/")[:-1].encode() for path in (old, new))
    with scratch(new) as temporary:
        temporary.write_bytes(old.read_bytes().replace(before, after))
        temporary.replace(new)
    old.unlink()


def kind_of(path: Path) -> str | None:
    """`field file`, `mesh` or `series` if the file is laid out to the byte as those written here."""
    with path.open("rb") as stream:
        opening = b"".join(stream.readline(200) for _ in range(3))
        if opening == _SERIES_OPENING:
            return "series" if _STEP.fullmatch(stream.readline()) else None
        if opening == _GRID_OPENING:
            tags = {line for line in iter(lambda: stream.readline(1 << 20), b"") if line.startswith(b"<")}
            return "field file" if _CELL_NUMBERS in tags else None if b"<PointData>\n" in tags else "mesh"
    return None


def in_space(vectors: np.ndarray) -> np.ndarray:
    """Vectors (n, d) with three components."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _cell_arrays(grid: Grid, comm: Communicator) -> dict[str, np.ndarray]:
    """This rank's share of them, which counts on from those of the ranks before it."""

    def before(values: np.ndarray) -> int:
        return sum(comm.gather(len(values))[: comm.rank])

    first_point = before(grid.points)
    arrays = {
        "connectivity": first_point + grid.cells.values,
        "offsets": before(grid.cells.values) + grid.cells.offsets[1:],
        "types": grid.types.astype(np.uint8),
    }
    if comm.sum(len(grid.sides)):  # the older layout, which every VTK version reads
        polyhedra, firsts, counts = np.unique(grid.side_cells, return_index=True, return_counts=True)
        sides, ends = _counted(grid.sides.with_values(first_point + grid.sides.values)), np.full(len(grid.cells), -1)
        streams = _counted(Ragged(sides.offsets[np.append(firsts, len(sides))], sides.values), counts)
        ends[polyhedra] = before(streams.values) + streams.offsets[1:]
        arrays |= {"faces": streams.values, "faceoffsets": ends}
    return arrays


def _counted(lists: Ragged, counts: np.ndarray | None = None) -> Ragged:
    """Each list preceded by its length, or by its entry of `counts`."""
    values = np.insert(lists.values, lists.offsets[:-1], lists.counts if counts is None else counts)
    return Ragged.from_counts(lists.counts + 1, values)


def _write_section(stream: BinaryIO, tag: str, arrays: Mapping[str, np.ndarray], comm: Communicator) -> None:
    if not arrays:
        return
    stream.write(f"<{tag}>\n".encode())
    for name, array in arrays.items():
        attributes = f'type="{_TYPE_NAMES[array.dtype.name]}" Name={for_xml_attribute(name)} format="binary"'
        attributes += f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
        attributes += f' NumberOfTuples="{len(array)}"' if tag == "FieldData" else ""
        stream.write(f"<DataArray {attributes}>\n".encode())
        _write_encoded(stream, array, comm)
        stream.write(b"\n</DataArray>\n")
    stream.write(f"</{tag}>\n".encode())


def _write_encoded(stream: BinaryIO, array: np.ndarray, comm: Communicator) -> None:
    """The size and the bytes in base64, piece by piece. Pieces join up if their lengths are multiples of three."""
    waiting = int(comm.sum(array.nbytes)).to_bytes(8, "little")
    for data in comm.in_turn(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)):
        for start in range(0, len(data), _PIECE_BYTES):
            piece = memoryview(waiting + data[start : start + _PIECE_BYTES].data)
            end = len(piece) // 3 * 3
            stream.write(base64.b64encode(piece[:end]))
            waiting = bytes(piece[end:])
    stream.write(base64.b64encode(waiting))
