"""Changing one key of a case, as `--set KEY.PATH=VALUE` does."""

from typing import Any

from vemstokes.case.keys import Normaliser, find_key, require_key
from vemstokes.case.schema import (
    CONDITION_KINDS,
    DRIVES,
    MESH_FORMS,
    SECTIONS,
    condition_kind,
    keys_at,
    spelt_out_condition,
)
from vemstokes.case.source import Key, abridged
from vemstokes.errors import InputError, suggest

_NAME_TABLES = (
    ("parameters",),
    ("mesh", "cut"),
    ("curved",),
    ("viscosity",),
    ("permeability",),
    ("density",),
    ("solver", "options"),
)
"""Where the rest of a path is one name, whatever dots it has."""


def resolve_path(path: str, data: dict[str, Any]) -> Key:
    """The key that a dotted path means. A list's index stays text here, since a name can be a number too."""
    key: Key = ()
    parts = [part.strip() for part in path.split(".")]
    while parts:
        length = len(parts) if key in _NAME_TABLES else _name_length(parts, data) if key == ("boundaries",) else 1
        name = ".".join(parts[:length])
        if not name:
            raise InputError("A name is missing in this path. Write it as in mesh.n.", (path or "''",))
        if not key and find_key((), name) is None and (meant := _whole_paths(name, data)):
            paths = " or ".join(f"'{'.'.join([whole, *parts[1:]])}'" for whole in meant)
            raise InputError(f"The key '{abridged(name)}' needs its whole path. Did you mean {paths}?", (name,))
        key, parts = (*key, require_key(key, name)), parts[length:]
    return key


def override(data: dict[str, Any], key: Key, value: Any) -> None:
    """Set the key in place; None removes it."""
    holder: Any = data
    stated = data["mesh"] if isinstance(data.get("mesh"), dict) else {}
    if key == ("mesh",) and isinstance(value, str) and stated.keys() & {"scale", "groups"}:
        key = ("mesh", "file")  # another file is in the same units, and has its surfaces in a folder of the same name
    for depth in range(1, len(key)):
        slot = _slot(holder, key[:depth], is_removal=value is None)
        current = holder.get(slot) if isinstance(holder, dict) else holder[slot] if slot < len(holder) else None
        if current is None and value is None:
            return
        section = _opened(current, key[:depth], key)
        _put(holder, slot, section)
        holder = section
    slot = _slot(holder, key, is_removal=value is None)
    if value is None:
        holder.pop(slot, *([None] if isinstance(holder, dict) else []))
        return
    if len(key) == 3 and key[0] == "boundaries" and isinstance(holder, dict):
        _drop_other_kinds(holder, condition_kind(value) if slot == "type" else slot)
    if len(key) == 3 and key[0] == "periodic" and slot in DRIVES:
        holder.pop(DRIVES[1 - DRIVES.index(slot)], None)
    if key[:-1] == ("mesh",) and slot in MESH_FORMS and (holder.keys() & MESH_FORMS.keys()) - {slot}:
        for name in holder.keys() - MESH_FORMS[slot].model_fields.keys():
            del holder[name]
    _put(holder, slot, Normaliser({}).plain(value, key))


def replaces(later: Key, key: Key, value: Any) -> bool:
    """Whether setting `later` undoes, in whole or in part, an earlier setting of `key` to `value`."""
    if key[: len(later)] == later:
        return True
    if later[: len(key)] != key:
        is_condition = len(key) >= 3 and len(later) == 3 and key[:2] == later[:2] and key[0] == "boundaries"
        is_drive = key[:2] == later[:2] and key[0] == "periodic" and key[-1] in DRIVES and later[-1] in DRIVES
        return is_drive or (is_condition and "where" not in (key[2], later[2]))
    if len(key) == 2 and key[0] == "boundaries":
        value = spelt_out_condition(value)
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return any(replaces(later, (*key, require_key(key, str(name))), part) for name, part in parts)
    return later[len(key)] in ("family", "file", "method", "default", "tolerance")  # what the short forms stand for


