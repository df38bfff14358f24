"""Two of `scipy.sparse.csgraph`'s searches, on undirected graphs, with the same results.

That package brings all of SciPy's linear algebra with it, which takes longer to import than a small case takes to
solve. So only large graphs go to it.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

SMALL_GRAPH = 3000
"""Nodes and edges together. A search of so many takes about a millisecond in plain Python."""
NO_PARENT = -9999


def connected_components(graph: sparse.sparray) -> tuple[int, np.ndarray]:
    """How many pieces there are, and each node's piece (nodes,). They are numbered by their lowest nodes."""
    if _is_large(graph):
        from scipy.sparse import csgraph

        return csgraph.connected_components(graph, directed=False)
    order, parents = _search(graph, range(graph.shape[0]))
    is_root, labels = parents[order] == NO_PARENT, np.empty_like(parents)
    labels[order] = np.cumsum(is_root) - 1
    return int(is_root.sum()), labels


def breadth_first_order(graph: sparse.sparray, root: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in the order in which they are reached from `root`, and each node's parent (nodes,) on the way."""
    if _is_large(graph):
        from scipy.sparse import csgraph

        return csgraph.breadth_first_order(graph, root, directed=False)
    return _search(graph, [root])


def _is_large(graph: sparse.sparray) -> bool:
    return graph.shape[0] + graph.nnz > SMALL_GRAPH


def _search(graph: sparse.sparray, roots: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
    """Breadth first, from each root in turn that is not reached yet."""
    links = [(side.indptr.tolist(), side.indices.tolist()) for side in (graph.tocsr(), graph.tocsc())]
    reached: dict[int, int] = {}
    for root in roots:
        queue = [] if root in reached else [root]
        reached.setdefault(root, NO_PARENT)
        for node in queue:
            for starts, ends in links:
                for neighbour in ends[starts[node] : starts[node + 1]]:
                    if neighbour not in reached:
                        reached[neighbour] = node
                        queue.append(neighbour)
    order, parents = np.array(list(reached), dtype=np.int32), np.full(graph.shape[0], NO_PARENT, dtype=np.int32)
    parents[order] = list(reached.values())
    return order, parents
