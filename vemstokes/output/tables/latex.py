"""LaTeX tables that fit an A4 page and need no package. What is too wide or too long goes into further ones."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from vemstokes.output.text import for_latex

PAGE_WIDTH, PAGE_HEIGHT = 345, 545
"""The article class's text in points, less the height of the headings and a caption."""
GAP, LEADING = 5.0, 2
DIGIT_WIDTHS = {8: 4.26, 7: 3.99}
"""In points, for each size of type."""
LONGEST_LINE = 24


@dataclass(frozen=True)
class Cell:
    """`width` counts in digits, and errs on the wide side."""

    source: str
    width: float
    lines: int = 1


@dataclass(frozen=True)
class Column:
    """The heading, then the values. Each part of a wide table repeats the labels, and keeps a rate by its error."""

    cells: Sequence[Cell]
    is_label: bool = False
    is_rate: bool = False

    def points(self, size: int) -> float:
        return max(cell.width for cell in self.cells) * DIGIT_WIDTHS[size] + GAP


def text(words: str) -> Cell:
    lines = textwrap.wrap(words, LONGEST_LINE) or [""]
    source, width = r"\\".join(map(for_latex, lines)), max(sum(map(_width, line)) for line in lines)
    return Cell(rf"\shortstack[r]{{{source}}}" if len(lines) > 1 else source, width, len(lines))


def number(digits: str) -> Cell:
    """Of a number as Python prints it."""
    mantissa, _, exponent = digits.partition("e")
    width = sum({".": 0.58, "-": 1.58}.get(character, 1) for character in mantissa)
    if not exponent:
        return Cell(f"${digits}$", width)
    power = str(int(exponent))
    return Cell(rf"${mantissa} \times 10^{{{power}}}$", width + 3.7 + 0.87 * len(power) + 0.53 * ("-" in power))


def with_bar(value: str, bar: str) -> Cell:
    first, second = number(value), number(bar)
    return Cell(rf"{first.source[:-1]} \pm {second.source[1:]}", first.width + second.width + 2.5)


def relative_error(field: str, of_gradient: bool) -> Cell:
    error, norm = (
        (rf"\nabla({field} - {field}_h)", rf"\nabla {field}") if of_gradient else (f"{field} - {field}_h", field)
    )
    return Cell(rf"$\displaystyle\frac{{\|{error}\|}}{{\|{norm}\|}}$", 11.6 if of_gradient else 8.3, 2)


def fits(columns: Sequence[Column], size: int = min(DIGIT_WIDTHS)) -> bool:
    return sum(column.points(size) for column in columns) - GAP <= PAGE_WIDTH


def tables(columns: Sequence[Column]) -> str:
    """In the largest type that gives the fewest tables."""
    layouts = (
        [_tabular(page, size) for part in _parts(columns, size) for page in _pages(part, size)] for size in DIGIT_WIDTHS
    )
    fewest = min(layouts, key=len)
    return "\n\\bigskip\n".join(fewest)


def _parts(columns: Sequence[Column], size: int) -> list[list[Column]]:
    """Labels that would take over half the width are shown once, and the rows are numbered in their place."""
    if fits(columns, size):
        return [list(columns)]
    labels, rest = [one for one in columns if one.is_label], [one for one in columns if not one.is_label]
    if not fits(2 * labels, size):
        labels, rest = (
            [Column([text("row"), *(number(str(row)) for row in range(1, len(labels[0].cells)))])],
            [*columns],
        )
    parts = [list(labels)]
    for index, column in enumerate(rest):
        with_rate = [column, *(other for other in rest[index + 1 : index + 2] if other.is_rate)]
        if not fits([*parts[-1], *with_rate], size):
            parts.append(list(labels))
        parts[-1].append(column)
    return parts


def _pages(columns: Sequence[Column], size: int) -> Iterator[list[tuple[Cell, ...]]]:
    headings, *rows = zip(*(column.cells for column in columns), strict=True)
    most = max(1, PAGE_HEIGHT // (size + LEADING) // max(cell.lines for row in rows for cell in row))
    count = ceil(len(rows) / ceil(len(rows) / most))
    for start in range(0, len(rows), count):
        yield [headings, *rows[start : start + count]]


def _tabular(rows: list[tuple[Cell, ...]], size: int) -> str:
    headings, *lines = (" & ".join(cell.source for cell in row) + " \\\\\n" for row in rows)
    spacing = rf"\fontsize{{{size}}}{{{size + LEADING}}}\selectfont\tabcolsep={GAP / 2}pt\medmuskip=0mu"
    opening = rf"\noindent{{{spacing}\begin{{tabular}}{{@{{}}{'r' * len(rows[0])}@{{}}}}"
    rule = r"\noalign{\smallskip}"
    return f"{opening}\n\\hline{rule}\n{headings}{rule}\\hline{rule}\n{''.join(lines)}\\hline\n\\end{{tabular}}}}\n"


def _width(character: str) -> float:
    for pattern, width in (
        (r"[ijlf.,:;!'\[\] ]", 0.65),
        ("[rst()]", 0.8),
        ("[0-9acegoz_/]", 1.0),
        ("[a-lnp-vxy]", 1.12),
    ):
        if re.match(pattern, character):
            return width
    return 2.1 if character in "MW" else 1.7
