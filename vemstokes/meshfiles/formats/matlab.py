"""MATLAB .mat meshes, as PolyMesher, mVEM, lymph and their relatives save them. Indices count from 1."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.elements import ElementTable
from vemstokes.meshfiles.formats.mat5 import MAX_NESTING, Mat5, Value, Variables
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh

_POINTS = ("node3", "node", "nodes", "vertices", "coord", "coords", "coordinates", "points", "p")
_CELLS = ("elem3", "elem", "element", "elements", "connectivity", "connectivitylist", "cells", "faces", "t")
_SOLIDS = {shape.corners: shape for shape in (shapes.TETRAHEDRON, shapes.PYRAMID, shapes.WEDGE, shapes.HEXAHEDRON)}
_BY_ROWS = "Give a row for each point, and a row with only its corners for each cell."
_REFERENCE_COST = 1000
"""Bytes charged for following a reference, so that references to references cannot multiply the work."""


def read(source: MeshFile) -> RawMesh:
    if source.data.startswith(b"MATLAB 7.3"):
        from vemstokes.meshfiles.formats import hdf5

        with hdf5.opened(source.path, source.data) as file:
            return _find_mesh(source, _hdf_fields(source, file, 0))
    if source.data[126:128] not in (b"IM", b"MI"):
        raise source.error("this is not a MAT-file of version 5 to 7.3.", "In MATLAB or Octave, use `save -v7`.")
    return _find_mesh(source, Mat5(source).variables())


def _hdf_fields(source: MeshFile, group: Any, depth: int) -> Variables:
    return {name: partial(_hdf_value, source, group, name, depth) for name in group if not name.startswith("#")}


def _hdf_value(source: MeshFile, group: Any, key: Any, depth: int) -> Value:
    """Version 7.3 stores arrays transposed, structures as groups and cell arrays as references."""
    from vemstokes.meshfiles.formats import hdf5

    source.spend(_REFERENCE_COST)
    item = group[key]
    if depth > MAX_NESTING:
        return None
    if not hasattr(item, "dtype"):
        return _hdf_fields(source, item, depth + 1)
    values = hdf5.values(source, item)
    if values.dtype.kind == "O":
        return [_hdf_value(source, group, reference, depth + 1) for reference in values.ravel()]
    is_empty = values.dtype == np.uint64 and "MATLAB_empty" in item.attrs
    return values.T if values.dtype.kind in "fiu" and not is_empty else None


def _find_mesh(source: MeshFile, variables: Variables) -> RawMesh:
    """The mesh among the variables, or else in the first structure that has one."""
    if _mesh_names(variables):
        return _mesh(source, variables)
    structures = _mesh_structures(variables)
    for name, fields in structures:
        raw = _mesh(source, fields)
        with suppress(InputError):  # the other variables need not be readable
            if other := next(structures, None):
                source.notice(f"read the mesh in {quoted(name)}, and not that in {quoted(other[0])}.")
        return raw
    remedy = "Save the points as `node` and the cells as `elem`, in plain arrays: objects are not read."
    raise source.error(f"there is no mesh among the variables {quoted(', '.join(variables))}.", remedy)


def _mesh_structures(variables: Variables) -> Iterator[tuple[str, Variables]]:
    for name, load in variables.items():
        value = load()
        entries = (
            {f"{name}({i})": entry for i, entry in enumerate(value, 1)} if isinstance(value, list) else {name: value}
        )
        yield from ((key, entry) for key, entry in entries.items() if isinstance(entry, dict) and _mesh_names(entry))


def _mesh_names(variables: Variables) -> list[str]:
    """The names of the points and of the cells, if there are both."""
    names = {name.lower(): name for name in variables}
    found = [next((names[name] for name in known if name in names), "") for known in (_POINTS, _CELLS)]
    return found if all(found) else []


def _toolbox_mesh(source: MeshFile, coordinates: Numbers, variables: Variables) -> RawMesh:
    """The PDE Toolbox's p, e and t in 2D, with a column for each point, edge and triangle."""
    points, elements = coordinates.coordinates().T, ElementTable(source, first_label=1)
    edges, triangles = (_matrix(source, name, variables[name]()) for name in "et")
    if len(edges) != 7 or len(triangles) not in (4, 7):
        raise source.error("e must have 7 rows and t 4 or 7, as from initmesh or meshToPet.")
    cells = elements.add(shapes.TRIANGLE, triangles[:-1].indices(len(points), base=1).T)
    faces = elements.add(shapes.LINE, edges[:2].indices(len(points), base=1).T)
    elements.tag_by_number(cells, triangles[-1].integers())
    elements.tag_by_number(faces, edges[4].integers())
    return elements.raw_mesh(points)


