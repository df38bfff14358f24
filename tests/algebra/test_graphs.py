"""The searches of small graphs, against SciPy's."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from vemstokes.algebra.graphs import SMALL_GRAPH, breadth_first_order, connected_components


@pytest.mark.parametrize("layout", [sparse.coo_array, sparse.csr_array])
def test_searches_give_what_scipy_gives(layout):
    rng = np.random.default_rng(0)
    for nodes in [1, *rng.integers(2, 60, size=40), SMALL_GRAPH + 1]:
        edges = rng.integers(nodes, size=(2, rng.integers(2 * nodes)))
        graph, root = layout((rng.integers(2, size=edges.shape[1]) * 1.0, tuple(edges)), (nodes, nodes)), nodes // 2
        ours = *connected_components(graph), *breadth_first_order(graph, root)
        theirs = *csgraph.connected_components(graph, False), *csgraph.breadth_first_order(graph, root, False)
        assert all(map(np.array_equal, ours, theirs))


def test_an_empty_graph_has_no_pieces():
    count, labels = connected_components(sparse.coo_array((0, 0)))
    assert (count, labels.shape) == (0, (0,))
