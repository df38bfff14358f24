"""Cells, faces or unknowns that several ranks hold, and one of them owns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vemstokes.runtime.communicator import ALONE, Communicator


class Halo:
    """`count` things, all this rank's own. On ranks a subclass also has ghosts: copies of what another owns.

    Arrays hold equally many values for each thing, one thing after another. A ghost's values are its owner's, unless
    the array is called a share. Every rank must call each method.
    """

    comm: Communicator = ALONE

    def __init__(self, count: int) -> None:
        self.count = count

    @property
    def numbers(self) -> np.ndarray:
        """Those (count,) by which all ranks know the things."""
        return np.arange(self.count)

    @property
    def owners(self) -> np.ndarray:
        """(count,)."""
        return np.zeros(self.count, dtype=np.int32)

    @property
    def is_own(self) -> np.ndarray:
        """(count,)."""
        return self.owners == self.comm.rank

    def owned(self, values: np.ndarray) -> np.ndarray:
        """Without the ghosts' rows."""
        return values

    def sum(self, share: np.ndarray) -> np.ndarray:
        """The sum of the ranks' shares, which may be overwritten."""
        return share

    def copy(self, values: np.ndarray) -> np.ndarray:
        """The values, which may be overwritten, with each ghost's taken from its owner."""
        return values

    def subset(self, rows: np.ndarray) -> Halo:
        """For some of the things (n,). The owner of each must choose it too."""
        return Halo(len(rows))

    def entries(self, width: int, others: Halo, their_width: int) -> Halo:
        """For each entry of a vector with `width` values for each thing, followed by those for `others`."""
        return Halo(self.count * width + others.count * their_width)

    def whole_count(self) -> int:
        return int(self.comm.sum(np.count_nonzero(self.is_own)))

    def whole(self, values: np.ndarray) -> np.ndarray:
        """On the first rank, the values (things, ...) of all things by their numbers. The others get no rows."""
        return values

    def slabs(self, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """`whole` in runs of rows, each after its first number, for things numbered without gaps. All must iterate."""
        yield 0, values

    def total(self, values: np.ndarray) -> Any:
        """The sum over all things of values (count, ...)."""
        return self.comm.sum(self.owned(values).sum(axis=0))

    def totals(self, labels: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
        """The sums (size,) of values (count,) by their labels (count,)."""
        return self.comm.sum(np.bincount(self.owned(labels), self.owned(values), size).astype(float))

    def any(self, values: np.ndarray) -> bool:
        return bool(self.comm.sum(int(self.owned(values).any())))

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(self.comm.sum(np.vdot(self.owned(first), self.owned(second))))

    def norm(self, values: np.ndarray) -> float:
        return self.dot(values, values) ** 0.5

    def overlaps(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`columns.T @ values`."""
        return self.comm.sum(self.owned(columns).T @ self.owned(values))

    def orthonormal(self, vectors: Sequence[np.ndarray], size: int) -> np.ndarray:
        """Columns (size, vectors) that span the same as independent vectors."""
        columns = np.reshape(vectors, (len(vectors), size)).T
        return columns @ np.linalg.inv(self._triangle(columns)) if len(vectors) else columns

    def least_squares(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The least amounts of the columns (rows, n) whose sum is nearest to the values (rows,)."""
        triangle = self._triangle(np.column_stack([columns, values]))
        return np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=1e-12)[0]

    def _triangle(self, columns: np.ndarray) -> np.ndarray:
        """R of the QR factorisation."""
        padded = np.vstack([self.owned(columns), np.zeros((columns.shape[1],) * 2)])
        return np.linalg.qr(np.vstack(self.comm.gather(np.linalg.qr(padded, mode="r"))), mode="r")  # type: ignore[return-value]