def _mesh(source: MeshFile, variables: Variables) -> RawMesh:
    point_name, cell_name = _mesh_names(variables)
    coordinates = _matrix(source, point_name, variables[point_name]())
    if len(coordinates) == 2 and (point_name, cell_name) == ("p", "t") and "e" in variables:
        return _toolbox_mesh(source, coordinates, variables)
    if coordinates.values.shape[1] not in (2, 3):
        raise coordinates.error("the points must have 2 or 3 columns.", remedy=_BY_ROWS)
    points, elements = coordinates.coordinates(), ElementTable(source, first_label=1)
    ids = _add_cells(elements, points, cell_name, variables[cell_name]())
    if "connectivity_bc" in variables and "bc_tag" in variables:  # lymph
        edges, tags = (_matrix(source, name, variables[name]()) for name in ("connectivity_bc", "bc_tag"))
        edge_ids = elements.add(shapes.LINE, edges.shaped(len(edges), 2).indices(len(points), base=1))
        elements.tag_by_number(edge_ids, tags.shaped(len(edge_ids)).integers())
        if "id" in variables and (regions := _matrix(source, "id", variables["id"]()).as_tags(len(ids))) is not None:
            elements.tag_by_number(ids, regions)
    return elements.raw_mesh(points)


def _matrix(source: MeshFile, name: str, value: Value) -> Numbers:
    if not isinstance(value, np.ndarray) or value.ndim != 2:
        raise source.error(f"the variable {quoted(name)} is not a full matrix of real numbers.")
    return Numbers(value, source, lambda position: f"{name}, row {position // max(1, value.shape[1]) + 1}")


def _add_cells(elements: ElementTable, points: np.ndarray, name: str, value: Value) -> np.ndarray:
    source = elements.source
    if not isinstance(value, list):
        table = _matrix(source, name, value)
        if points.shape[1] == 3 and table.values.shape[1] in _SOLIDS and _is_solid(points):
            return elements.add(_SOLIDS[table.values.shape[1]], table.indices(len(points), base=1))
        # Short rows are padded with NaN or 0.
        is_given = (table.values == table.values) & (table.values != 0)
        is_filled = np.logical_or.accumulate(is_given[:, ::-1], axis=1)[:, ::-1]
        return elements.add_polygons(
            Ragged.from_counts(is_filled.sum(axis=1), table[is_filled].indices(len(points), 1))
        )
    cells = [cell for cell in value if isinstance(cell, list)]
    if len(cells) < len(value):
        return elements.add_polygons(_loops(source, value, len(points), lambda row: f"{name}{{{row + 1}}}"))
    counts = np.array([len(cell) for cell in cells], dtype=np.int64)
    faces = [face for cell in cells for face in cell]
    loops = _loops(source, faces, len(points), lambda row: f"{name}{{{(counts.cumsum() <= row).sum() + 1}}}")
    return elements.add_polyhedra(loops, counts)


def _is_solid(points: np.ndarray) -> bool:
    extents = np.ptp(points / 2, axis=0) if len(points) else np.zeros(3)
    return bool(extents.min() > 1e-9 * extents.max())


def _loops(source: MeshFile, entries: list[Value], point_count: int, place: Callable[[int], str]) -> Ragged:
    vectors = [np.empty(0)]
    for row, entry in enumerate(entries):
        if not isinstance(entry, np.ndarray) or entry.size != max(entry.shape, default=0):
            raise source.error("this is not a vector of point numbers.", place=place(row))
        vectors.append(entry.ravel())
    counts = np.array([len(vector) for vector in vectors[1:]], dtype=np.int64)
    numbers = Numbers(np.concatenate(vectors), source, lambda position: place(int((counts.cumsum() <= position).sum())))
    return Ragged.from_counts(counts, numbers.indices(point_count, base=1))
