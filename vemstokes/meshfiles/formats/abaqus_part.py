"""The nodes and elements of one Abaqus part, or of a deck without parts."""

import re

import numpy as np

from vemstokes.meshfiles.formats import frames, shapes
from vemstokes.meshfiles.formats.abaqus_deck import Keyword
from vemstokes.meshfiles.formats.cursor import Cursor, check_count
from vemstokes.meshfiles.formats.elements import ElementTable, joined
from vemstokes.meshfiles.formats.numbers import Labels, Numbers
from vemstokes.meshfiles.formats.quadratic import VTK, quadratic_layout
from vemstokes.meshfiles.formats.source import MeshFile, quoted

WRITE_IT_OUT = "Import the deck in Abaqus/CAE and write it again, which lists every node and element."
_FAMILIES = {  # the pattern of a type's name, which captures its node count; the shape for each count
    r"(?:[DAFEQ]|DC|EM)?C3D(\d\d?)|(?:F3D|COH3D|GK3D|SC|CSS)(\d)": shapes.SOLIDS,
    r"(?:CP[SE]|CPEG|[DA]?CG?AX|(?:[DA]|DC)C2D|COH2D|COHAX|(?:[MR]|SFM)3D|D?S|STRI)(\d)": shapes.SURFACES,
    r"(?:T[23]D|DC1D|R[2A][DX])(\d)": {2: shapes.LINE, 3: shapes.LINE},
}
_FULL_LINE = 16
"""The most numbers that Abaqus takes on a line."""
_BEAM = r"(?:B|PIPE)[23]([123])"
_WITHOUT_EXTENT = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|JOINT|D?GAP|DCOUP|ITS|D$"


class AbaqusPart:
    """Adds its elements to `elements`. Its nodes are numbered from `first_point` in the whole mesh.

    `node_sets` and `element_sets` hold the labels that each keyword with the option NSET or ELSET has defined.
    """

    def __init__(self, source: MeshFile, keywords: list[Keyword], elements: ElementTable, first_point: int) -> None:
        self.source, self.first_point, self.first_id = source, first_point, elements.size
        self._table = elements
        self._node_labels: list[np.ndarray] = []
        self._points = [np.empty((0, 3))]
        self._frame = frames.GLOBAL
        self._blocks: list[tuple[str, Numbers]] = []
        self.node_sets: list[tuple[str, np.ndarray]] = []
        self.element_sets: list[tuple[str, np.ndarray]] = []
        for keyword in keywords:
            self._read(keyword)
        self.nodes, self.points = self._defined_nodes()
        for kind, table in self._blocks:
            self._add(kind, table)
        self.numbers = joined([table[:, 0].integers() for _, table in self._blocks])
        self.elements = Labels(Numbers.named(self.numbers, source, "*ELEMENT"), of="element")
        self.are_shells = joined([np.full(len(table), kind.startswith(("S", "DS"))) for kind, table in self._blocks])

    def _read(self, keyword: Keyword) -> None:
        known_nodes, known_blocks = len(self._node_labels), len(self._blocks)
        match keyword.name:
            case "system":
                self._frame = _system(keyword)
            case "node":
                self._read_nodes(keyword)
            case "ngen":
                self._generate_nodes(keyword)
            case "element":
                self._read_elements(keyword)
            case "elgen":
                self._generate_elements(keyword)
        if "nset" in keyword.options and (labels := self._node_labels[known_nodes:]):
            self.node_sets.append((keyword.options["nset"], joined(labels)))
        if "elset" in keyword.options and (blocks := self._blocks[known_blocks:]):
            labels = [table[:, 0].integers() for _, table in blocks]
            if keyword.name == "elgen":
                labels.append(joined([row[:1].integers() for row in keyword.rows(1)]))
            self.element_sets.append((keyword.options["elset"], joined(labels)))

    def _read_nodes(self, keyword: Keyword) -> None:
        system = keyword.options.get("system", "R").upper()
        if system not in ("R", "RC", "C"):
            raise keyword.error(f"nodes in the system {quoted(system)} are not read.", WRITE_IT_OUT)
        for table in keyword.tables(4):
            points = table[:, 1:].coordinates()
            self._node_labels.append(table[:, 0].integers())
            self._points.append(self._frame.placed(frames.from_cylindrical(points) if system == "C" else points))

    def _defined_nodes(self) -> tuple[Labels, np.ndarray]:
        """Of several definitions of a node, the last counts."""
        labels = joined(self._node_labels)
        last = np.sort(len(labels) - 1 - np.unique(labels[::-1], return_index=True)[1])
        return Labels(Numbers.named(labels[last], self.source, "*NODE")), np.concatenate(self._points)[last]

    def _generate_nodes(self, keyword: Keyword) -> None:
        if keyword.options.get("line", "L").upper() != "L":
            raise keyword.error("*NGEN along a curve is not read.", WRITE_IT_OUT)
        for row in keyword.rows(3):
            labels, points = self._defined_nodes()
            first, last, step = row.integers().tolist()
            intervals, remainder = divmod(last - first, step or 1)
            if intervals < 1 or remainder:
                raise row.error(f"steps of {step or 1} do not lead from node {first} to node {last}.")
            start, end = points[row[:2].lookup(labels)]
            self._reserve(keyword, intervals, 4, "nodes")
            self._node_labels.append(first + (step or 1) * np.arange(intervals + 1))
            self._points.append(np.linspace(start, end, intervals + 1))

    def _read_elements(self, keyword: Keyword) -> None:
        kind = keyword.options.get("type", "").upper()
        if re.match(_WITHOUT_EXTENT, kind):  # only their numbers matter, since sets may list them
            numbers = [int(line[0]) for line in keyword.fields() if re.fullmatch("[0-9]{1,15}", line[0])]
            self._blocks.append((kind, Numbers.named(np.array(numbers, dtype=int)[:, None], self.source, "*ELEMENT")))
        elif beam := re.match(_BEAM, kind):  # a line may go on with a node that orients the section
            self._blocks += [(kind, table) for table in keyword.tables(4 if beam[1] == "2" else 3)]
        elif found := _element_type(kind):
            shape, node_count = found
            for cursor, is_continued in zip(keyword.numeric(), keyword.continued_lines(), strict=True):
                table, listed = _records(cursor, is_continued, 1 + node_count)
                self._blocks.append((kind, table))
                if (listed > max(2 * shape.corners, 1 + node_count)).any():  # enough for a node on each side
                    self._table.note_higher_order(shape.dimension)
        else:
            remedy = "Keep only solid, plane, shell, beam and truss elements."
            raise keyword.error(f"elements of the type {quoted(kind)} are not read.", remedy)

    def _generate_elements(self, keyword: Keyword) -> None:
        """Copies of a master in rows and layers. For each direction a line has a count and two increments."""
        if "allnodes" in keyword.options:
            raise keyword.error("*ELGEN with ALL NODES is not read.", WRITE_IT_OUT)
        for row in keyword.rows(10):
            master = int(row.integers()[0])
            found = [(kind, table.values[table.values[:, 0] == master]) for kind, table in self._blocks]
            if not (found := [(kind, records) for kind, records in found if len(records)]):
                raise row.error(f"there is no element {master} to copy.")
            kind, copies = found[0]
            for count, node_step, element_step in row[1:].integers().reshape(3, 3).tolist():
                self._reserve(keyword, len(copies) * (count or 1), copies.shape[1], "cells")
                steps = np.array([element_step or 1, *[node_step or 1] * (copies.shape[1] - 1)], dtype=float)
                copies = (copies + np.arange(count or 1)[:, None, None] * steps).reshape(-1, copies.shape[1])
            self._blocks.append((kind, Numbers.named(copies[1:], row.source, row.place(0))))

    def _reserve(self, keyword: Keyword, count: int, width: int, of: str) -> None:
        """What a line generates counts as inflated data."""
        check_count(keyword.head, count, of)
        self.source.allowance -= 8 * count * width
        if self.source.allowance < 0:
            raise keyword.error(f"the deck generates too many {of} for its size.", WRITE_IT_OUT)

    def _add(self, kind: str, table: Numbers) -> None:
        if re.match(_WITHOUT_EXTENT, kind):
            self._table.size += len(table)
            return
        shape = found[0] if (found := _element_type(kind)) else shapes.LINE
        nodes = self.first_point + table[:, 1:].lookup(self.nodes)
        is_quadratic_line = shape == shapes.LINE and nodes.shape[1] == 3
        count = nodes.shape[1]
        # Cohesive elements and gaskets, and solids with nodes in their faces, list theirs in other orders.
        is_known = count in (shape.corners + shape.edge_count, 9) and not kind.startswith(("COH", "GK"))
        layout = quadratic_layout(VTK, shape, count) if is_known else None
        self._table.add(shape, shapes.corners_first(nodes, (0, 2)) if is_quadratic_line else nodes, layout=layout)


