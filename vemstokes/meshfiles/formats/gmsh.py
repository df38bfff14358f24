"""Gmsh's .msh files: the header, which settles the version and the encoding, and what both versions share."""

import re
from dataclasses import replace

from vemstokes.meshfiles.formats import gmsh2, gmsh4
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh

_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def read(source: MeshFile) -> RawMesh:
    header = Cursor(source, source.head, source.head.index(b"$MeshFormat") + len(b"$MeshFormat"))
    version, is_binary, size = header.word(), header.word() == b"1", header.word()
    cursor = _binary_cursor(source) if is_binary else Cursor(source, source.text)
    is_old = re.fullmatch(rb"2(\.[012]0*)?", version)  # Netgen writes 2.000000
    if not (is_old or version == b"4.1" or (version in (b"4", b"4.0") and not is_binary)):
        cause = f"version {quoted(version)} of Gmsh's {'binary ' * is_binary}format is not read."
        raise header.error(cause, "Save the mesh with `-format msh41` or `-format msh22`.")
    found = _sections(cursor)
    if not (b"nodes" in found or (is_old and b"parametricnodes" in found)) or b"elements" not in found:
        remedy = "Mesh the model before saving it, or copy the whole file again."
        raise source.error("the section $Nodes or $Elements is missing.", remedy)
    names = _physical_names(found[b"physicalnames"]) if b"physicalnames" in found else {}
    if is_old:
        return gmsh2.read(source, found, names)
    return gmsh4.read(source, found, names, "u4" if size == b"4" else "u8", is_draft=version != b"4.1")


def _binary_cursor(source: MeshFile) -> Cursor:
    probe = Cursor(source, source.data, max(0, source.data.find(b"$MeshFormat")))
    probe.line()
    probe.line()
    one = bytes(probe.raw(4))
    if one not in _BYTE_ORDERS:
        raise probe.error("the mark of the byte order is missing.", CUT_SHORT)
    return Cursor(source, source.data, byte_order=_BYTE_ORDERS[one])


def _sections(cursor: Cursor) -> dict[bytes, Cursor]:
    """A cursor over the body of each section, by its name in lower case."""
    found: dict[bytes, Cursor] = {}
    while word := cursor.word():
        if not word.startswith(b"$"):
            cursor.line()  # Gmsh too passes over whatever stands between sections
            continue
        cursor.line()
        end = cursor.data.find(b"$End" + word[1:], cursor.position)
        if end < 0:
            raise cursor.error(f"the section {quoted(word)} has no end.", CUT_SHORT)
        name = word[1:].lower()
        first = found.setdefault(name, replace(cursor, end=end))
        is_repeat = first.end != end and name in (b"nodes", b"elements")  # appending a view may repeat the mesh
        if is_repeat and cursor.data[first.position : first.end] != cursor.data[cursor.position : end]:
            raise cursor.error(f"there is a second section {quoted(word)}.", "Open the file in Gmsh and save it again.")
        cursor.position = end
        cursor.line()
    return found


def _physical_names(cursor: Cursor) -> dict[tuple[int, int], str]:
    """By dimension and number. The section is text in a binary file too."""
    cursor = replace(cursor, byte_order="")
    names: dict[tuple[int, int], str] = {}
    for _ in range(cursor.count("names")):
        first = cursor.integer()
        is_old = cursor.peek().startswith(b'"')  # version 2.0 gives no dimension
        dimensions, number = (range(4), first) if is_old else ([first], cursor.integer())
        name = cursor.source.name(cursor.line().removeprefix(b'"').removesuffix(b'"'))
        names |= {(dimension, abs(number)): name for dimension in dimensions}
    cursor.finish()
    return names