def _whole_paths(name: str, data: dict[str, Any]) -> list[str]:
    """Where a name belongs that is no key at the top level. The case's own names come before the schema's."""
    tables = {home: data[home] for home in ("parameters", "boundaries") if isinstance(data.get(home), dict)}
    own = [f"{home}.{name}" for home, table in tables.items() if name in table]
    return own or [f"{home}.{key}" for home in SECTIONS if (key := find_key((home,), name))]


def _name_length(parts: list[str], data: dict[str, Any]) -> int:
    """How many parts make up a boundary's name: those of a name in the case, else all before a condition's key."""
    names = data["boundaries"] if isinstance(data.get("boundaries"), dict) else {}
    ends = [end for end in range(1, len(parts)) if find_key(("boundaries", ""), parts[end])] + [len(parts)]
    existing = [end for end in ends if ".".join(parts[:end]) in names]
    if existing:
        return existing[-1]
    is_misspelt_key = len(ends) == 1 and parts[0] in names and not parts[1].isdigit()
    return 1 if is_misspelt_key else ends[0]


def _slot(holder: Any, key: Key, is_removal: bool) -> Any:
    """The last part of the key, as the name or the index that `holder` takes."""
    name = str(key[-1])
    if isinstance(holder, dict):
        if is_removal and name not in holder and keys_at(key[:-1]) is None:
            raise InputError(f"There is no '{abridged(name)}' to remove. {suggest(name, holder)}", key)
        return name
    indices = [str(index) for index in range(len(holder) + (not is_removal))]
    if name not in indices:
        raise InputError(f"This list has {len(holder)} items, counted from 0. Index {len(holder)} adds one.", key)
    return int(name)


def _put(holder: Any, slot: Any, value: Any) -> None:
    if isinstance(holder, list):
        holder[slot : slot + 1] = [value]
    else:
        holder[slot] = value


def _opened(current: Any, parent: Key, key: Key) -> Any:
    """The list or mapping at `parent`, with a short form such as `solver: direct` spelt out."""
    if len(parent) == 2 and parent[0] == "boundaries":
        return {} if current is None else spelt_out_condition(current)
    is_named = not str(key[len(parent)]).lstrip("-").isdecimal()
    if isinstance(current, list) and is_named and len(parent) == 2 and parent[0] == "periodic":
        return {"pair": current}
    if isinstance(current, list) and is_named and parent == ("force",):
        return {"default": current}
    if isinstance(current, dict | list):
        return current
    if parent in (("viscosity",), ("permeability",), ("density",)):
        return {"default": current if current is not None else 1 if parent == ("viscosity",) else "inf"}
    if current is None and parent in (("probes",), ("periodic",)):
        return []
    if current is None and (keys_at(parent) or parent in (*_NAME_TABLES, ("boundaries",), ("lines",))):
        return {}
    if parent == ("solver",):
        return {"method": current}
    if parent == ("accuracy",):
        return {"tolerance": current}
    if parent == ("adapt",):
        return {}
    if parent == ("mesh",) and key[1] in (*MESH_FORMS, "scale", "groups"):
        return {"file": current}
    if parent == ("mesh",):
        raise InputError(
            f"The case reads its mesh from the file '{current}', which has no '{key[1]}' to set. "
            "Choose another file with mesh=PATH, or a family with mesh.family=NAME.",
            key,
        )
    state = "is not in the case" if current is None else f"is '{abridged(str(current))}', which has no parts"
    raise InputError(f"`{'.'.join(map(str, parent))}` {state}. Set it as a whole.", key)


def _drop_other_kinds(condition: dict[str, Any], kind: Any) -> None:
    """A new kind of condition replaces the old one, and keeps its `where`."""
    if kind in CONDITION_KINDS:
        for name in set(condition) - {"where", kind}:
            del condition[name]
