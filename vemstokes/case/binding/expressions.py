"""The expressions of one case, which share its parameters and its dimension."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from vemstokes.case.source import Key, abridged
from vemstokes.errors import InputError
from vemstokes.expressions.graph import SHEAR_RATE, Expression
from vemstokes.expressions.parser import RESERVED_NAMES, parse
from vemstokes.expressions.tokens import is_name, names_in, plain_name
from vemstokes.problem.fields import Field


class Expressions:
    """A parameter is a number, or a constant expression in other parameters, which may come in any order."""

    def __init__(self, parameters: Mapping[str, str | float], dimension: int) -> None:
        self.dimension = dimension
        self.parameters: dict[str, float] = {}
        for name in _in_order_of_need(parameters):
            self.parameters[plain_name(name)] = self.constant(parameters[name], ("parameters", name))

    def scalar(self, source: str | float, key: Key) -> Expression:
        return self._parse(source, self.dimension, key)

    def constant(self, source: str | float, key: Key) -> float:
        return self._parse(source, 0, key).value

    def vector(self, sources: Sequence[str | float], key: Key) -> list[Expression]:
        components = [self.scalar(source, (*key, index)) for index, source in enumerate(sources)]
        if len(components) != self.dimension:
            raise InputError(
                f"The mesh is {self.dimension}D, so this needs {self.dimension} components, not {len(components)}. "
                "Part them with commas, and write decimals with a point.",
                key,
            )
        return components

    def vector_field(self, name: str, sources: Sequence[str | float] | None, key: Key) -> Field | None:
        return None if sources is None else Field(name, key, [self.vector(sources, key)])

    def _parse(self, source: str | float, dimension: int, key: Key) -> Expression:
        try:
            return parse(source, dimension, self.parameters, [SHEAR_RATE.name] if key[:1] == ("viscosity",) else [])
        except InputError as error:
            raise InputError(str(error), key) from None


def _in_order_of_need(parameters: Mapping[str, str | float]) -> list[str]:
    """The parameters' names, each after those that it uses."""
    spellings: dict[str, str] = {}
    for name in parameters:
        if not is_name(name):
            fault = "is not a name: a letter, then letters, digits or underscores, other than and, or, not"
        elif plain_name(name) in RESERVED_NAMES:
            fault = "is taken by a coordinate, a function or pi"
        elif spellings.setdefault(plain_name(name), name) != name:
            fault = "differs from another parameter only in how its letters are encoded"
        else:
            continue
        raise InputError(f"'{abridged(name)}' {fault}. Give the parameter another name.", ("parameters", name))
    needs = {
        name: [spellings[word] for word in sorted(names_in(str(source))) if word in spellings]
        for name, source in parameters.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"The parameter depends on itself ({abridged(', '.join(cycle))}). Give one of these a number.",
            ("parameters", cycle[0]),
        ) from None
