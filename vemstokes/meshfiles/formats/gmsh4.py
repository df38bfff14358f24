"""Version 4 of Gmsh's format, in which elements come in blocks and entities carry the physical groups."""

from dataclasses import dataclass, field

import numpy as np

from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable, joined
from vemstokes.meshfiles.formats.gmsh_types import NO_CELLS, TYPES, UNKNOWN_TYPE, node_layout
from vemstokes.meshfiles.formats.numbers import Labels, Numbers
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile
from vemstokes.meshfiles.raw import RawMesh


def read(
    source: MeshFile, found: dict[bytes, Cursor], names: dict[tuple[int, int], str], size_kind: str, is_draft: bool
) -> RawMesh:
    """As for version 2. `size_kind` is the binary type of counts and labels. The draft is version 4.0."""
    model = _Model(size_kind, is_draft, names)
    if b"entities" in found:
        model.read_entities(found[b"entities"], is_partitioned=False)
    if b"partitionedentities" in found:
        model.read_partitions(found[b"partitionedentities"])
    labels, points = model.read_nodes(found[b"nodes"])
    elements = ElementTable(source, no_cells_remedy=NO_CELLS)
    element_labels = model.read_elements(found[b"elements"], labels, elements)
    if elements.dimension == 2 and any(dimension == 3 for dimension, _ in model.groups):
        source.notice(f"the model has a volume, but the file has no 3D cells. {NO_CELLS}")
    if len(model.partitions_with_cells) == 1 < model.partition_count:
        source.notice(
            f"the file holds 1 of {model.partition_count} partitions. "
            "For the whole mesh, save it with Mesh.PartitionSplitMeshFiles = 0."
        )
    return elements.raw_mesh(points, element_labels)


@dataclass
class _Model:
    """`groups` and `partitions` hold those of each entity, by its dimension and tag."""

    size: str
    is_draft: bool
    names: dict[tuple[int, int], str]
    groups: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    ghosts: set[int] = field(default_factory=set)
    partition_count: int = 1
    partitions: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    partitions_with_cells: set[int] = field(default_factory=set)

    def read_partitions(self, cursor: Cursor) -> None:
        self.partition_count = cursor.integer(self.size)
        self.ghosts = set(cursor.take(cursor.count("ghosts", self.size), 2, kind="i4").integers()[:, 0].tolist())
        self.read_entities(cursor, is_partitioned=True)

    def read_entities(self, cursor: Cursor, is_partitioned: bool) -> None:
        for dimension, count in enumerate([cursor.count("entities", self.size) for _ in range(4)]):
            for _ in range(count):
                tag, parent_dimension = cursor.integer(), dimension
                if is_partitioned:
                    parent_dimension, _parent = cursor.integer(), cursor.integer()
                    self.partitions[dimension, tag] = self._tags(cursor)
                cursor.take(6 if dimension or self.is_draft else 3)
                numbers = [abs(number) for number in self._tags(cursor)]
                # The cut between two partitions inherits the numbers of the region that it cuts.
                self.groups[dimension, tag] = numbers if parent_dimension == dimension else []
                if dimension:
                    self._tags(cursor)
        cursor.finish()

    def read_nodes(self, cursor: Cursor) -> tuple[Labels, np.ndarray]:
        block_count, total = self._header(cursor, "nodes")
        labels, points = [], [np.empty((0, 3))]
        for _ in range(block_count):
            dimension, _, is_parametric, count = self._block(cursor, "nodes")
            width = 3 + (dimension if is_parametric else 0)
            if self.is_draft:
                table = cursor.take(count, 1 + width)
                block_labels, coordinates = table[:, 0], table[:, 1:4]
            else:
                block_labels, coordinates = cursor.take(count, kind=self.size), cursor.take(count, width)[:, :3]
            labels.append(block_labels.integers())
            points.append(coordinates.coordinates())
        all_labels = self._complete(cursor, labels, total, "nodes")
        return Labels(Numbers.named(all_labels, cursor.source, "$Nodes")), np.concatenate(points)

    def read_elements(self, cursor: Cursor, nodes: Labels, elements: ElementTable) -> np.ndarray:
        """Add them to `elements`, and give their labels."""
        block_count, total = self._header(cursor, "elements")
        top = max((dimension for dimension, _ in self.groups), default=0)
        labels = []
        for _ in range(block_count):
            dimension, entity, code, count = self._block(cursor, "elements")
            if code not in TYPES:
                raise cursor.error(UNKNOWN_TYPE.format(code))
            shape, node_count = TYPES[code]
            table = cursor.take(count, 1 + node_count, kind=self.size)
            labels.append(table[:, 0].integers())
            if dimension == top and entity in self.ghosts:
                elements.size += count
                continue
            ids = elements.add(shape, table[:, 1:].lookup(nodes), layout=node_layout(code))
            if dimension == top:
                self.partitions_with_cells.update(self.partitions.get((dimension, entity), ()))
            for number in self.groups.get((dimension, entity), ()):
                elements.tag(ids, self.names.get((dimension, number)), number)
        return self._complete(cursor, labels, total, "elements")

    def _tags(self, cursor: Cursor) -> list[int]:
        return cursor.take(cursor.count("tags", self.size), kind="i4").integers().tolist()

    def _header(self, cursor: Cursor, of: str) -> tuple[int, int]:
        counts = cursor.count("blocks", self.size), cursor.count(of, self.size)
        cursor.take(0 if self.is_draft else 2, kind=self.size)
        return counts

    def _block(self, cursor: Cursor, of: str) -> tuple[int, int, int, int]:
        """The entity's dimension and tag, the element type or whether nodes are parametric, and the count."""
        first, second, kind = cursor.take(3, kind="i4").integers().tolist()
        dimension, entity = (second, first) if self.is_draft else (first, second)
        if not 0 <= dimension <= 3:
            raise cursor.error(f"a block of {of} has the dimension {dimension}.")
        return dimension, entity, kind, cursor.count(of, self.size)

    @staticmethod
    def _complete(cursor: Cursor, blocks: list[np.ndarray], total: int, of: str) -> np.ndarray:
        cursor.finish()
        labels = joined(blocks)
        if len(labels) != total:
            raise cursor.error(f"{total} {of} are announced, but {len(labels)} are listed.", CUT_SHORT)
        return labels
