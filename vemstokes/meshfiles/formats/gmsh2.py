"""Version 2 of Gmsh's format, in which each element carries its physical group."""

from array import array

import numpy as np

from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable, grouped
from vemstokes.meshfiles.formats.gmsh_types import NO_CELLS, TYPES, UNKNOWN_TYPE, node_layout
from vemstokes.meshfiles.formats.numbers import Labels, Numbers, spans
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile
from vemstokes.meshfiles.raw import RawMesh


def read(source: MeshFile, found: dict[bytes, Cursor], names: dict[tuple[int, int], str]) -> RawMesh:
    """From the sections that were `found`, and the groups' `names` by dimension and number."""
    is_parametric = b"parametricnodes" in found
    labels, points = _nodes(found[b"parametricnodes" if is_parametric else b"nodes"], is_parametric)
    numbers, records = _records(found[b"elements"])
    starts, codes, tag_counts, node_starts = records.T
    groups = np.where(tag_counts > 0, np.abs(numbers[node_starts - tag_counts].integers()), 0)
    elements = ElementTable(source, no_cells_remedy=NO_CELLS)
    for code, rows in grouped(codes):
        shape, node_count = TYPES[code]
        nodes = numbers[node_starts[rows, None] + np.arange(node_count)].lookup(labels)
        # An element is written once for each of its groups, in a row, and reversed where one lists it with a minus.
        is_new = np.concatenate([[True], np.diff(np.sort(nodes[:, : shape.corners]), axis=0).any(axis=1)])
        ids = elements.add(shape, nodes[is_new], rows[is_new], node_layout(code))[np.cumsum(is_new) - 1]
        for number, members in grouped(groups[rows], ids):
            if number:
                elements.tag(members, names.get((shape.dimension, number)), number)
    if names and not groups.any():
        source.notice("no element is in a group: SaveAll erases them in version 2.2. Save as 4.1 to keep them.")
    return elements.raw_mesh(points, numbers[starts].integers())


def _count(cursor: Cursor, of: str) -> int:
    """The count is text in a binary file too."""
    count = cursor.as_text(lambda text: text.count(of))
    if cursor.byte_order:
        cursor.line()
    return count


def _nodes(cursor: Cursor, is_parametric: bool) -> tuple[Labels, np.ndarray]:
    count = _count(cursor, "nodes")
    if cursor.byte_order:
        return _binary_nodes(cursor, count, is_parametric)
    too_short = "node {} has too few coordinates."
    table = cursor.columns(4, too_short, count, "nodes") if is_parametric else cursor.take(count, 4)
    cursor.finish()
    return Labels(table[:, 0]), table[:, 1:].coordinates()


def _binary_nodes(cursor: Cursor, count: int, is_parametric: bool) -> tuple[Labels, np.ndarray]:
    record = np.dtype([("label", cursor.byte_order + "i4"), ("point", cursor.byte_order + "f8", 3)])
    if is_parametric:  # each node goes on with the dimension and tag of its entity, and its parameters on that
        stored = bytearray()
        for _ in range(count):
            stored += cursor.raw(record.itemsize)
            dimension = int.from_bytes(cursor.raw(8)[:4], "little" if cursor.byte_order == "<" else "big")
            cursor.raw(8 * (dimension % 3))
        table = np.frombuffer(stored, record)
    else:
        table = np.frombuffer(cursor.raw(count * record.itemsize), record)
    cursor.finish()
    points = Numbers(table["point"], cursor.source, lambda position: f"node {table['label'][position // 3]}")
    return Labels(Numbers.named(table["label"], cursor.source, "$Nodes")), points.coordinates()


def _records(cursor: Cursor) -> tuple[Numbers, np.ndarray]:
    """The section's numbers, and (elements, 4): where an element starts, its type, its tag count, its first node."""
    count = _count(cursor, "elements")
    is_binary = bool(cursor.byte_order)
    numbers = cursor.take((cursor.end - cursor.position) // 4, kind="i4") if is_binary else cursor.rest()
    stream, blocks = numbers.integers().data, array("q")
    position, end = 0, len(stream)
    while position + 3 <= end:
        # Text has the element's number, type and tag count. Binary has type, elements and tag count before a block.
        first, second, tag_count = stream[position], stream[position + 1], stream[position + 2]
        code, repeats, start, lead = (first, second, position + 3, 1) if is_binary else (second, 1, position, 3)
        if code not in TYPES:
            raise numbers.error(UNKNOWN_TYPE.format(code), position)
        width = lead + tag_count + TYPES[code][1]
        if tag_count < 0 or repeats < 0 or start + repeats * width > end:
            raise numbers.error("an element is incomplete.", position, CUT_SHORT)
        blocks.extend((start, code, tag_count, start + lead + tag_count, repeats, width))
        position = start + repeats * width
    table = np.frombuffer(blocks, np.int64).reshape(-1, 6)
    if position != end or table[:, 4].sum() != count:
        raise numbers.error(f"{count} elements are announced, but {table[:, 4].sum()} follow.", end - 1, CUT_SHORT)
    records = np.repeat(table[:, :4], table[:, 4], axis=0)
    records[:, [0, 3]] += (spans(0 * table[:, 4], table[:, 4]) * np.repeat(table[:, 5], table[:, 4]))[:, None]
    return numbers, records
