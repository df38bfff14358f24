"""Ranges among the values of a sweep."""

import re
from decimal import Decimal

from vemstokes.errors import InputError
from vemstokes.workflows.study.changes import require_modest

_NUMBER = r"[-+]?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?"
_RANGE = re.compile(rf"(?<![^,])\s*({_NUMBER})\.\.({_NUMBER})(?::(x?)({_NUMBER}))?\s*(?![^,])")


def with_ranges_spelt_out(values: str) -> str:
    """1..4 counts, 0..1:0.25 takes steps, and 4..64:x2 multiplies. In decimals, 0.1 + 0.2 is 0.3."""
    return _RANGE.sub(_spelt_out, values)


def _spelt_out(match: re.Match[str]) -> str:
    first, last, step = (Decimal(text) for text in (match[1], match[2], match[4] or "1"))
    is_whole = not any(re.search("[.eE]", match[group] or "") for group in (1, 2, 4))
    if match[3]:
        is_sound = first * last > 0 and step > 0 and step != 1
        steps = (last / first).ln() / step.ln() if is_sound else -1
    else:
        steps = (last - first) / step if step and (is_whole or match[4]) else -1
    if steps < 0:
        raise InputError(
            f"--sweep: the range '{match[0].strip()}' does not say how to get from its start to its end. "
            "Write it as 1..4, with a step as 1..0:-0.25, or with a factor as 4..64:x2."
        )
    count = int(steps + Decimal("1e-20")) + 1
    require_modest(count)
    values = (first * step**index if match[3] else first + step * index for index in range(count))
    # Commas with and without a space, side by side, would be taken for decimal commas.
    space = " " * (", " in match.string)
    return ",".join(space + repr(int(value) if is_whole else float(value)) for value in values)
