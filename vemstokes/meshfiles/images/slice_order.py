"""The order of slices, from the numbers in their names, and what those say of gaps and copies."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from vemstokes.errors import InputError
from vemstokes.meshfiles.images.image import listed

_DECIMAL = re.compile(r"((?:[_=]?[-+]+)?)([0-9]+(?:[.,][0-9]+)?(?:e[-+][0-9]{1,2})?)")
_WHOLE = re.compile(r"((?:[_=]?[-+]+)?)([0-9]+)")
_NOT_DEPTH = re.compile(r"(?<![a-z])(?:c|ch|channel|t|time)[-_ ]?([0-9]+)")
_AS_THEY_ARE = "`stack: true` takes the files as they are."
_ROUNDING = Decimal("0.25")
"""The share of a step by which the numbers in names may miss an even spacing."""


def in_order(folder: Path, paths: list[Path], stack: bool) -> tuple[list[Path], list[str]]:
    """The slices from the lowest, and notices. With `stack`, nothing is refused or remarked."""
    paths = sorted(paths, key=lambda path: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name.casefold()))
    stems = [path.stem.casefold() for path in paths]
    if not stack:
        _refuse_copies(folder, paths, stems)
    # 1.10 is a decimal among 1.05 and 1.15, and the tenth slice among 1.9 and 1.11: the most even reading counts.
    numbers = min(_distinct_numbers(stems), key=_unevenness, default=None)
    if numbers:
        paths = [path for _, path in sorted(zip(numbers, paths, strict=True))]
    if stack or len(paths) == 1:
        return paths, []
    if not numbers:
        _refuse_other_axes(folder, stems)
    is_even = numbers is not None and _require_no_gaps(folder, paths, sorted(numbers))
    if is_even and len({re.sub("[-+_= ]", "", _DECIMAL.sub("#", stem)) for stem in stems}) == 1:
        return paths, []
    order = listed([path.name for path in paths], 8)
    return paths, [
        f"the names are not one evenly numbered series. Check the order: {order}. `stack: true` confirms it."
    ]


def _distinct_numbers(stems: list[str]) -> Iterator[list[Decimal]]:
    """Each way to read a different number from every name."""
    for pattern in (_DECIMAL, _WHOLE):
        rows = [pattern.findall(stem) for stem in stems]
        columns = zip(*rows, strict=True) if len(set(map(len, rows))) == 1 else ()
        varying = [column for column in columns if len(set(column)) > 1]
        # If the digits change on both sides of a point, they are one decimal.
        for column in varying if pattern is _DECIMAL or len(varying) == 1 else ():
            # A hyphen that all names have joins words, unless something else does that already.
            hyphens = min(0 if sign.startswith(("_", "=")) else sign.count("-") for sign, _ in column)
            numbers = [Decimal("-" * (sign.count("-") > hyphens) + size.replace(",", ".")) for sign, size in column]
            if len(set(numbers)) == len(numbers):
                yield numbers


def _unevenness(numbers: list[Decimal]) -> int:
    """How many of the smallest steps the numbers span."""
    steps = [high - low for low, high in pairwise(sorted(numbers))]
    return round(sum(steps) / min(steps)) if steps else 0


def _require_no_gaps(folder: Path, paths: list[Path], numbers: list[Decimal]) -> bool:
    """Whether the rising `numbers` are evenly spaced. If they would be with more slices, those are missing."""
    steps = [high - low for low, high in pairwise(numbers)]
    multiples = [step / min(steps) for step in steps] if len(set(steps)) > 1 else []
    if any(abs(multiple - round(multiple)) > _ROUNDING for multiple in multiples):
        return False
    if gaps := [index for index, multiple in enumerate(multiples) if round(multiple) > 1]:
        count = sum(round(multiple) - 1 for multiple in multiples)
        places = listed([f"between {paths[index].name} and {paths[index + 1].name}" for index in gaps], 3)
        missing, them = ("1 slice is", "it") if count == 1 else (f"{count} slices are", "them")
        raise InputError(f"{folder}: by the numbers, {missing} missing, {places}. Add {them}; {_AS_THEY_ARE}")
    return True


def _refuse_copies(folder: Path, paths: list[Path], stems: list[str]) -> None:
    """A copy has the name of a numbered slice, but for its suffix, leading zeros, or words before or after it."""
    originals: dict[str, Path] = {}
    for path, stem in sorted(zip(paths, stems, strict=True), key=lambda pair: len(pair[1])):
        name = re.sub(r"(?<![0-9])(?<![0-9][.,])0+(?=[0-9])", "", stem)
        starts = [name[:end] for end in range(len(name)) if not re.match(r"[.,]?[0-9]|e[-+][0-9]", name[end:])]
        ends = [name[blank.end() :] for blank in re.finditer("[ _]", name)]
        for part in (name, *starts, *ends):
            if part in originals:
                cause = f"{path.name} looks like a copy of {originals[part].name}"
                raise InputError(f"{folder}: {cause}. Move one of them away; {_AS_THEY_ARE}")
        if re.search("[0-9]", name):
            originals[name] = path


def _refuse_other_axes(folder: Path, stems: list[str]) -> None:
    """Names such as z3_c1 and z3_c2."""
    if len({tuple(_NOT_DEPTH.findall(stem)) for stem in stems}) > 1:
        cause = "by their names, the files hold several channels or times"
        raise InputError(f"{folder}: {cause}. Keep those of one in a folder of their own; {_AS_THEY_ARE}")
