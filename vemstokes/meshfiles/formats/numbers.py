"""Arrays read from a file, which can say where in it each of their entries stands."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.source import CUT_SHORT, EXPORT_AGAIN, MeshFile


@dataclass(frozen=True, eq=False)
class Numbers:
    """`place` turns a position in the flattened `values` into words such as "line 12". Only errors call it."""

    values: np.ndarray
    source: MeshFile
    place: Callable[[int], str]

    @classmethod
    def named(cls, values: np.ndarray, source: MeshFile, name: str) -> Numbers:
        return cls(values, source, lambda _: name)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Numbers:
        shape, size, place = self.values.shape, self.values.size, self.place

        def place_of_part(position: int) -> str:
            chosen = np.arange(size).reshape(shape)[key].ravel()
            return place(int(chosen[min(position, len(chosen) - 1)]) if len(chosen) else 0)

        return Numbers(self.values[key], self.source, place_of_part)

    def error(self, cause: str, position: int = 0, remedy: str = EXPORT_AGAIN) -> InputError:
        return self.source.error(cause, remedy, self.place(max(0, int(position))))

    def require(self, valid: np.ndarray, cause: str) -> None:
        """Refuse the first entry that is not `valid`. `cause` has `{}` for its value."""
        if not valid.all():
            position = int(np.argmin(valid))
            raise self.error(cause.format(f"{self.values.flat[position]:.15g}"), position)

    def shaped(self, *shape: int) -> Numbers:
        """In this shape, whose first length may be -1."""
        size, expected = self.values.size, math.prod(shape)
        if size != expected and (shape[0] != -1 or not expected or size % expected):
            wanted = expected if shape[0] != -1 else f"a multiple of {-expected}"
            raise self.error(f"{size} numbers stand where {wanted} are expected.", size - 1, CUT_SHORT)
        return Numbers(self.values.reshape(shape), self.source, self.place)

    def coordinates(self) -> np.ndarray:
        self.require(np.isfinite(self.values), "a coordinate is {}, which is not a finite number.")
        return self.values.astype(np.float64)

    def integers(self) -> np.ndarray:
        if self.values.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                whole = (np.abs(self.values) <= 2.0**53) & (self.values == np.rint(self.values))
            self.require(whole, "{} stands where a whole number is expected.")
        return np.require(self.values, np.int64, ["C", "A"]).view(np.int64)  # a memoryview needs it aligned

    def as_tags(self, count: int) -> np.ndarray | None:
        """The values (count,) if they can be a group number for each of `count` elements."""
        values = self.values.ravel()
        with np.errstate(invalid="ignore"):
            are_whole = values.dtype.kind != "f" or ((np.abs(values) < 2**31) & (values == np.rint(values))).all()
        return values.astype(np.int64) if len(values) == count and are_whole else None

    def indices(self, count: int, base: int = 0, of: str = "point") -> np.ndarray:
        """References to `count` things that the file numbers from `base`, as positions from 0."""
        indices = self.integers() - base
        known = f"they are numbered from {base} to {base + count - 1}" if count else "the file lists none"
        self.require((indices >= 0) & (indices < count), f"there is no {of} {{}}: {known}.")
        return indices

    def lookup(self, labels: Labels) -> np.ndarray:
        """References by their labels, as positions from 0."""
        if labels.first is not None:
            return self.indices(len(labels.order), labels.first, labels.of)
        wanted = self.integers()
        found = np.searchsorted(labels.sorted, wanted).clip(max=len(labels.order) - 1)
        self.require(labels.sorted[found] == wanted, f"there is no {labels.of} {{}}.")
        return labels.order[found]

    def split(self, ends: Numbers) -> np.ndarray:
        """The offsets (rows + 1,) of rows that end at `ends`."""
        offsets = np.concatenate([[0], ends.integers()])
        ends.require((offsets[1:] >= offsets[:-1]) & (offsets[1:] <= len(self)), "the offset {} is out of range.")
        if offsets[-1] != len(self):
            raise ends.error(f"the offsets cover {offsets[-1]} of {len(self)} numbers.", len(ends) - 1, CUT_SHORT)
        return offsets

    def runs(self, starts: np.ndarray, counts: np.ndarray) -> Numbers:
        """`counts[i]` entries from each `starts[i]` on, in one flat array."""
        return self[spans(starts, counts)]

    def walked(self, rows: int | None) -> Walk:
        """Through all entries, read as `rows` lists (None: any number) that each start with their length."""
        walk = Walk(self)
        walk.lists(rows)
        walk.finish()
        return walk

    def lists(self, rows: int | None, count: int, base: int = 0, of: str = "point") -> Ragged:
        """The same lists, as `indices`."""
        return self.walked(rows).gathered(count, base, of)


class Labels:
    """The numbers by which a file calls its points or elements. `first` is None unless they simply count upward."""

    def __init__(self, numbers: Numbers, of: str = "point") -> None:
        labels, self.of = numbers.integers(), of
        self.order = np.argsort(labels, kind="stable")
        self.sorted = labels[self.order]
        numbers[self.order[1:]].require(np.diff(self.sorted) != 0, f"two {of}s have the number {{}}.")
        self.first = int(labels[:1].sum()) if (np.diff(labels) == 1).all() else None


class Walk:
    """Steps through lists that each start with their length.

    Where a list starts depends on all before it, so this one step is a loop. Gathering the items is not.
    """

    def __init__(self, numbers: Numbers) -> None:
        self.numbers, self.integers = numbers, numbers.integers()
        self.stream = self.integers.data
        self.position = 0
        self.heads = array("q")

    def next(self) -> int:
        if self.position >= len(self.stream):
            raise self._overrun()
        self.position += 1
        return self.stream[self.position - 1]

    def lists(self, rows: int | None, skip: int = 0) -> None:
        """Pass `rows` lists, or all that are left. `skip` other numbers stand before each."""
        stream, position, end, note = self.stream, self.position, len(self.stream), self.heads.append
        for _ in range(end if rows is None else rows):
            position += skip
            if position >= end:
                if rows is None:
                    break
                raise self._overrun()
            length = stream[position]
            if not 0 <= length < end - position:
                raise self.numbers.error(f"a list of {length} numbers does not fit here.", position, CUT_SHORT)
            note(position)
            position += length + 1
        self.position = position

    def finish(self) -> None:
        if self.position < len(self.stream):
            raise self.numbers.error("there are more records than the count before them says.", self.position)

    def gathered(self, count: int, base: int = 0, of: str = "point") -> Ragged:
        """The lists passed so far. See `Numbers.indices`."""
        lengths, items = self.items()
        return Ragged.from_counts(lengths, items.indices(count, base, of))

    def items(self) -> tuple[np.ndarray, Numbers]:
        """The lengths of the lists passed so far, and their items."""
        heads = np.array(self.heads, dtype=np.int64)
        return self.integers[heads], self.numbers.runs(heads + 1, self.integers[heads])

    def _overrun(self) -> InputError:
        cause = "there are fewer records than the count before them says."
        return self.numbers.error(cause, len(self.stream) - 1, CUT_SHORT)


def spans(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts[i]` consecutive integers from each `starts[i]` on."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
