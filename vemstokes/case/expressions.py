"""The expressions of one case, which share its parameters and its dimension."""

from collections.abc import Mapping, Sequence
from keyword import iskeyword

import sympy

from vemstokes.case.source import Key
from vemstokes.errors import InputError
from vemstokes.problem.fields import Field
from vemstokes.problem.parser import RESERVED_NAMES, parse


class Expressions:
    """A parameter is a number, or a constant expression in the parameters before it."""

    def __init__(self, parameters: Mapping[str, str | float], dimension: int) -> None:
        self.dimension = dimension
        self.parameters: dict[str, float] = {}
        for name, source in parameters.items():
            key = ("parameters", name)
            if name in RESERVED_NAMES or iskeyword(name) or not name.isidentifier():
                raise InputError(
                    f"'{name}' is reserved, or is not a single word. Give the parameter another name.", key
                )
            value = self.scalar(source, key)
            if not value.is_Number:
                raise InputError("A parameter must not depend on position. Write the expression where it is used.", key)
            self.parameters[name] = float(value)

    def scalar(self, source: str | float, key: Key) -> sympy.Expr:
        try:
            return parse(source, self.dimension, self.parameters)
        except InputError as error:
            raise InputError(str(error), key) from None

    def vector(self, sources: Sequence[str | float], key: Key) -> list[sympy.Expr]:
        if len(sources) != self.dimension:
            raise InputError(
                f"The mesh is {self.dimension}D, so this needs {self.dimension} components, not {len(sources)}. "
                "Put an expression that has a comma in quotes.",
                key,
            )
        return [self.scalar(source, (*key, index)) for index, source in enumerate(sources)]

    def vector_field(self, name: str, sources: Sequence[str | float] | None, key: Key) -> Field | None:
        return None if sources is None else Field(name, key, [self.vector(sources, key)])
