"""Numbers with their error bars, as text."""

from decimal import ROUND_CEILING, Decimal
from math import floor, log10
from typing import Any, TextIO

from vemstokes.analysis.record import Unsettled
from vemstokes.errors import format_point

NOT_SETTLED = "not settled"
NOT_CHECKED = "not checked: add --error-bars, or set `accuracy`"
SHAPES = {
    "facets": "The error bars take the walls' flat facets as their true shape.",
    "voxels": "The error bars take the voxels as the true shape, steps included.",
    "curved elements": "The error bars take the file's curved elements as the walls' true shape.",
}


def rounded(value: float, bar: float) -> tuple[str, str]:
    """The value with no digit beyond its bar, and the bar, which grows by what the rounding loses.

    A bar that starts with a 1 or a 2 keeps two digits, since rounding it up to one could double it.
    """
    if not bar:
        return f"{value:.12g}", "0"
    last = Decimal(10) ** floor(log10(bar / 3))
    shown = (Decimal(value) / last).to_integral_value() * last
    widened = ((Decimal(bar) + abs(shown - Decimal(value))) / last).to_integral_value(ROUND_CEILING) * last
    return _text(shown), _text(widened)


def with_bar(value: float, bar: float | None, sign: str) -> str:
    return NOT_SETTLED if bar is None else f" {sign} ".join(rounded(value, bar))


def plus_minus(stream: TextIO) -> str:
    return "±" if (getattr(stream, "encoding", None) or "utf-8").lower().startswith("utf") else "+/-"


def remarks(record: Any) -> list[str]:
    """What a reader of a record's error bars must know."""
    by_place: dict[str, list[str]] = {}
    unsettled: list[Unsettled] = record.unsettled or []
    for one in unsettled:
        by_place.setdefault(format_point(one.point), []).append(one.quantity)
    lines = [
        f"The flow is singular or unresolved at {place}, so these change as the cells shrink: {', '.join(names)}."
        for place, names in by_place.items()
    ]
    lines += ["If the shape and the data are smooth there, `accuracy` will resolve the flow."] * bool(lines)
    return [*lines, SHAPES[record.shape_as_given]] if record.shape_as_given in SHAPES else lines


def _text(number: Decimal) -> str:
    if abs(number) < 1e6:
        return f"{float(number) + 0:.15g}"
    digits, _, exponent = f"{number.normalize():e}".partition("e")
    return f"{digits}e{int(exponent):+03d}"
