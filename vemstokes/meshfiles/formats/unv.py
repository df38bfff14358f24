"""I-DEAS universal files, as SALOME, Gmsh and NX write them: numbered datasets between lines that hold -1."""

import re
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable, grouped, joined
from vemstokes.meshfiles.formats.gmsh_types import exported_layout
from vemstokes.meshfiles.formats.layouts import Layout, layout
from vemstokes.meshfiles.formats.numbers import Labels, Numbers
from vemstokes.meshfiles.formats.quadratic import BY_LEVELS
from vemstokes.meshfiles.formats.sides import add_node_groups
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile
from vemstokes.meshfiles.raw import RawMesh

_UNITS, _SYSTEMS, _NODES = 164, 2420, (2411, 781)
_ELEMENTS = {2412: (6, 3), 780: (8, 5)}  # the numbers before an element's nodes, and those that a beam adds
_GROUPS = dict.fromkeys((2435, 2452, 2467, 2477), 4)  # the numbers for each member
_GROUPS |= dict.fromkeys((752, 2417, 2429, 2430, 2432), 2)
_DOF_SETS, _OTHER_SETS = 757, (754, 755, 756, 782, 790, 791, 792)  # constraints, restraints, loads and temperatures
_NODE_MEMBER, _ELEMENT_MEMBER = 7, 8
_BEAMS = range(11, 33)
_PLANE_FAMILIES = (40, 50, 60, 80, 90)  # plane stress, plane strain, plate, axisymmetric, thin shell
_LINEAR = dict.fromkeys((11, 21, 22, 23, 31, 171), shapes.LINE) | {111: shapes.TETRAHEDRON, 312: shapes.PYRAMID}
_LINEAR |= dict.fromkeys((101, 112), shapes.WEDGE) | dict.fromkeys((104, 115), shapes.HEXAHEDRON)
_LINEAR |= dict.fromkeys((74, *(family + 1 for family in _PLANE_FAMILIES)), shapes.TRIANGLE)
_LINEAR |= dict.fromkeys((71, *(family + 4 for family in _PLANE_FAMILIES)), shapes.QUADRILATERAL)
_CURVED = [  # the types, their shape and node count, and where the corners stand, since the nodes go round an element
    ((11, 21, 22, 23, 24, 32, 172), shapes.LINE, 3, (0, 2)),
    ((72, *(family + 2 for family in _PLANE_FAMILIES)), shapes.TRIANGLE, 6, (0, 2, 4)),
    ((73, *(family + 3 for family in _PLANE_FAMILIES)), shapes.TRIANGLE, 9, (0, 3, 6)),
    ((75, *(family + 5 for family in _PLANE_FAMILIES)), shapes.QUADRILATERAL, 8, (0, 2, 4, 6)),
    ((76, *(family + 6 for family in _PLANE_FAMILIES)), shapes.QUADRILATERAL, 12, (0, 3, 6, 9)),
    ((300,), shapes.QUADRILATERAL, 9, (0, 2, 4, 6)),
    ((118,), shapes.TETRAHEDRON, 10, (0, 2, 4, 9)),
    ((114,), shapes.PYRAMID, 13, (0, 2, 4, 6, 12)),
    ((113,), shapes.WEDGE, 15, (0, 2, 4, 9, 11, 13)),
    ((116,), shapes.HEXAHEDRON, 20, (0, 2, 4, 6, 12, 14, 16, 18)),
]
_WITHOUT_EXTENT = {*range(121, 162), *range(181, 233)}  # links, springs, gaps, masses; constraints, runners, contacts


def read(source: MeshFile) -> RawMesh:
    datasets = _datasets(source)
    tables = [cursor.rest().shaped(-1, 7) for number in _NODES for cursor in datasets[number]]
    if not tables or not any(datasets[number] for number in _ELEMENTS):
        raise source.error(
            "there are no nodes (dataset 2411) or no elements (2412).",
            "Export the mesh itself, in the current universal format, and copy the whole file.",
        )
    local_systems = [label for cursor in datasets[_SYSTEMS] for label in _local_systems(cursor)]
    for table in tables:
        if (is_local := np.isin(table.values[:, 1], local_systems)).any():  # programs differ on what that means
            cause = "nodes that refer to a local coordinate system are not read."
            raise table[:, 1].error(cause, int(np.argmax(is_local)), "Export the mesh in the global Cartesian system.")
    nodes = Labels(Numbers.named(joined([table[:, 0].integers() for table in tables]), source, "dataset 2411"))
    elements = ElementTable(source)
    numbers = joined(
        [_add_elements(c, *layout, nodes, elements) for number, layout in _ELEMENTS.items() for c in datasets[number]]
    )
    labels = Labels(Numbers.named(numbers, source, "dataset 2412"), of="element")
    node_sets: dict[str, np.ndarray] = {}
    for number, width in _GROUPS.items():
        for cursor in datasets[number]:
            node_sets |= _read_groups(cursor, width, nodes, labels, elements)
    for cursor in datasets[_DOF_SETS]:
        name, members = _read_dof_set(cursor, nodes)
        node_sets[name] = joined([node_sets.get(name, members), members])
    if unread := [str(number) for number in _OTHER_SETS if datasets[number]]:
        source.notice(f"sets of restraints and loads give no groups: dataset {', '.join(unread)}.")
    for cursor in datasets[_UNITS]:
        _note_unit(cursor)
    raw = elements.raw_mesh(np.concatenate([table[:, 4:].coordinates() for table in tables]), numbers)
    add_node_groups(source, raw, node_sets)
    return raw


