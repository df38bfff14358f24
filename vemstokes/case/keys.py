"""A case's data in one spelling: plain values, and the schema's own form of each key."""

import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import BaseModel

from vemstokes.case.schema import SECTIONS, Case, keys_at, keyword
from vemstokes.case.source import Key, Lines, abridged
from vemstokes.case.yaml.syntax import TOO_DEEP, TOO_MANY
from vemstokes.errors import InputError, suggest
from vemstokes.limits import MAX_CASE_DEPTH, MAX_CASE_VALUES

# What other programs call our keys and keywords, where likeness of spelling would suggest the wrong one.
_OTHER_WORDS = {
    "file": ("path",),
    "spacing": ("resolution", "voxel-size", "pixel-size"),
    "fluid": ("pore", "threshold"),
    "scale": ("unit", "units"),
    "k": ("order", "degree"),
    "viscosity": ("mu", "nu", "eta"),
    "density": ("rho",),
    "boundaries": ("bc", "bcs"),
    "force": ("f", "gravity"),
    "velocity": ("u", "inlet", "inflow", "dirichlet"),
    "pressure": ("p",),
    "no-slip": ("wall",),
    "slip": ("free-slip", "freeslip", "symmetry"),
    "traction": ("neumann",),
    "flow_rate": ("q", "flux", "flow", "discharge"),
    "slip_length": ("navier", "navier-slip"),
    "pressure_drop": ("p", "dp", "pressure", "pressures", "pressure-gradient"),
}


def nearest(word: str, known: list[str]) -> str:
    """Like `suggest`, but aware of other programs' words."""
    meant = [name for name in known if keyword(word) in _OTHER_WORDS.get(name, ())]
    return suggest(meant[0] if meant else word[:100], known)


def find_key(parent: Key, name: str) -> str | None:
    """The schema's spelling of a key in any letter case. A user's own name stays as it is."""
    known = keys_at(parent)
    if known is None or name in known or (parent[:1] == ("periodic",) and name.isdecimal()):
        return name
    return next((key for key in known if keyword(key) == keyword(name)), None)


def require_key(parent: Key, name: str) -> str:
    if (key := find_key(parent, name)) is not None:
        return key
    homes = [f"under `{home}`" for home in SECTIONS if name in (keys_at((home,)) or ())]
    if any(keyword(name) in _OTHER_WORDS.get(key, ()) for key in keys_at(parent) or ()):
        hint = ""
    elif name in Case.model_fields:
        hint = " It belongs at the top level: check its indentation."
    elif homes:
        hint = f" It belongs {' or '.join(homes)}: check its indentation."
    else:
        hint = " An index is written as in force.0." if "[" in name else ""
    known = nearest(name, keys_at(parent) or [])
    raise InputError(f"The key '{abridged(name)}' is unknown here.{hint} {known}", (*parent, name))


class Normaliser:
    """Copies data from a file or from Python into what JSON can hold. `lines` follows the keys that it respells."""

    def __init__(self, lines: Lines) -> None:
        self._given_lines = dict(lines)
        self.lines = lines
        self._count = 0

    def plain(self, value: Any, key: Key = (), spelt: Key = ()) -> Any:
        """`key` is the value's path in the schema's spelling, and `spelt` in the user's."""
        self._count += 1
        if self._count > MAX_CASE_VALUES or len(key) > MAX_CASE_DEPTH:
            raise InputError(TOO_DEEP if len(key) > MAX_CASE_DEPTH else TOO_MANY, key[:1])
        if spelt in self._given_lines:
            self.lines[key] = self._given_lines[spelt]
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True, exclude_none=True)
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Mapping):
            return self._mapping(value, key, spelt)
        if isinstance(value, list | tuple | np.ndarray):
            return [self.plain(item, (*key, index), (*spelt, index)) for index, item in enumerate(value)]
        return _plain_scalar(value, key)

    def _mapping(self, mapping: Mapping[Any, Any], key: Key, spelt: Key) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for given, item in mapping.items():
            if isinstance(given, bool) or not isinstance(given, str | Integral):
                raise InputError(f"The key {given!r:.60} is not a name or a whole number. Give it as text.", key)
            name, path = str(given), (*spelt, str(given))
            if path in self._given_lines:
                self.lines[(*key, name)] = self._given_lines[path]
            known = require_key(key, name)
            if known in result:
                raise InputError(f"The key '{abridged(known)}' is given twice. Keep one.", (*key, name))
            result[known] = self.plain(item, (*key, known), path)
        return result


def _plain_scalar(value: Any, key: Key) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Integral):
        if abs(int(value)) >= 10**300:
            raise InputError("The number is too large. Choose other units.", key)
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    remedy = "Give a Mesh as in solve(case, mesh)." if key == ("mesh",) else "Use numbers, text, lists and mappings."
    raise InputError(f"A case cannot hold a value of type {type(value).__name__}. {remedy}", key)
