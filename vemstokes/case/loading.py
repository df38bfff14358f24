"""Reading a case, overriding its keys, and validating it."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vemstokes.analysis.record import CaseSummary
from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.keys import Normaliser
from vemstokes.case.messages import explain
from vemstokes.case.overrides import override, resolve_path
from vemstokes.case.schema import Case
from vemstokes.case.source import OVERRIDDEN, Key, Lines, Source, abridged
from vemstokes.case.yaml.reading import read_yaml
from vemstokes.case.yaml.text import decode
from vemstokes.errors import InputError, suggest
from vemstokes.expressions.tokens import names_in, plain_name
from vemstokes.limits import MAX_CASE_BYTES

CaseLike = Case | Mapping[str, Any] | str | os.PathLike[str]
Settings = Iterable[tuple[str, Any]]
"""Dotted keys with their values, in order. A key may come more than once."""
STANDARD_INPUT = "standard input"
COMMAND_LINE = Source(lines={(): OVERRIDDEN})


def load_case(source: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    """The case in a YAML file (`-` is standard input) or a mapping, with `overrides` such as {"mesh.n": 40}."""
    data, origin = read_case_data(source)
    return validate_case(data, origin, (overrides or {}).items())


def read_case_data(source: CaseLike) -> tuple[dict[str, Any], Source]:
    """The case as plain data with known keys, whose values are not yet validated."""
    if isinstance(source, Case | Mapping):
        return _normalised(source, source.source if isinstance(source, Case) else Source())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A case cannot be of type {type(source).__name__}. Give a file's path or a mapping.")
    path = Path(os.path.expanduser(source))
    origin = Source(STANDARD_INPUT) if source == "-" else Source(str(path), path.stem, path.parent)
    data, lines = read_yaml(decode(_content(None if source == "-" else path, origin), origin), origin)
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is a list" if isinstance(data, list) else "has no keys"
        raise InputError(
            f"{origin.label}: the case {found}. It needs lines such as `mesh: channel.msh` and `k: 2`, "
            "with a space after each colon. `vemstokes init` writes an example."
        )
    return _normalised(data, replace(origin, lines=lines))


def validate_case(data: dict[str, Any], origin: Source, overrides: Settings) -> Case:
    """The case that the data describe once the overrides are applied, in their order, to a copy."""
    data, origin = _normalised(data, origin)
    declared = _parameters(data).keys() | set()
    applied = dict(origin.overrides)
    with COMMAND_LINE.locating_errors():
        for path, value in overrides:
            key = resolve_path(str(path), data)
            override(data, key, value)
            _mark_overridden(origin.lines, key)
            applied.pop(str(path), None)
            applied[str(path)] = Normaliser({}).plain(value, key)
    with origin.locating_errors():
        _refuse_idle_parameters(data, declared)
        _evaluate_coordinates(data)
        try:
            case = Case.model_validate(data)
        except ValidationError as failure:
            raise explain(failure) from None
    case._source = replace(origin, overrides=applied)
    return case


def case_summary(case: Case) -> CaseSummary:
    source = case.source
    file = None if source.label in ("", STANDARD_INPUT) else source.label
    return CaseSummary(name=source.name, file=file, set=dict(source.overrides))


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as it would be in a case file."""
    try:
        return read_yaml(text, Source())[0]
    except InputError as error:
        raise InputError(f"command line, '{abridged(text)}': {error}") from None


def _content(path: Path | None, origin: Source) -> bytes:
    """No more than it takes to see that a file is above the limit. None stands for standard input."""
    try:
        if path is None:
            content = getattr(sys.stdin, "buffer", sys.stdin).read(MAX_CASE_BYTES + 1) if sys.stdin else b""
            return content.encode() if isinstance(content, str) else content
        with path.open("rb") as file:
            return file.read(MAX_CASE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{abridged(origin.label, 300)}: cannot read the case ({cause}). Check the path.") from error


def _normalised(data: Any, origin: Source) -> tuple[dict[str, Any], Source]:
    origin = replace(origin, lines=dict(origin.lines))
    with origin.locating_errors():
        return Normaliser(origin.lines).plain(data), origin


def _mark_overridden(lines: Lines, key: tuple[str | int, ...]) -> None:
    """A number in a path may be a name or an index, so both are marked."""
    lines[key] = OVERRIDDEN
    names = 2 if key[0] in ("boundaries", "lines") else 1
    lines[(*key[:names], *(int(part) if str(part).isdecimal() else part for part in key[names:]))] = OVERRIDDEN


def _parameters(data: dict[str, Any]) -> dict[str, Any]:
    return data["parameters"] if isinstance(data.get("parameters"), dict) else {}


def _refuse_idle_parameters(data: dict[str, Any], declared: set[str]) -> None:
    """A misspelt `--set parameters.NAME` would otherwise change nothing, in silence."""
    parameters = _parameters(data)
    for name in parameters.keys() - declared:
        if plain_name(name) not in names_in(
            json.dumps(data | {"parameters": [*parameters.values()]}, ensure_ascii=False)
        ):
            known = suggest(name, sorted(declared))
            raise InputError(f"The case neither has nor uses a parameter '{name}'. {known}", ("parameters", name))


def _evaluate_coordinates(data: dict[str, Any]) -> None:
    """Turn constant expressions in `probes`, `lines` and the lengths under `mesh`, such as 2*pi, into numbers."""
    constants = cache(lambda: Expressions(_parameters(data), dimension=0))

    def evaluated(value: Any, key: Key, depth: int) -> Any:
        """Texts become numbers where they lie within `depth` lists, or more."""
        if isinstance(value, list):
            return [evaluated(item, (*key, index), depth - 1) for index, item in enumerate(value)]
        return constants().constant(value, key) if isinstance(value, str) and depth <= 0 else value

    for name, depth in (("scale", 0), ("spacing", 0), ("box", 2)):
        if isinstance(data.get("mesh"), dict) and name in data["mesh"]:
            data["mesh"][name] = evaluated(data["mesh"][name], ("mesh", name), depth)
    if "probes" in data:
        data["probes"] = evaluated(data["probes"], ("probes",), 2)
    for name, line in data["lines"].items() if isinstance(data.get("lines"), dict) else ():
        for end in line.keys() & {"from", "to"} if isinstance(line, dict) else ():
            line[end] = evaluated(line[end], ("lines", name, end), 1)
