"""Pydantic's findings in our words, with the cause and the remedy."""

import json
import re
from typing import Any

from pydantic import ValidationError

from vemstokes.case.keys import nearest
from vemstokes.case.schema import FORM_TAGS
from vemstokes.case.source import Key, abridged
from vemstokes.errors import InputError

_WITH_OWN_NAMES = ("parameters", "curved", "viscosity", "permeability", "density", "force", "boundaries", "lines")
_EXAMPLES = {
    "mesh": "mesh: channel.msh` or `mesh: {family: hexagons, n: 20}",
    "file": "mesh: {file: chip.msh, scale: 1e-6}",
    "scale": "scale: 1e-6",
    "image": "mesh: {image: rock.tif, fluid: 0}",
    "fluid": "fluid: 0` or `fluid: value < 128",
    "spacing": "spacing: 2e-6` or `spacing: [2e-6, 2e-6, 5e-6]",
    "shape": "shape: [100, 200, 200]",
    "dtype": "dtype: uint8",
    "offset": "offset: 512",
    "family": "family: hexagons",
    "n": "n: 20",
    "box": "box: [[0, 4], [0, 1]]",
    "jitter": "jitter: 0.5",
    "seed": "seed: 1",
    "cut": "cut: {body: x^2 + y^2 < 1}",
    "curved": "curved: {cylinder: x^2 + y^2 - 1}",
    "k": "k: 2",
    "scheme": "scheme: robust",
    "stress": "stress: symmetric",
    "solution": "solution: paper` or `solution: {velocity: [y^2, x^2], pressure: x + y}",
    "parameters": "parameters: {U: 1.5}",
    "viscosity": "viscosity: 1e-3",
    "permeability": "permeability: 1e-9",
    "density": "density: 1000",
    "force": "force: [0, -9.81]",
    "boundaries": "boundaries: {top: {velocity: [1, 0]}, default: no-slip}",
    "where": "where: y > 0.999",
    "velocity": "velocity: [1, 0]",
    "traction": "traction: [1, 0]",
    "pressure": "pressure: 2",
    "flow_rate": "flow_rate: 2e-9",
    "slip_length": "slip_length: 1e-6",
    "periodic": "periodic: [[left, right]]` or `periodic: [{pair: [left, right], pressure_drop: 2}]",
    "pair": "pair: [left, right]",
    "pressure_drop": "pressure_drop: 2",
    "probes": "probes: [[0.5, 0.5]]",
    "lines": "lines: {throat: {from: [1, 0], to: [1, 1], points: 101}}",
    "solver": "solver: iterative",
    "tolerance": "tolerance: 1e-3",
    "max_iterations": "max_iterations: 500",
    "options": "options: {ksp_type: minres}",
    "adapt": "adapt: {steps: 5}",
    "steps": "steps: 5",
    "max_unknowns": "max_unknowns: 1e5",
    "fraction": "fraction: 0.5",
}
_NAMED_FORMULAS: dict[Key, tuple[str, str]] = {
    ("mesh", "cut"): ("The solid needs a name, which its wall then has under `boundaries`.", "body"),
    ("curved",): ("The surface needs the name of the group that lies on it.", "GROUP"),
}
_NEEDS = {
    "int_parsing_size": "a smaller number",
    "int_": "a whole number",
    "float_": "a number",
    "finite_number": "a finite number",
    "string_": "text",
    "list_": "a list in square brackets",
    "tuple_": "a pair in square brackets",
    "too_long": "a pair",
    "too_short": "a list that is not empty",
    "dict_": "a mapping",
    "model_": "a mapping",
    "greater_than_equal": "at least {ge:g}",
    "greater_than": "above {gt:g}",
    "less_than_equal": "at most {le:g}",
    "less_than": "below {lt:g}",
    "value_error": "{error}",
}
"""What is needed, by the start of the error's type."""


def explain(failure: ValidationError) -> InputError:
    """The first finding, as an error that carries its key."""
    finding = failure.errors(include_url=False)[0]
    kind, given, context = finding["type"], finding["input"], finding.get("ctx", {})
    key = tuple(part for part in finding["loc"] if part not in FORM_TAGS)
    if kind == "literal_error":
        return _unknown_word(given, re.findall("'(.*?)'", context["expected"]), key)
    if kind == "extra_forbidden":  # unknown keys were refused before, so this one is of another form of `mesh`
        needs = " It needs a `family`, and not a file." * (key[-1] in ("n", "box", "jitter", "seed", "cut"))
        return InputError(f"`{key[-1]}` does not go with the other keys of `{key[0]}`.{needs} Remove it, or them.", key)
    if kind == "missing" and isinstance(key[-1], str):
        return InputError(f"The key `{key[-1]}` is missing. Add it, as in `{_example(key)}`.", key)
    if key in _NAMED_FORMULAS and isinstance(given, str):
        cause, example = _NAMED_FORMULAS[key]
        return InputError(f"{cause} Write it as `{key[-1]}: {{{example}: {abridged(given, 200)}}}`.", key)
    if kind == "missing":
        kind, key = "tuple_type", key[:-1]
    need = next((text for start, text in _NEEDS.items() if kind.startswith(start)), "another value").format(**context)
    found = "but it has no value" if given is None else f"not {_shown(given)}"
    has_comma = isinstance(given, str) and re.fullmatch(r"[-+]?[0-9]+,[0-9eE+-]+", given)
    remedy = "Write decimals with a point, as in" if has_comma else "Write it as in"
    return InputError(f"This must be {need}, {found}. {remedy} `{_example(key)}`.", key)


def _unknown_word(given: Any, known: list[str], key: Key) -> InputError:
    noun = "condition" if key[0] == "boundaries" else str(key[-1])
    cause = f"No {noun} is given." if given is None else f"There is no {noun} {_shown(given)}."
    if key[0] == "boundaries":
        key = key[:2]
        if given == "periodic":
            return InputError(f"Periodic sides are not listed here. Pair them, as in `{_EXAMPLES['periodic']}`.", key)
        if isinstance(given, list):
            return InputError(f"{cause} Say what the vector is, as in {{{_EXAMPLES['velocity']}}}.", key)
    return InputError(f"{cause} {nearest(str(given), known)}", key)


def _example(key: Key) -> str:
    parts = (key[0], *key[2:]) if key[0] in _WITH_OWN_NAMES else key
    return next(_EXAMPLES[str(part)] for part in reversed(parts) if part in _EXAMPLES)


def _shown(value: Any) -> str:
    return f"'{abridged(value)}'" if isinstance(value, str) else abridged(json.dumps(value, ensure_ascii=False))
