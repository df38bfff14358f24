"""VTK's legacy .vtk format, as text or big-endian binary, with the cell lists of versions up to 4.2 and of 5.1."""

import re
from dataclasses import dataclass, field, replace
from urllib.parse import unquote_to_bytes

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.cursor import Cursor, check_count
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile, decode, quoted
from vemstokes.meshfiles.formats.vtk_cells import POLYHEDRON, Array, Piece, face_streams, lattice_dimensions, vtk_mesh
from vemstokes.meshfiles.raw import RawMesh

_KINDS = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1", "bit": "u1"}
for _name, _size in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _KINDS |= {_name: f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
    _KINDS |= {f"vtktypeint{8 * _size}": f"i{_size}", f"vtktypeuint{8 * _size}": f"u{_size}"}
_LISTS = {"cells": "cells", "vertices": "verts", "lines": "lines", "polygons": "polys", "triangle_strips": "strips"}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}


def read(source: MeshFile) -> RawMesh:
    return vtk_mesh(source, read_pieces(source))


def read_pieces(source: MeshFile) -> list[Piece]:
    is_binary = re.match(rb"(?i).*\n.*\n\s*binary", source.head)
    cursor = Cursor(source, source.data if is_binary else source.text)
    cursor.word()
    cursor.line()
    cursor.line()
    if cursor.word().lower() not in (b"ascii", b"binary"):
        raise cursor.error("ASCII or BINARY is expected on the line after the title.")
    dataset = _Dataset(replace(cursor, byte_order=">" if is_binary else ""))
    while keyword := decode(dataset.cursor.word()).lower():
        dataset.read_section(keyword)
    return [dataset.piece()]


