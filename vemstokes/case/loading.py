"""Reading a case, overriding its keys, and validating it."""

import copy
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from vemstokes.case.schema import Case
from vemstokes.case.source import Source
from vemstokes.errors import InputError

CaseLike = Case | Mapping[str, Any] | str | os.PathLike[str]


def load_case(source: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    """The case in a YAML file (`-` is standard input) or a mapping, with `overrides` such as {"mesh.n": 40}."""
    data, origin = read_case_data(source)
    return validate_case(data, origin, overrides or {})


def read_case_data(source: CaseLike) -> tuple[dict[str, Any], Source]:
    """The case's keys as given, not yet validated."""
    if isinstance(source, Case):
        return source.model_dump(exclude_unset=True, exclude_none=True), source.source
    if isinstance(source, Mapping):
        return dict(source), Source()
    path = Path(source)
    try:
        text = sys.stdin.read() if source == "-" else path.read_text(encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot read the case ({error.strerror}). Check the path.") from error
    origin = Source("standard input") if source == "-" else Source(str(path), path.stem, path.parent)
    return yaml.safe_load(text), origin


def validate_case(data: dict[str, Any], origin: Source, overrides: Mapping[str, Any]) -> Case:
    data, lines = copy.deepcopy(data), dict(origin.lines)
    for path, value in overrides.items():
        *parents, last = path.split(".")
        section = data
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
        lines[(*parents, last)] = 0
    origin = replace(origin, lines=lines)
    try:
        case = Case.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(part for part in first["loc"] if not str(part).startswith("<"))
        raise InputError(origin.place(key) + first["msg"]) from error
    case._source = origin
    return case


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as it would be in a case file."""
    return yaml.safe_load(text)
