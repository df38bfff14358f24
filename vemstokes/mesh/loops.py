"""Array operations on vertex lists that several repairs share."""

from collections.abc import Iterator

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connected_labels

BATCH_COST = 1 << 16


def batches(costs: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of consecutive numbers whose `costs` (n,) add up to a cache's worth, so that memory stays bounded."""
    if len(costs):
        yield from np.split(np.arange(len(costs)), np.flatnonzero(np.diff(np.cumsum(costs) // BATCH_COST)) + 1)


def combinations(lists: Ragged, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """In batches, each entry of row `first[i]` with each of row `second[i]`: i, and their two positions in `values`."""
    for batch in batches(lists.counts[first]):
        left = lists.positions(first[batch])
        pairs = batch[left.rows]
        for part in batches(lists.counts[second[pairs]]):
            right = lists.positions(second[pairs[part]])
            entries = part[right.rows]
            yield pairs[entries], left.values[entries], right.values


def ranges(lists: Ragged, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest (rows, ...) of `terms` (values, ...) in each row. No row may be empty."""
    return np.minimum.reduceat(terms, lists.offsets[:-1]), np.maximum.reduceat(terms, lists.offsets[:-1])


def bounds(points: np.ndarray, lists: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """The low and high corners (rows, d) of each vertex list's bounding box."""
    low, high = np.empty((2, len(lists), points.shape[1]))
    for rows in batches(lists.counts):
        part = lists.take(rows)
        low[rows], high[rows] = ranges(part, points[part.values])
    return low, high


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors (..., d) at length one; a zero vector stays zero."""
    return vectors / np.maximum(norm(vectors), 1e-150)[..., None]


def without_repeats(loops: Ragged, least: int) -> tuple[Ragged, np.ndarray]:
    """The loops without any vertex that equals the next, if `least` vertices remain; and which loops those are."""
    loops = loops.keep(loops.values != loops.values[loops.successors])
    kept = np.flatnonzero(loops.counts >= least)
    return (loops if len(kept) == len(loops) else loops.take(kept)), kept


def directions(loops: Ragged, dimension: int) -> np.ndarray:
    """A checksum (loops,) of each face's directed edges: the same from any first vertex, and negated by reversal."""
    if dimension == 2:
        return loops.values[1::2] - loops.values[::2]
    sums = np.empty(len(loops), dtype=np.int64)
    for rows in batches(loops.counts):
        part = loops.take(rows)
        start = (part.values + 1) * 0x2545F4914F6CDD1D
        start ^= start >> 29
        end = start[part.successors]
        sums[rows] = part.sum(start * (end >> 7) - end * (start >> 7))
    return sums


def representatives(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each of `count` items, the first item (count,) that `pairs` (n, 2) link it with, directly or not."""
    labels = connected_labels(count, pairs)
    first = np.full(count, count)
    np.minimum.at(first, labels, np.arange(count))
    return first[labels]


def members(count: int, chosen: np.ndarray) -> np.ndarray:
    """The mask (count,) of the `chosen` numbers."""
    mask = np.zeros(count, dtype=bool)
    mask[chosen] = True
    return mask


def run_alike(first: Ragged, second: Ragged, dimension: int) -> np.ndarray:
    """Whether (n,) two listings of each face go the same way round it, or in 2D along it."""
    starts = first.offsets[:-1]
    if dimension == 2:
        return first.values[starts] == second.values[starts]
    rows = second.rows
    is_first_edge = second.values == first.values[starts][rows]
    is_first_edge &= second.values[second.successors] == first.values[starts + 1][rows]
    return np.bincount(rows[is_first_edge], minlength=len(first)) > 0


def edge_keys(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """One number for each edge between these vertices, whichever way it runs."""
    return np.minimum(starts, ends).astype(np.int64) << 32 | np.maximum(starts, ends)
