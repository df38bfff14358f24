"""An expression's derivatives, their size, and its polynomial degree."""

import math
from collections.abc import Callable

from vemstokes.expressions.graph import ONE, SHEAR_RATE, ZERO, Expression, add, apply, fold, is_whole, multiply
from vemstokes.expressions.kernels import STEPS

_SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "sin": lambda a: apply("cos", a),
    "cos": lambda a: -apply("sin", a),
    "tan": lambda a: 1 + apply("tan", a) ** 2,
    "asin": lambda a: (1 - a**2) ** -0.5,
    "acos": lambda a: -((1 - a**2) ** -0.5),
    "atan": lambda a: (1 + a**2) ** -1,
    "sinh": lambda a: apply("cosh", a),
    "cosh": lambda a: apply("sinh", a),
    "tanh": lambda a: 1 - apply("tanh", a) ** 2,
    "asinh": lambda a: (a**2 + 1) ** -0.5,
    "acosh": lambda a: (a**2 - 1) ** -0.5,
    "atanh": lambda a: (1 - a**2) ** -1,
    "exp": lambda a: apply("exp", a),
    "log": lambda a: a**-1,
    "log10": lambda a: a**-1 / math.log(10),
    "sqrt": lambda a: 0.5 * a**-0.5,
    "erf": lambda a: 2 / math.sqrt(math.pi) * apply("exp", -(a**2)),
    "abs": lambda a: apply("where", apply(">=", a), 1, -1),
}


def derivative(expression: Expression, symbol: Expression) -> Expression:
    return fold(expression, lambda part, slopes: ONE if part is symbol else _chain_rule(part, slopes))


def _chain_rule(part: Expression, slopes: list[Expression]) -> Expression:
    """The derivative of an operation, from those of its arguments."""
    if part.name in STEPS or all(slope.is_zero for slope in slopes):
        return ZERO
    match part.name, part.arguments:
        case "+", _:
            return add(*slopes)
        case "*", factors:
            varying = [(index, slope) for index, slope in enumerate(slopes) if not slope.is_zero]
            return add(*(multiply(*factors[:index], slope, *factors[index + 1 :]) for index, slope in varying))
        case "^", (base, exponent):
            slope = multiply(exponent, base ** (exponent - 1), slopes[0])
            return slope if slopes[1].is_zero else slope + multiply(part, apply("log", base), slopes[1])
        case "where", (condition, _, _):
            return apply("where", condition, *slopes[1:])
        case "max", (a, b):
            return apply("where", apply(">", a - b), *slopes)
        case "atan2", (y, x):
            return (x * slopes[0] - y * slopes[1]) / (x**2 + y**2)
    return _SLOPES[part.name](*part.arguments) * slopes[0]


def derivative_sizes(expression: Expression) -> tuple[int, int, int]:
    """Roughly how many nodes it, its first and its second derivative have when written out, without forming them."""
    return fold(expression, _sizes)


def _sizes(part: Expression, sizes: list[tuple[int, int, int]]) -> tuple[int, int, int]:
    if not sizes:
        return 1, int(part.is_symbol), 0
    size, first, second = (sum(column) for column in zip(*sizes, strict=True))
    varying = sum(argument[1] > 0 for argument in sizes)
    if part.name in STEPS:
        return size + 1, 0, 0
    if part.name == "+":
        return size + 1, first, second
    # The product rule and the chain rule alike copy the whole node for each argument that varies.
    return size + 1, varying * size + first, varying**2 * size + 2 * varying * first + second


def polynomial_degree(expression: Expression) -> float:
    """A bound on the total degree, found without expanding; infinite if the expression is no polynomial."""
    return fold(expression, _degree)


def _degree(part: Expression, degrees: list[float]) -> float:
    match part.name, part.arguments:
        case _, () if part is not SHEAR_RATE:
            return int(part.is_symbol)
        case "+", _:
            return max(degrees)
        case "*", _:
            return sum(degrees)
        case "^", (_, exponent) if is_whole(exponent) and exponent.value > 0:
            return int(exponent.value) * degrees[0]
    return math.inf
