"""The values of expressions on arrays."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from vemstokes.expressions.graph import COORDINATES, ONE, Expression, fold, is_whole, node, parts
from vemstokes.expressions.kernels import KERNELS

LARGEST_POWER_BY_PRODUCTS = 16
"""Products are many times faster than `pow`, but each adds to the round-off."""

Step = tuple[Expression, list[Expression]]
"""A part to compute, and those of its arguments that are needed no more after it."""


def evaluate(
    expressions: Sequence[Expression],
    coordinates: Sequence[np.ndarray],
    variables: Mapping[str, np.ndarray] | None = None,
) -> list[Any]:
    """Each expression at the points with these coordinate arrays: an array like them, or a scalar if constant.

    A subexpression that recurs is computed once, and dropped after its last use. Undefined values come out as NaN.
    """
    given = {axis.name: values for axis, values in zip(COORDINATES, coordinates, strict=False)} | dict(variables or {})
    steps, results = _schedule(tuple(expressions))
    known: dict[Expression, Any] = {}
    with np.errstate(all="ignore"):
        for part, spent in steps:
            if part.arguments:
                operands = [known[argument] for argument in part.arguments]
                known[part] = _compute(part.name, operands, [known.pop(argument) for argument in spent])
            else:
                known[part] = np.float64(part.value) if part.is_number else given[part.name]
    return [known[result] for result in results]


def _compute(name: str, operands: list[Any], spent: list[Any]) -> Any:
    """Writes over a `spent` operand if one fits, which spares the memory traffic of a new array."""
    kernel = KERNELS[name]
    for spare in spent if isinstance(kernel, np.ufunc) else ():
        if spare.ndim and spare.dtype == float and all(operand.shape in ((), spare.shape) for operand in operands):
            return kernel(*operands, out=spare)
    return kernel(*operands)


@lru_cache(maxsize=256)
def _schedule(expressions: tuple[Expression, ...]) -> tuple[list[Step], list[Expression]]:
    """The steps in order, and the parts that hold the results."""
    results = [fold(expression, _in_pairs) for expression in expressions]
    steps: dict[Expression, list[Expression]] = {part: [] for part in parts(results)}
    last_users = {argument: part for part in steps for argument in part.arguments if argument.arguments}
    for argument in last_users.keys() - results:
        steps[last_users[argument]].append(argument)
    return list(steps.items()), results


def _in_pairs(part: Expression, arguments: list[Expression]) -> Expression:
    """Sums, products and small powers as operations on two operands, which can be shared and dropped one by one."""
    if part.name in ("+", "*"):
        if part.name == "*":  # the number comes last, since derivatives often differ in nothing else
            arguments = sorted(arguments, key=lambda factor: factor.is_number)
        return reduce(partial(node, part.name), arguments)
    if part.name == "^" and is_whole(arguments[1]) and abs(arguments[1].value) <= LARGEST_POWER_BY_PRODUCTS:
        return _whole_power(arguments[0], int(arguments[1].value))
    return node(part.name, *arguments, value=part.value)


def _whole_power(base: Expression, exponent: int) -> Expression:
    if exponent < 0:
        return node("/", ONE, _whole_power(base, -exponent))
    if exponent == 1:
        return base
    first = exponent - 1 if exponent % 2 else exponent // 2
    return node("*", _whole_power(base, first), _whole_power(base, exponent - first))
