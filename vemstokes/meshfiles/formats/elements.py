"""Sorting a file's elements into cells, boundary groups and regions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vemstokes.mesh.loops import members
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.bent_faces import FaceNodes
from vemstokes.meshfiles.formats.cursor import check_count
from vemstokes.meshfiles.formats.layouts import Layout
from vemstokes.meshfiles.formats.numbers import spans
from vemstokes.meshfiles.formats.shapes import Shape
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh, TaggedFaces

MAX_GROUPS = 10_000


class _Block(NamedTuple):
    dimension: int
    ids: np.ndarray
    loops: Ragged
    loop_counts: np.ndarray


class ElementTable:
    """Those of the highest dimension are the cells; those one below carry the boundary groups.

    An element's id is its place in the file, from 0. The `add` methods return the ids, and count on from the last
    unless they are given. Messages call an element by its id plus `first_label`.
    """

    def __init__(self, source: MeshFile, first_label: int = 0, no_cells_remedy: str = "") -> None:
        self.source, self.first_label = source, first_label
        self.no_cells_remedy = no_cells_remedy or "Export the surface or volume cells too."
        self.size = 0
        self._blocks: list[_Block] = []
        self._tags: dict[tuple[str, int | None], list[np.ndarray]] = {}
        self._high_order: dict[Layout, list[np.ndarray]] = {}
        self._polygon_sides: list[FaceNodes] = []
        self._unread_dimensions: set[int] = set()

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self._blocks), default=0)

    @property
    def cell_ids(self) -> np.ndarray:
        """The id of each cell, in the order of the mesh."""
        return np.flatnonzero(self._dimensions() == self.dimension)

    @property
    def face_ids(self) -> np.ndarray:
        return np.flatnonzero(self._dimensions() == self.dimension - 1)

    def faces(self, ids: np.ndarray) -> Ragged:
        """The corners of these elements, which are one dimension below the cells."""
        faces = self._merged(self.dimension - 1)
        return faces.loops.take(np.searchsorted(faces.ids, ids))

    def corners(self, ids: np.ndarray) -> np.ndarray:
        """The points at the corners of these elements."""
        chosen = (np.repeat(np.isin(block.ids, ids), block.loop_counts) for block in self._blocks)
        return joined([b.loops.take(np.flatnonzero(rows)).values for b, rows in zip(self._blocks, chosen, strict=True)])

    def add(
        self, shape: Shape, nodes: np.ndarray, ids: np.ndarray | None = None, layout: Layout | None = None
    ) -> np.ndarray:
        """Elements by their nodes (elements, nodes), corners first. Without a `layout`, only the corners count."""
        if nodes.shape[1] < shape.corners:
            raise self.source.error(f"elements with {shape.corners} corners list {nodes.shape[1]} points.")
        if nodes.shape[1] > shape.corners and len(nodes):
            if layout is None:
                self.note_higher_order(shape.dimension)
            else:
                self._high_order.setdefault(layout, []).append(nodes)
        counts = np.tile([len(loop) for loop in shape.loops], len(nodes))
        loops = Ragged.from_counts(counts, nodes[:, np.concatenate(shape.loops)].ravel())
        return self._add(shape.dimension, loops, np.full(len(nodes), len(shape.loops)), ids)

    def add_polygons(self, loops: Ragged, ids: np.ndarray | None = None) -> np.ndarray:
        return self._add(2, loops, np.ones(len(loops), dtype=np.int64), ids)

    def add_quadratic_polygons(self, nodes: Ragged, ids: np.ndarray | None = None) -> np.ndarray:
        """Each lists its corners, and then a node on each side."""
        counts, starts = nodes.counts // 2, nodes.offsets[:-1]
        loops = Ragged.from_counts(counts, nodes.values[spans(starts, counts)])
        ends = np.stack([loops.values, loops.values[loops.successors]], axis=1)
        self._polygon_sides.append(FaceNodes.of_edges(ends, nodes.values[spans(starts + counts, counts), None]))
        return self.add_polygons(loops, ids)

    def add_polyhedra(self, faces: Ragged, face_counts: np.ndarray, ids: np.ndarray | None = None) -> np.ndarray:
        return self._add(3, faces, face_counts, ids)

    def note_higher_order(self, dimension: int) -> None:
        """Some elements of this dimension have nodes in no known order."""
        self._unread_dimensions.add(dimension)

    def tag(self, ids: np.ndarray, name: str | None, number: int | None = None) -> None:
        self._tags.setdefault((name or str(number), number), []).append(ids)

    def tag_by_number(self, ids: np.ndarray, numbers: np.ndarray) -> None:
        """A group for each number. Zero means no group, except for cells of which others have a number."""
        dimensions, top = self._dimensions()[ids], self.dimension
        for dimension in (top - 1, top):
            chosen = dimensions == dimension
            chosen &= (numbers != 0) | (dimension == top and numbers[chosen].any())
            if len(np.unique(numbers[chosen])) > MAX_GROUPS:
                self.source.notice(f"ignored tags with over {MAX_GROUPS} different values, which cannot be groups.")
                continue
            for number, tagged in grouped(numbers[chosen], ids[chosen]):
                self.tag(tagged, None, number)

    def loops(self, dimension: int) -> Ragged:
        return self._merged(dimension).loops

    def raw_mesh(self, points: np.ndarray, labels: np.ndarray | None = None) -> RawMesh:
        """`labels` (ids,) are the file's own numbers for the elements."""
        dimension = self.dimension
        if dimension < 2:
            raise self.source.error("there are no 2D or 3D cells.", self.no_cells_remedy)
        cells, faces = self._merged(dimension), self._merged(dimension - 1)
        check_count(self.source, len(cells.ids), "cells")
        raw = RawMesh(
            points, cells.loops, cell_labels=cells.ids + self.first_label if labels is None else labels[cells.ids]
        )
        if dimension == 3:
            raw.loop_cells = np.repeat(np.arange(len(cells.ids)), cells.loop_counts)
        raw.has_unread_shapes = dimension in self._unread_dimensions
        raw.face_nodes = [sides for sides in self._polygon_sides if dimension == 2 and len(sides.corners)]
        for layout, parts in self._high_order.items():
            if layout.shape.dimension == dimension:
                raw.face_nodes += layout.faces(np.concatenate(parts, dtype=np.int64))
        raw.regions = list(self._groups(cells))
        raw.boundaries = [TaggedFaces(g.name, faces.loops.take(g.members), g.number) for g in self._groups(faces)]
        return raw

    def _add(self, dimension: int, loops: Ragged, loop_counts: np.ndarray, ids: np.ndarray | None) -> np.ndarray:
        if ids is None:
            ids = self.size + np.arange(len(loop_counts))
        if len(ids):
            if (loop_counts < 1).any():
                raise self.source.error(f"cell {ids[np.argmin(loop_counts)] + self.first_label} has no faces.")
            self.size = max(self.size, int(ids.max()) + 1)
            self._blocks.append(_Block(dimension, ids, loops, loop_counts))
        return ids

    def _dimensions(self) -> np.ndarray:
        dimensions = np.full(self.size, -2, dtype=np.int8)
        for block in self._blocks:
            dimensions[block.ids] = block.dimension
        return dimensions

    def _merged(self, dimension: int) -> _Block:
        """The elements of one dimension, in the order of the file."""
        blocks = [block for block in self._blocks if block.dimension == dimension]
        ids, counts = joined([block.ids for block in blocks]), joined([block.loop_counts for block in blocks])
        loops = blocks[0].loops if len(blocks) == 1 else Ragged.concatenate(block.loops for block in blocks)
        if (np.diff(ids) < 0).any():
            order = np.argsort(ids, kind="stable")
            loops = loops.take(Ragged.from_counts(counts, np.empty(0)).positions(order).values)
            ids, counts = ids[order], counts[order]
        return _Block(dimension, ids, loops, counts)

    def _groups(self, block: _Block) -> Iterator[Group]:
        """The tags' members in `block`, by their position in it."""
        is_member, taken = members(self.size, block.ids), set()
        for (name, number), parts in sorted(self._tags.items(), key=lambda tag: tag[0][1] or 0):
            ids = np.sort(joined(parts))
            ids = ids[is_member[ids] & (np.diff(ids, prepend=-1) > 0)]
            if not len(ids):
                continue
            if name in taken:
                self.source.notice(
                    f"two groups are called {quoted(name)}; the second is now {quoted(f'{name}_{number}')}."
                )
                name = f"{name}_{number}"
            taken.add(name)
            # One id may stand for several elements: the segments of a polyline, the triangles of a strip.
            first, stop = np.searchsorted(block.ids, ids), np.searchsorted(block.ids, ids, side="right")
            yield Group(name, spans(first, stop - first), number)


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Integer arrays end to end; there may be none."""
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])


def grouped(keys: np.ndarray, values: np.ndarray | None = None) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct key, in increasing order, with its values (by default, its positions)."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order if values is None else values[order], starts[1:]), strict=False)
