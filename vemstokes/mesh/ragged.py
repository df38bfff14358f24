"""Lists of integer lists in two flat arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np


@dataclass(frozen=True, eq=False)
class Ragged:
    """Row i is `values[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray
    values: np.ndarray

    @classmethod
    def from_counts(cls, counts: np.ndarray, values: np.ndarray) -> Ragged:
        return cls(np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]), np.asarray(values, dtype=np.int64))

    @classmethod
    def from_matrix(cls, matrix: np.ndarray) -> Ragged:
        """The rows of a matrix (rows, width)."""
        return cls.from_counts(np.full(len(matrix), matrix.shape[1]), matrix.ravel())

    @classmethod
    def from_lists(cls, rows: Sequence[Sequence[int]]) -> Ragged:
        counts = np.fromiter(map(len, rows), np.int64, len(rows))
        return cls.from_counts(counts, np.fromiter(chain.from_iterable(rows), np.int64))

    @classmethod
    def from_pairs(cls, rows: np.ndarray, values: np.ndarray, row_count: int) -> Ragged:
        """Each value put in its row, in the order given."""
        return cls.from_counts(np.bincount(rows, minlength=row_count), values[np.argsort(rows, kind="stable")])

    @classmethod
    def concatenate(cls, parts: Iterable[Ragged]) -> Ragged:
        blocks = [cls.from_lists([]), *parts]
        return cls.from_counts(np.concatenate([b.counts for b in blocks]), np.concatenate([b.values for b in blocks]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> np.ndarray:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def rows(self) -> np.ndarray:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.counts)

    @property
    def successors(self) -> np.ndarray:
        """The position of the value after each one, round its row."""
        following = np.arange(1, len(self.values) + 1)
        filled = self.counts > 0
        following[self.offsets[1:][filled] - 1] = self.offsets[:-1][filled]
        return following

    def with_values(self, values: np.ndarray) -> Ragged:
        return Ragged(self.offsets, values)

    def positions(self, rows: np.ndarray) -> Ragged:
        """Where the values of these rows stand in `values`."""
        counts = self.counts[rows]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        return Ragged(offsets, np.arange(offsets[-1]) + np.repeat(self.offsets[rows] - offsets[:-1], counts))

    def take(self, rows: np.ndarray) -> Ragged:
        positions = self.positions(rows)
        return positions.with_values(self.values[positions.values])

    def keep(self, mask: np.ndarray) -> Ragged:
        """The same rows with only the values where `mask` holds."""
        return Ragged(np.concatenate([[0], np.cumsum(mask)])[self.offsets], self.values[mask])

    def reversed(self, mask: np.ndarray) -> Ragged:
        """The rows where `mask` holds, in reverse order; the others unchanged."""
        rows, position = self.rows, np.arange(len(self.values))
        mirrored = self.offsets[rows] + self.offsets[rows + 1] - 1 - position
        return self.with_values(self.values[np.where(mask[rows], mirrored, position)])

    def sum(self, terms: np.ndarray) -> np.ndarray:
        """Row sums (rows, ...) of `terms` (values, ...). No row may be empty."""
        return np.add.reduceat(terms, self.offsets[:-1], axis=0)

    def matrix(self, rows: np.ndarray) -> np.ndarray:
        """Rows of one length, as a matrix (rows, length)."""
        return self.values[self.offsets[rows, None] + np.arange(self.counts[rows[0]])]

    def padded(self) -> tuple[np.ndarray, np.ndarray]:
        """A matrix (rows, longest) in which short rows repeat their last value, and the mask of true entries."""
        column = np.arange(self.counts.max())
        last = self.counts[:, None] - 1
        return self.values[self.offsets[:-1, None] + np.minimum(column, last)], column <= last

    def by_length(self, most_pairs: int = 1 << 22) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of equally long rows: their numbers (n,) and values (n, length), with n length^2 bounded."""
        for length in np.unique(self.counts):
            rows = np.flatnonzero(self.counts == length)
            step = max(1, most_pairs // max(1, int(length)) ** 2)
            for start in range(0, len(rows), step):
                yield rows[start : start + step], self.matrix(rows[start : start + step])

    def find(self, wanted: Ragged) -> np.ndarray:
        """For each row of `wanted`, the first row with the same set of values, or -1."""
        labels, first = Ragged.concatenate([self, wanted]).label_sets()
        rows = first[labels[len(self) :]]
        return np.where(rows < len(self), rows, -1)

    def label_sets(self) -> tuple[np.ndarray, np.ndarray]:
        """Number the rows' value sets in order of first appearance: each row's label, each label's first row."""
        first_row = np.empty(len(self), dtype=np.int64)
        for rows, values in self.by_length(most_pairs=1 << 62):
            values = np.sort(values, axis=1)
            order = np.lexsort(values.T)
            is_new = np.concatenate([[True], np.diff(values[order], axis=0).any(axis=1)])
            first_row[rows[order]] = rows[order[is_new]][np.cumsum(is_new) - 1]
        is_first = first_row == np.arange(len(self))
        return (np.cumsum(is_first) - 1)[first_row], np.flatnonzero(is_first)