@dataclass
class _Dataset:
    """`lists` holds each cell list's offsets and items. `owner` says whose data arrays follow, and how many.

    `width` is the number of components of the array read last.
    """

    cursor: Cursor
    arrays: dict[str, Numbers] = field(default_factory=dict)
    lists: dict[str, tuple[np.ndarray, Numbers]] = field(default_factory=dict)
    data: dict[str, dict[str, Array]] = field(default_factory=dict)
    owner: tuple[str, int] = ("field", 0)
    width: int = 1

    def read_section(self, keyword: str) -> None:
        cursor = self.cursor
        if keyword == "dataset":
            if (kind := cursor.word()).lower() not in (b"unstructured_grid", b"polydata", b"structured_grid"):
                remedy = "In ParaView, apply Clean to Grid and save a .vtu file."
                raise cursor.error(f"VTK data of the type {quoted(kind)} are not read.", remedy)
        elif keyword == "dimensions":
            self.arrays[keyword] = cursor.as_text(lambda text: text.take(3))
        elif keyword == "extent":
            self.arrays["dimensions"] = lattice_dimensions(cursor.as_text(lambda text: text.take(6)))
        elif keyword == "points":
            self.arrays[keyword] = self._values(self._count("points"), cursor.word(), 3)
        elif keyword == "cell_types":
            self.arrays[keyword] = self._values(self._count("cells"), b"int")
        elif keyword in _LISTS:
            self.lists[_LISTS[keyword]] = self._cell_list()
        elif keyword in ("cell_data", "point_data"):
            self.owner = keyword, self._count("values")
        elif keyword == "field":
            self._field()
        elif keyword == "metadata":
            self._skip_metadata()
        else:
            self._attribute(keyword)

    def piece(self) -> Piece:
        source = self.cursor.source
        if "points" not in self.arrays:
            raise source.error("the section POINTS is missing.", CUT_SHORT)
        points = self.arrays["points"].shaped(-1, 3).coordinates()
        if "dimensions" in self.arrays:
            piece = Piece.of_lattice(points, self.arrays["dimensions"], self.data.get("point_data", {}))
        elif "cells" not in self.lists:
            parts = {kind: Ragged(offsets, items.indices(len(points))) for kind, (offsets, items) in self.lists.items()}
            piece = Piece.of_polydata(source, points, parts)
        elif "cell_types" in self.arrays:
            piece = _grid(points, *self.lists["cells"], self.arrays["cell_types"])
        else:
            raise source.error("the section CELL_TYPES is missing.", CUT_SHORT)
        return replace(piece, cell_data=self.data.get("cell_data", {}), field_data=self.data.get("field", {}))

    def _count(self, of: str) -> int:
        count = self.cursor.as_text(Cursor.integer)
        check_count(self.cursor, count, of)
        return count

    def _values(self, count: int, type_name: bytes, width: int = 1) -> Numbers:
        """The data after a header, which in a binary file start on the next line."""
        cursor, name = self.cursor, decode(type_name).lower()
        self.width, count = width, count * width
        if cursor.byte_order or name.endswith("string"):
            cursor.line()
        if name.endswith("string"):
            self._skip_strings(count)
            return cursor.take(0)
        if name not in _KINDS:
            raise cursor.error(f"{quoted(name)} is not a type of number.")
        if name == "bit" and cursor.byte_order:
            packed = cursor.take(-(-count // 8), kind="u1")
            return replace(packed, values=np.unpackbits(packed.values, count=count))
        return cursor.take(count, kind=_KINDS[name])

    def _cell_list(self) -> tuple[np.ndarray, Numbers]:
        cursor = self.cursor
        count, size = self._count("cells"), self._count("cell entries")
        if cursor.peek().lower() == b"offsets":
            cursor.word()
            offsets = self._values(count, cursor.word())
            if cursor.word().lower() != b"connectivity":
                raise cursor.error("CONNECTIVITY is expected after the offsets.", CUT_SHORT)
            items = self._values(size, cursor.word())
            return items.split(offsets[1:]), items
        lengths, items = self._values(size, b"int").walked(count).items()
        return np.concatenate([[0], np.cumsum(lengths)]), items

    def _field(self) -> None:
        cursor = self.cursor
        cursor.word()
        for _ in range(self._count("arrays")):
            if (name := cursor.word()).lower() == b"metadata":
                self._skip_metadata()
                name = cursor.word()
            if name != b"NULL_ARRAY":
                width, count = self._count("components"), self._count("values")
                self._keep(name, self._values(count, cursor.word(), width))

    def _attribute(self, keyword: str) -> None:
        cursor, count = self.cursor, self.owner[1]
        colour = b"unsigned_char" if cursor.byte_order else b"float"
        if keyword not in (*_WIDTHS, "scalars", "color_scalars", "lookup_table", "texture_coordinates"):
            raise cursor.error(f"{quoted(keyword)} stands where a keyword is expected.", "Check the count before it.")
        name = cursor.word()
        if keyword == "scalars":
            type_name = cursor.word()
            width = 1 if cursor.peek().lower() == b"lookup_table" else self._count("components")
            if cursor.peek().lower() == b"lookup_table":
                cursor.word()
                cursor.word()
            self._keep(name, self._values(count, type_name, width))
        elif keyword in _WIDTHS:
            self._keep(name, self._values(count, cursor.word(), _WIDTHS[keyword]))
        elif keyword == "color_scalars":  # VTK writes any scalars of one byte so, and in text as fractions of 255
            values = self._values(count, colour, self._count("components"))
            self._keep(
                name, values if cursor.byte_order else replace(values, values=np.rint(255 * values.values.clip(0, 1)))
            )
        else:
            size = self._count("values")
            count, width = (size, 4) if keyword == "lookup_table" else (count, size)
            self._values(count, cursor.word() if keyword == "texture_coordinates" else colour, width)

    def _keep(self, name: bytes, values: Numbers) -> None:
        if len(values):
            self.data.setdefault(self.owner[0], {})[decode(unquote_to_bytes(name))] = lambda: values

    def _skip_metadata(self) -> None:
        """It ends with an empty line, but a component without a name has one too."""
        self.cursor.line()
        while line := self.cursor.line():
            if line == b"COMPONENT_NAMES":
                for _ in range(min(self.width, self.cursor.end - self.cursor.position)):
                    self.cursor.line()

    def _skip_strings(self, count: int) -> None:
        """Text has one to a line. In binary, the top two bits of a string's length say how long that length is."""
        cursor = self.cursor
        for _ in range(min(count, cursor.end - cursor.position)):
            if cursor.byte_order:
                first = cursor.raw(1)[0]
                cursor.raw(int.from_bytes(bytes([first & 63]) + cursor.raw((8 >> (first >> 6)) - 1), "big"))
            else:
                cursor.line()


def _grid(points: np.ndarray, offsets: np.ndarray, items: Numbers, types: Numbers) -> Piece:
    """The entry of a polyhedron is its faces, with their counts, in place of its points."""
    counts = np.diff(offsets)
    is_polyhedron = types.shaped(len(counts)).values == POLYHEDRON
    in_stream = np.repeat(is_polyhedron, counts)
    cells = Ragged.from_counts(np.where(is_polyhedron, 0, counts), items[~in_stream].indices(len(points)))
    return Piece(points, cells, types, *face_streams(items[in_stream], int(is_polyhedron.sum()), len(points)))