def _datasets(source: MeshFile) -> dict[int, list[Cursor]]:
    found, whole = defaultdict(list), Cursor(source, source.text)
    marks = re.finditer(rb"(?m)^[ \t]{0,5}-1[ \t]*$", source.text)
    for start in marks:
        cursor = replace(whole, position=start.end())
        if not cursor.peek():
            break
        if not (end := next(marks, None)):
            raise cursor.error("this dataset has no end.", CUT_SHORT)
        cursor.end = end.start()
        if number := re.fullmatch(rb"(\d{1,5})b?", cursor.word()):
            cursor.line()
            found[int(number[1])].append(cursor)
        else:
            raise cursor.error("the number of a dataset is missing.")
    return found


def _note_unit(cursor: Cursor) -> None:
    cursor.line()
    per_metre = cursor.take(1).values[0]
    if per_metre != 1:
        cursor.source.notice(f"the coordinates are kept in the file's unit, of which {per_metre:g} make a metre.")


def _local_systems(cursor: Cursor) -> list[int]:
    """The labels of the coordinate systems other than the global Cartesian one."""
    labels = []
    cursor.line()
    cursor.line()
    while cursor.peek():
        label, kind = cursor.integer(), cursor.integer()
        cursor.line()
        cursor.line()
        if not np.allclose(cursor.take(4, 3).values, np.eye(4, 3), rtol=0, atol=1e-14) or kind:
            labels.append(label)
    return labels


def _add_elements(cursor: Cursor, lead: int, beam_lead: int, nodes: Labels, elements: ElementTable) -> np.ndarray:
    """Gives their labels."""
    numbers, heads, position = cursor.rest(), array("q"), 0
    values = numbers.integers()
    stream = values.data
    while position + lead <= len(stream) and stream[position + lead - 1] > 0:
        heads.append(position)
        position += lead + beam_lead * (stream[position + 1] in _BEAMS) + stream[position + lead - 1]
    if position != len(stream):
        raise numbers.error("an element is incomplete.", min(position, len(stream) - 1), CUT_SHORT)
    starts, first_id = np.array(heads, dtype=np.int64), elements.size
    for code, of_type in grouped(values[starts + 1]):
        if code in _WITHOUT_EXTENT:
            continue
        for count, rows in grouped(values[starts[of_type] + lead - 1], of_type):
            if not (kind := _kind(code, count)):
                cause = f"elements of type {code} with {count} nodes are not read."
                raise numbers.error(cause, starts[rows[0]], "Export the mesh as MED or Gmsh .msh.")
            listed = numbers[starts[rows, None] + lead + beam_lead * (code in _BEAMS) + np.arange(count)].lookup(nodes)
            shape, corners, node_layout = kind
            elements.add(shape, shapes.corners_first(listed, corners), first_id + rows, node_layout)
    elements.size = first_id + len(starts)
    return values[starts]


def _kind(code: int, count: int) -> tuple[shapes.Shape, Sequence[int], Layout | None] | None:
    """The shape, the places of its corners among `count` nodes, and its layout once those come first."""
    for codes, shape, node_count, corners in _CURVED:
        if code in codes and count == node_count:
            order = corners[1]
            parts = BY_LEVELS.get(shape, "").split()[: (count - shape.corners) // (order - 1)]
            return shape, corners, layout(shape, " ".join(parts), order)
    # Where the format has no type for an element, Gmsh gives the linear one and lists the corners first.
    if code in _LINEAR and count >= _LINEAR[code].corners:
        return _LINEAR[code], range(_LINEAR[code].corners), exported_layout(_LINEAR[code], count)
    return None


def _read_groups(
    cursor: Cursor, width: int, nodes: Labels, labels: Labels, elements: ElementTable
) -> dict[str, np.ndarray]:
    """Tags the elements, and gives the groups that have nodes only."""
    node_sets = {}
    while cursor.peek():
        number = cursor.integer()
        cursor.take(max(0, len(replace(cursor).line().split()) - 1))  # the active sets: older datasets have fewer
        count = cursor.count("members")
        cursor.line()
        name = cursor.source.name(cursor.line()) or str(number)
        table = cursor.take(count, width)
        kinds = table[:, 0].integers()
        if (kinds == _ELEMENT_MEMBER).any():
            elements.tag(table[kinds == _ELEMENT_MEMBER, 1].lookup(labels), name, number)
        elif (kinds == _NODE_MEMBER).any():
            node_sets[name] = table[kinds == _NODE_MEMBER, 1].lookup(nodes)
    return node_sets


def _read_dof_set(cursor: Cursor, nodes: Labels) -> tuple[str, np.ndarray]:
    """Its name and its nodes. A line has a node, its colour and a switch for each degree of freedom."""
    number = cursor.integer()
    cursor.line()
    name = cursor.source.name(cursor.line()) or str(number)
    numbers, starts, _ = cursor.lines()
    return name, numbers[starts].lookup(nodes)
