"""Adding a vertex to every edge that it lies on."""

import numpy as np

from vemstokes.mesh.loops import dot, edge_keys, norm
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.draft import Draft
from vemstokes.meshfiles.repair.notices import Notice


def is_on_edge(points: np.ndarray, triples: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Whether the third point of each triple (n, 3) lies between the first two, within its tolerance (n,)."""
    start, end, node = points[triples.T]
    along, spoke = end - start, node - start
    share = np.clip(dot(spoke, along) / np.maximum(dot(along, along), 1e-200), 0, 1)
    is_between = (share > 0) & (share < 1) & (triples[:, 2:] != triples[:, :2]).all(axis=1)
    return is_between & (norm(spoke - share[:, None] * along) <= tolerances)


def insert_nodes(draft: Draft, triples: np.ndarray) -> None:
    """Put the third point of each triple (n, 3) into the edge between the first two, in all sides and tags."""
    triples = np.unique(np.column_stack([np.sort(triples[:, :2], axis=1), triples[:, 2]]), axis=0)
    start, end, node = draft.points[triples.T]
    keys = edge_keys(triples[:, 0], triples[:, 1])
    edges, counts = np.unique(keys, return_counts=True)
    nodes = Ragged.from_counts(counts, triples[np.lexsort([dot(node - start, end - start), keys]), 2])
    sides, parents = _with_nodes(draft, draft.sides, edges, nodes)
    draft.rewrite(sides, draft.cells[parents])
    draft.tags, parents = _with_nodes(draft, draft.tags, edges, nodes)
    draft.tag_groups = draft.tag_groups[parents]


def note_nodes(draft: Draft, triples: np.ndarray) -> None:
    draft.note(Notice.HANGING_NODES, len(np.unique(triples[:, 2])))


def _with_nodes(draft: Draft, loops: Ragged, edges: np.ndarray, nodes: Ragged) -> tuple[Ragged, np.ndarray]:
    """The faces with the `nodes` of each of the `edges` (sorted keys), and the old face of each new one."""
    start, end = loops.values, loops.values[loops.successors]
    keys = edge_keys(start, end)
    edge = np.searchsorted(edges[:-1], keys)
    hits = np.flatnonzero(edges[edge] == keys)
    if draft.dimension == 2:
        hits = hits[hits % 2 == 0]  # a pair is one edge, and not a loop of two
    added = nodes.take(edge[hits]).reversed(start[hits] > end[hits])
    entries = hits[added.rows]
    gains = np.bincount(loops.rows[entries], minlength=len(loops))
    if draft.dimension == 3:
        grown = np.insert(start, entries + 1, added.values)
        return Ragged.from_counts(loops.counts + gains, grown), np.arange(len(loops))
    pairs = np.insert(start, np.repeat(entries + 1, 2), np.repeat(added.values, 2)).reshape(-1, 2)
    return Ragged.from_matrix(pairs), np.repeat(np.arange(len(loops)), gains + 1)