def _records(cursor: Cursor, is_continued: np.ndarray, width: int) -> tuple[Numbers, np.ndarray]:
    """The first numbers of each element (elements, width), and how many it lists.

    An element may take several lines, and list more nodes than its type has: CalculiX passes over those, and Gmsh
    gives a linear type to each element that Abaqus lacks. `is_continued` marks the lines that end in a comma.
    """
    numbers, starts, widths = cursor.lines()
    if width < _FULL_LINE:  # a shorter line is a whole element, whether a comma follows or not
        starts = np.delete(starts, np.flatnonzero(is_continued[:-1] & (widths[:-1] == _FULL_LINE)) + 1)
        widths = np.diff(starts, append=len(numbers))
    if (widths >= width).all():
        return numbers[starts[:, None] + np.arange(width)], widths
    table = numbers.shaped(-1, width)
    return table, np.full(len(table), width)


def _element_type(name: str) -> tuple[shapes.Shape, int] | None:
    for pattern, family in _FAMILIES.items():
        if (match := re.match(pattern, name)) and (count := int(match[match.lastindex or 1])) in family:
            return family[count], count
    return None


def _system(keyword: Keyword) -> frames.Frame:
    """The origin and a point on the x axis, then a point in the xy plane. Without the last, z keeps its direction."""
    rows = [row.coordinates() for row in keyword.rows(6)]
    if not rows:
        return frames.GLOBAL
    origin, on_axis = rows[0][:3], rows[0][3:]
    if len(rows) > 1:
        frame = frames.frame_through(origin, on_axis, rows[1][:3])
    elif not any(keyword.fields()[0][3:]):
        frame = frames.GLOBAL._replace(origin=origin)
    else:
        frame = frames.frame_through(origin, origin + np.array([0, 0, 1]), on_axis, axis=2)
    if frame is None:
        raise keyword.error("the points of *SYSTEM are in line.")
    return frame
