"""Nested dissection: the cells are halved again and again, each time by the plane that crosses fewest links."""

from typing import NamedTuple

import numpy as np

LEAST_SHARE = 0.35
"""Of a group's cells, in its smaller half."""


class Generation(NamedTuple):
    """The groups after so many halvings. The one that is `halved[j]` has the groups 2 j and 2 j + 1 of the next.

    `links` are those between the halves of a group. The groups `singles` each hold one of the `cells`.
    """

    halved: np.ndarray
    links: np.ndarray
    singles: np.ndarray
    cells: np.ndarray


def dissect(points: np.ndarray, pairs: np.ndarray) -> list[Generation]:
    """From the whole to single cells, for cells at `points` (cells, d) and links between `pairs` (links, 2) of them."""
    orders = np.argsort(points.T, axis=1)  # along each axis, group by group
    counts, links, generations = np.array([len(points)]), np.arange(len(pairs)), []
    (first, second), is_upper = pairs.T, np.zeros(len(points), dtype=bool)
    while len(counts):
        halved, singles = np.flatnonzero(counts > 1), np.flatnonzero(counts == 1)
        is_single = (counts == 1).repeat(counts)
        cells, orders, counts = orders[0, is_single], orders[:, ~is_single], counts[halved]
        groups, starts = np.arange(len(counts)).repeat(counts), np.cumsum(counts) - counts
        below = np.arange(len(groups)) - starts[groups]
        costs = _crossings(orders, first, second, len(points)) * _imbalance(below, counts[groups])
        cuts = _first_minima(costs.min(axis=0), starts, groups)
        axes = costs[:, cuts].argmin(axis=0)
        is_upper[orders[axes[groups], np.arange(len(groups))]] = below >= below[cuts][groups]
        is_cut = is_upper[first] != is_upper[second]
        generations.append(Generation(halved, links[is_cut], singles, cells))
        links, first, second = links[~is_cut], first[~is_cut], second[~is_cut]
        orders = np.take_along_axis(orders, np.argsort(2 * groups + is_upper[orders], axis=1, kind="stable"), axis=1)
        counts = np.column_stack([below[cuts], counts - below[cuts]]).ravel()
    return generations


def _crossings(orders: np.ndarray, first: np.ndarray, second: np.ndarray, cell_count: int) -> np.ndarray:
    """How many links (d, n) pass in front of each cell of the `orders` (d, n)."""
    places, size, crossings = np.empty(cell_count, dtype=int), orders.shape[1], np.empty(orders.shape, dtype=int)
    for order, counts in zip(orders, crossings, strict=True):
        places[order] = np.arange(size)
        ends = places[first], places[second]
        changes = np.bincount(np.minimum(*ends), minlength=size) - np.bincount(np.maximum(*ends), minlength=size)
        counts[:] = np.cumsum(changes) - changes
    return crossings + 1  # so that balance decides among cuts that cross nothing


def _imbalance(below: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The weight (n,) of a cut with so many of a group's cells `below` it."""
    is_allowed = np.minimum(below, counts - below) >= np.maximum(1, np.floor(LEAST_SHARE * counts))
    return np.where(is_allowed, 1 / np.maximum(1.0, below * (counts - below)), np.inf)


def _first_minima(values: np.ndarray, starts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Where (groups,) the `values` (n,) of each group are least."""
    places = np.flatnonzero(values == np.minimum.reduceat(values, starts)[groups])
    return places[np.searchsorted(places, starts)]
