"""Boundary groups that a file gives by the sides of its cells, or by sets of nodes, in place of face elements."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from vemstokes.mesh.loops import members
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh, TaggedFaces


class Sides:
    """Every side of every cell of `raw`, in the cell's own order. The groups made of them are added to `raw`."""

    def __init__(self, raw: RawMesh) -> None:
        self.raw = raw
        if raw.loop_cells is None:
            corners = raw.loops.values
            self.loops = Ragged.from_matrix(np.stack([corners, corners[raw.loops.successors]], axis=1))
            self.cells = raw.loops.rows
        else:
            self.loops, self.cells = raw.loops, raw.loop_cells

    @cached_property
    def outer(self) -> np.ndarray:
        """The sides that no other cell shares."""
        faces = self._by_place(self.loops).label_sets()[0]
        return np.flatnonzero(np.bincount(faces)[faces] == 1)

    def corners(self, cells: np.ndarray) -> np.ndarray:
        return self.loops.take(np.flatnonzero(np.isin(self.cells, cells))).values

    def find(self, loops: Ragged) -> np.ndarray:
        """For each loop (loops,), the first side with its corners in the same places, or -1."""
        is_named = members(len(self._places), self._places[loops.values])[self._places[self.loops.values]]
        near = np.flatnonzero(np.logical_and.reduceat(is_named, self.loops.offsets[:-1]))
        return np.append(near, -1)[self._by_place(self.loops.take(near)).find(self._by_place(loops))]

    def add_groups(self, groups: dict[str, np.ndarray]) -> None:
        """A boundary group of these sides for each name. One that exists by that name gains them."""
        if not groups:
            return
        known = {group.name: group for group in self.raw.boundaries}
        listed = [group.faces for group in known.values()]
        added = [self.loops.take(sides) for sides in groups.values()]
        # A face tagged in both directions would become a slit, so each takes the direction of its first mention.
        loops = Ragged.concatenate(listed + added)
        faces, first = loops.label_sets()
        start = sum(map(len, listed))
        for name, sides in groups.items():
            chosen = loops.take(first[np.unique(faces[start : start + len(sides)])])
            start += len(sides)
            if name in known:
                known[name] = replace(known[name], faces=Ragged.concatenate([known[name].faces, chosen]))
            elif len(sides):
                known[name] = TaggedFaces(name, chosen)
        self.raw.boundaries = list(known.values())

    def untag(self, sides: np.ndarray) -> None:
        """Take these sides, and those that lie against them, out of every group."""
        kept, taken = [], self._by_place(self.loops.take(sides))
        for group in self.raw.boundaries:
            if len(others := np.flatnonzero(taken.find(self._by_place(group.faces)) < 0)):
                kept.append(replace(group, faces=group.faces.take(others)))
        self.raw.boundaries = kept

    def between(self, nodes: np.ndarray) -> np.ndarray:
        """The outer sides with all their corners among `nodes`. A set that reaches into the mesh has none."""
        is_member = members(len(self.raw.points), nodes)
        if is_member[self._inner_corners].any() or is_member[self.loops.values].all():
            return np.empty(0, dtype=np.int64)
        outer = self._outer_loops
        return self.outer[np.logical_and.reduceat(is_member[outer.values], outer.offsets[:-1])]

    def _by_place(self, loops: Ragged) -> Ragged:
        """With the copies of a point taken as one."""
        return loops.with_values(self._places[loops.values])

    @cached_property
    def _places(self) -> np.ndarray:
        points = self.raw.points
        with np.errstate(all="ignore"):
            rounded = np.rint(points / np.ptp(points[self.loops.values], axis=0).max() * 2**30)
        return np.unique(rounded, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _outer_loops(self) -> Ragged:
        return self.loops.take(self.outer)

    @cached_property
    def _inner_corners(self) -> np.ndarray:
        return np.setdiff1d(self.loops.values, self._outer_loops.values)


def add_node_groups(source: MeshFile, raw: RawMesh, node_sets: dict[str, np.ndarray]) -> None:
    """A boundary group for each set of nodes on the boundary, unless it only repeats the group of its name."""
    if not node_sets:
        return
    sides = Sides(raw)
    repeats = {group.name for group in raw.boundaries}
    for region in raw.regions:
        if region.name in node_sets and np.isin(sides.corners(region.members), node_sets[region.name]).all():
            repeats.add(region.name)
    node_sets = {name: nodes for name, nodes in node_sets.items() if name not in repeats}
    groups = {name: found for name, nodes in node_sets.items() if len(found := sides.between(nodes))}
    sides.add_groups(groups)
    if groups:
        source.notice(f"sets of nodes are read as the boundary faces between them: {some_of(groups)}.")
    if others := [name for name in node_sets if name not in groups]:
        source.notice(f"sets of nodes that mark no part of the boundary give no groups: {some_of(others)}.")


def some_of(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    listed = list(names)
    return ", ".join(map(quoted, listed[:5])) + (f" and {len(listed) - 5} more" if len(listed) > 5 else "")
