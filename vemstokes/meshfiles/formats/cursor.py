"""Reading words and numbers in order, from text or from binary data."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np

from vemstokes import limits
from vemstokes.errors import InputError
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import CUT_SHORT, EXPORT_AGAIN, MeshFile, decode, quoted

_Result = TypeVar("_Result")
_CHUNK = 1 << 20
_WORD = re.compile(rb"\S+")
_LINE = re.compile(rb"\S.*")
_WORD_END = re.compile(rb"\S*")
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1.0D-02, and 1.0-100 with no room for a letter


@dataclass
class Cursor:
    """A place in `data[:end]`. Numbers are text, unless there is a `byte_order` ("<" or ">")."""

    source: MeshFile
    data: bytes
    position: int = 0
    end: int = -1
    byte_order: str = ""
    first_line: int = 1

    def __post_init__(self) -> None:
        if self.end < 0:
            self.end = len(self.data)

    def place(self, offset: int) -> str:
        if self.byte_order:
            return f"byte {offset}"
        return "line " + str(self.first_line + self.data.count(b"\n", 0, offset))

    def error(self, cause: str, remedy: str = EXPORT_AGAIN) -> InputError:
        return self.source.error(cause, remedy, self.place(max(0, self.position - 1)))

    def word(self) -> bytes:
        """The next word, which is empty at the end."""
        match = _WORD.search(self.data, self.position, self.end)
        self.position = match.end() if match else self.position
        return match[0] if match else b""

    def peek(self) -> bytes:
        return replace(self).word()

    def line(self) -> bytes:
        """What is left of the current line."""
        start, stop = self.position, self.data.find(b"\n", self.position, self.end)
        self.position = self.end if stop < 0 else stop + 1
        return self.data[start : self.position].strip()

    def integer(self, kind: str = "i4") -> int:
        return int(self.take(1, kind=kind).integers()[0])

    def dimension(self) -> int:
        dimension = self.integer()
        if dimension not in (2, 3):
            raise self.error(f"the dimension is {dimension}, where 2 or 3 is expected.")
        return dimension

    def count(self, of: str, kind: str = "i4") -> int:
        """The number of records that follow, each of which takes at least a byte."""
        count = self.integer(kind)
        check_count(self, count, of)
        if count > self.end - self.position:
            raise self.error(f"{count} {of} are announced, which is more than there is room for.", CUT_SHORT)
        return count

    def take(self, *shape: int, kind: str = "f8") -> Numbers:
        """The next numbers, in this shape. `kind` is their NumPy type where they are binary."""
        count = math.prod(shape)
        if not self.byte_order:
            numbers = self._parse(count)
            if len(numbers) < count:
                missing = "a number is" if count == 1 else f"{count - len(numbers)} of {count} numbers are"
                raise self.error(f"{missing} missing.", CUT_SHORT)
            return numbers.shaped(*shape)
        dtype, start = np.dtype(self.byte_order + kind), self.position
        values = np.frombuffer(self.raw(count * dtype.itemsize), dtype).reshape(shape)
        return Numbers(values, self.source, lambda position: self.place(start + position * dtype.itemsize))

    def as_text(self, read: Callable[[Cursor], _Result]) -> _Result:
        """Read something that is text in a binary file too."""
        byte_order, self.byte_order = self.byte_order, ""
        result = read(self)
        self.byte_order = byte_order
        return result

    def raw(self, size: int) -> memoryview:
        if not 0 <= size <= self.end - self.position:
            raise self.error(f"{size} bytes of data are announced, but {self.end - self.position} follow.", CUT_SHORT)
        self.position += size
        return memoryview(self.data)[self.position - size : self.position]

    def table(self, of: str, width: int) -> Numbers:
        """A count, then that many rows (rows, width), and nothing more."""
        rows = self.take(self.count(of), width)
        self.finish()
        return rows

    def lists(self, of: str, count: int, base: int, item: str = "point") -> Ragged:
        """A count, then that many lists, and nothing more. See `Numbers.lists`."""
        rows = self.count(of)
        return self.rest().lists(rows, count, base, item)

    def rest(self) -> Numbers:
        """All numbers of a text up to the end."""
        return self._parse(None)

    def finish(self) -> None:
        if word := self.word():
            raise self.error(f"{quoted(word)} is left over: there are more records than the count before them says.")

    def lines(self, count: int | None = None, of: str = "") -> tuple[Numbers, np.ndarray, np.ndarray]:
        """All numbers of a text up to the end; where each line with any starts among them, and how many it has."""
        text = np.frombuffer(self.data, np.uint8)[self.position : self.end]
        is_blank = (text == ord(" ")) | ((text >= ord("\t")) & (text <= ord("\r")))
        starts = np.flatnonzero(~is_blank & np.concatenate([[True], is_blank[:-1]]))
        counts = np.diff(np.searchsorted(starts, np.flatnonzero(text == ord("\n"))), prepend=0, append=len(starts))
        counts = counts[counts > 0]
        numbers = self.rest()
        if count not in (None, len(counts)):
            raise self.error(f"{count} {of} are announced, but {len(counts)} lines follow.", CUT_SHORT)
        return numbers, np.cumsum(counts) - counts, counts

    def columns(self, width: int, too_short: str, count: int | None = None, of: str = "") -> Numbers:
        """The first numbers of each line up to the end (lines, width). `too_short` has `{}` for a line's first."""
        numbers, starts, widths = self.lines(count, of)
        numbers[starts].require(widths >= width, too_short)
        return numbers[starts[:, None] + np.arange(width)]

    def next_lines(self, count: int, of: str) -> Cursor:
        """Move past `count` lines that are not blank, and give a cursor over them."""
        start, found = self.position, 0
        for line in islice(_LINE.finditer(self.data, self.position, self.end), count):
            self.position, found = line.end(), found + 1
        if found < count:
            raise self.error(f"{count} {of} are announced, but {found} lines follow.", CUT_SHORT)
        return replace(self, position=start, end=self.position)

    def rewritten(self, change: Callable[[bytes], bytes]) -> Cursor:
        """A cursor over the rest of the text after a change that keeps its lines."""
        first_line = self.first_line + self.data.count(b"\n", 0, self.position)
        return Cursor(self.source, change(self.data[self.position : self.end]), first_line=first_line)

    def sections(self, keyword: bytes) -> Iterator[tuple[bytes, Cursor]]:
        """Each match of the pattern `keyword`, in lower case, and a cursor over the text up to the next."""
        matches = re.compile(keyword, re.IGNORECASE | re.MULTILINE).finditer(self.data, self.position, self.end)
        current = next(matches, None)
        while current:
            following = next(matches, None)
            end = following.start() if following else self.end
            yield b" ".join(current[0].lower().split()), replace(self, position=current.end(), end=end)
            current = following

    def _chunks(self, count: int | None) -> Iterator[list[bytes]]:
        """Move past `count` words, or all, a bounded number at a time."""
        left = self.end if count is None else count
        while left > 0 and self.position < self.end:
            stop = min(self.position + min(_CHUNK, 32 * left), self.end)
            stop = _WORD_END.match(self.data, stop, self.end).end()  # type: ignore[union-attr]
            text = self.data[self.position : stop]
            words = text.split(None, min(left, len(text)))
            if len(words) >= left:
                unread = len(words.pop()) if len(words) > left else 0
                stop = self.position + len(text[: len(text) - unread].rstrip())
            self.position, left = stop, left - len(words)
            yield words

    def _parse(self, count: int | None) -> Numbers:
        start, parts = replace(self), [np.empty(0)]

        def place(position: int) -> str:
            probe = replace(start)
            for _ in probe._chunks(position + 1):
                pass
            return self.place(probe.position)

        for words in self._chunks(count):
            try:
                parts.append(np.array(words, dtype=np.float64))
            except ValueError:
                parts.append(self._parse_fortran(words, place, sum(map(len, parts))))
        return Numbers(np.concatenate(parts), self.source, place)

    def _parse_fortran(self, words: list[bytes], place: Callable[[int], str], first: int) -> np.ndarray:
        values = np.empty(len(words))
        for position, word in enumerate(words):
            try:
                values[position] = float(_FORTRAN_EXPONENT.sub(b"e", word))
            except ValueError:
                remedy = (
                    "Write decimals with a point, and put blanks between numbers." if b"," in word else EXPORT_AGAIN
                )
                cause = f"{quoted(word)} stands where a number is expected."
                raise self.source.error(cause, remedy, place(first + position)) from None
        return values


class Sections:
    """The parts of a text that each follow a line starting with a keyword. Of equal keywords, the first counts."""

    def __init__(self, cursor: Cursor) -> None:
        self.source = cursor.source
        self.parts = [(decode(word), part) for word, part in cursor.sections(rb"^[ \t]*(?!nan|inf)[a-z][a-z \t>-]*")]

    def find(self, start: str) -> Cursor | None:
        """The section whose keyword, without its blanks, starts so."""
        return next((part for keyword, part in self.parts if keyword.replace(" ", "").startswith(start)), None)

    def __getitem__(self, start: str) -> Cursor:
        if part := self.find(start):
            return part
        raise self.source.error(f"the section '{start}' is missing.", CUT_SHORT)


def check_count(where: Cursor | MeshFile, count: int, of: str) -> None:
    """Refuse a count from a header that no mesh within the limits has."""
    most = limits.MAX_CELLS * (1 if of == "cells" else 30)
    if count < 0:
        raise where.error(f"the number of {of} is given as {count}.")
    if count > most:
        raise where.error(
            f"{count} {of} are announced, and the limit is {most}.", "Check the file, or coarsen the mesh."
        )
