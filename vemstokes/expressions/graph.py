"""Expressions as immutable graphs, in which equal parts are one object.

Sums and products are kept in a normal form, so that like terms cancel. Nothing else is rewritten, which would be unsafe
in floating point: exp(1000*(x - 1)) must not become 5e-435*exp(1000*x). Nothing here recurses over a graph.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakValueDictionary
from zlib import crc32

import numpy as np

from vemstokes.expressions.kernels import KERNELS

Result = TypeVar("Result")


class Expression:
    """A number, a symbol, or an operation of `KERNELS` on its arguments. Made by `node` alone, so `is` compares them.

    `value` is a number's, and 0 in any other. `height` is the most operations that lie within one another.
    `rank` orders terms and factors, alike in every process so that the round-off is too.
    """

    __slots__ = ("__weakref__", "arguments", "height", "name", "rank", "value")
    __array_ufunc__ = None  # NumPy's numbers then leave the arithmetic to this class

    def __init__(self, name: str, arguments: tuple[Expression, ...], value: float) -> None:
        self.name, self.arguments, self.value = name, arguments, value
        self.height: int = max((argument.height + 1 for argument in arguments), default=0)
        digest = crc32(repr((name, value, [argument.rank for argument in arguments])).encode())
        self.rank: tuple[int, str, int] = (self.height, name, digest)

    @property
    def is_number(self) -> bool:
        return self.name == "number"

    @property
    def is_symbol(self) -> bool:
        return not self.arguments and not self.is_number

    @property
    def is_zero(self) -> bool:
        return self is ZERO

    def has(self, *names: str) -> bool:
        """Whether any of these symbols or operations occurs in it."""
        return any(part.name in names for part in parts([self]))

    def __add__(self, other: Operand) -> Expression:
        return add(self, other)

    def __mul__(self, other: Operand) -> Expression:
        return multiply(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        return multiply(-1, self)

    def __sub__(self, other: Operand) -> Expression:
        return add(self, -other)

    def __rsub__(self, other: float) -> Expression:
        return add(other, -self)

    def __truediv__(self, other: Operand) -> Expression:
        divisor = _operand(other)
        if not divisor.is_number or divisor.is_zero:
            return self * divisor**-1
        coefficient, rest = split(self)  # a true division keeps 0.3/0.1 what it is on a calculator
        return multiply(coefficient / divisor.value, rest)

    def __pow__(self, exponent: Operand) -> Expression:
        return apply("^", self, exponent)

    def __reduce__(self) -> tuple[Any, ...]:
        rows = {part: row for row, part in enumerate(parts([self]))}
        return _from_rows, ([(part.name, [rows[one] for one in part.arguments], part.value) for part in rows],)


Operand = Expression | float
_NODES: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()
_LOCK = Lock()


def node(name: str, *arguments: Expression, value: float = 0.0) -> Expression:
    """The one expression with exactly this form. Without arguments it is a symbol."""
    key = (name, arguments, value.hex())  # as text, since NaN differs from itself
    with _LOCK:
        return _NODES.get(key) or _NODES.setdefault(key, Expression(name, arguments, value))


def _from_rows(rows: list[tuple[str, list[int], float]]) -> Expression:
    made: list[Expression] = []
    for name, arguments, value in rows:
        made.append(node(name, *(made[row] for row in arguments), value=value))
    return made[-1]


def number(value: float) -> Expression:
    """Always a double: exact integers would let a short text ask for a huge computation."""
    return node("number", value=float(value) or 0.0)


ZERO, ONE, NAN = number(0), number(1), number(math.nan)
COORDINATES, SHEAR_RATE = (node("x"), node("y"), node("z")), node("shear_rate")


def _operand(given: Operand) -> Expression:
    return given if isinstance(given, Expression) else number(given)


def apply(name: str, *operands: Operand) -> Expression:
    """The operation on these operands. If they are all constant it is their value, or NaN unless that is finite."""
    if name in ("+", "*"):
        return add(*operands) if name == "+" else multiply(*operands)
    arguments = [_operand(operand) for operand in operands]
    if name == "where":
        return _where(*arguments)
    if NAN in arguments:
        return NAN
    if name == "^" and arguments[1] in (ZERO, ONE):
        return ONE if arguments[1].is_zero else arguments[0]
    if not all(argument.is_number for argument in arguments):
        return node(name, *arguments)
    with np.errstate(all="ignore"):
        value = KERNELS[name](*(np.float64(argument.value) for argument in arguments))
    return number(value) if math.isfinite(value) else NAN


def _where(condition: Expression, first: Expression, second: Expression) -> Expression:
    if condition is NAN:
        return NAN
    if condition.is_number:
        return second if condition.is_zero else first
    return first if first is second else node("where", condition, first, second)


def add(*operands: Operand) -> Expression:
    """The sum, with like terms collected and the constant last."""
    coefficients: dict[Expression, float] = {}
    for term in _flattened("+", operands):
        coefficient, rest = split(term)
        coefficients[rest] = coefficients.get(rest, 0.0) + coefficient
    order = sorted(coefficients, key=lambda rest: (rest is ONE, rest.rank))
    terms = [multiply(coefficients[rest], rest) for rest in order if coefficients[rest]]
    return NAN if NAN in terms else _joined("+", terms, ZERO)


def multiply(*operands: Operand) -> Expression:
    """The product, with its constant first and the whole powers of each symbol merged. A constant enters a lone sum."""
    coefficient, factors, exponents = 1.0, [], dict[Expression, float]()
    for factor in _flattened("*", operands):
        base, exponent = factor.arguments if factor.name == "^" else (factor, ONE)
        if factor.is_number:
            coefficient *= factor.value
        elif base.is_symbol and is_whole(exponent):
            exponents[base] = exponents.get(base, 0.0) + exponent.value
        else:
            factors.append(factor)
    if not coefficient or math.isnan(coefficient):
        return number(coefficient)
    factors += [base**exponent for base, exponent in exponents.items() if exponent]
    factors.sort(key=lambda factor: factor.rank)
    if coefficient == 1:
        return _joined("*", factors, ONE)
    if len(factors) == 1 and factors[0].name == "+":
        return add(*(coefficient * term for term in factors[0].arguments))
    return _joined("*", [number(coefficient), *factors], ONE)


def is_whole(expression: Expression) -> bool:
    return expression.is_number and expression.value.is_integer()


def _flattened(name: str, operands: Iterable[Operand]) -> Iterator[Expression]:
    for operand in map(_operand, operands):
        yield from operand.arguments if operand.name == name else [operand]


def _joined(name: str, arguments: list[Expression], neutral: Expression) -> Expression:
    return node(name, *arguments) if len(arguments) > 1 else next(iter(arguments), neutral)


def split(term: Expression) -> tuple[float, Expression]:
    """A term's constant factor, and the rest."""
    first, *rest = _flattened("*", [term])
    return (first.value, _joined("*", rest, ONE)) if first.is_number else (1.0, term)


def parts(expressions: Iterable[Expression]) -> list[Expression]:
    """Each distinct subexpression, after its arguments."""
    done: dict[Expression, None] = {}
    stack = [(expression, False) for expression in expressions][::-1]
    while stack:
        part, is_ready = stack.pop()
        if is_ready:
            done[part] = None
        elif part not in done:
            stack += [(part, True), *((argument, False) for argument in reversed(part.arguments))]
    return list(done)


def fold(expression: Expression, rule: Callable[[Expression, list[Result]], Result]) -> Result:
    """Work up from the leaves: `rule` gets each distinct part once, with its own results for the part's arguments."""
    results: dict[Expression, Result] = {}
    for part in parts([expression]):
        results[part] = rule(part, [results[argument] for argument in part.arguments])
    return results[expression]


def rebuilt(part: Expression, arguments: list[Expression]) -> Expression:
    """The same operation on other arguments."""
    return apply(part.name, *arguments) if arguments else part


def substitute(expression: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    return fold(expression, lambda part, arguments: replacements.get(part) or rebuilt(part, arguments))
