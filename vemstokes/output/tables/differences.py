"""What tells solves apart: the keys in which their cases differ."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from vemstokes.output.hdf5.common import Entry

_LAST_RESORTS = ("mesh", "key")
"""For solves that would still look alike: the whole path of their mesh, or else their digest."""
_NOT_COMPARED = ("k", "mesh.family", "mesh.n", "case", *_LAST_RESORTS)
"""The first three are always shown."""


def differing_keys(entries: Sequence[Entry]) -> list[str]:
    """The dotted keys, and `case` for the file, that do not have one value in all entries."""
    tables = [_values(entry) for entry in entries]
    names = {entry.case_name for entry in entries}
    files = {file for entry in entries if (file := _file_of(entry))}
    candidates = dict.fromkeys(key for table in tables for key in table if key not in _NOT_COMPARED)
    keys = ["case"] if len(names) > 1 or len(files) > 1 else []
    keys += [key for key in candidates if _differ(tables, key)]
    for resort in _LAST_RESORTS:
        alike = defaultdict(list)
        for entry, table in zip(entries, tables, strict=True):
            alike[json.dumps([entry.label, *map(table.get, keys)])].append(table)
        keys += [resort] if any(_differ(group, resort) for group in alike.values()) else []
    return keys


def values_of(entry: Entry, keys: Sequence[str]) -> dict[str, Any]:
    """None where the entry's case lacks a key."""
    table = _values(entry)
    return {key: table.get(key) for key in keys}


def settings_text(values: dict[str, Any]) -> list[str]:
    return [f"{key} = {value}" for key, value in values.items() if value is not None]


def leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a nested mapping that is not None, with its dotted key."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}", value


def _file_of(entry: Entry) -> str | None:
    return entry.record.case.file if entry.record and entry.record.case else None


def _values(entry: Entry) -> dict[str, Any]:
    return {"case": _file_of(entry) or entry.case_name, **dict(leaves(entry.case)), "key": entry.key[:8]}


def _differ(tables: Sequence[dict[str, Any]], key: str) -> bool:
    return len({json.dumps(table.get(key)) for table in tables}) > 1
