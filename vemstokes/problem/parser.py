"""Users' expressions, turned into SymPy trees through an allow-list. No text is ever run as Python."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy

from vemstokes.errors import InputError, suggest
from vemstokes.limits import MAX_EXPONENT, MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from vemstokes.problem.symbols import COORDINATES, IsNonNegative, IsPositive, Step, Where, evaluate

_ONE, _ZERO = sympy.S.One, sympy.S.Zero


def _minimum(*terms: sympy.Expr) -> sympy.Expr:
    return reduce(lambda a, b: Where(IsPositive(a - b), b, a), terms)


def _maximum(*terms: sympy.Expr) -> sympy.Expr:
    return reduce(lambda a, b: Where(IsPositive(a - b), a, b), terms)


_SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
FUNCTIONS: dict[str, tuple[Callable[..., sympy.Expr], range]] = {
    **{name: (getattr(sympy, name), range(1, 2)) for name in (*_SMOOTH, "exp", "log", "sqrt", "erf")},
    "log10": (lambda a: sympy.log(a) / math.log(10), range(1, 2)),
    "abs": (lambda a: Where(IsNonNegative(a), a, -a), range(1, 2)),
    "sign": (lambda a: IsPositive(a) - IsPositive(-a), range(1, 2)),
    "floor": (Step, range(1, 2)),
    "ceil": (lambda a: -Step(-a), range(1, 2)),
    "atan2": (lambda y, x: sympy.atan2(y, x, evaluate=False), range(2, 3)),
    "hypot": (lambda *terms: sympy.sqrt(sum(term**2 for term in terms)), range(2, 4)),
    "min": (_minimum, range(2, 9)),
    "max": (_maximum, range(2, 9)),
    "where": (Where, range(3, 4)),
}
RESERVED_NAMES = {"x", "y", "z", "pi", *FUNCTIONS}

_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
# Truth values are the numbers 1 and 0, which keeps SymPy from trying to simplify conditions.
_COMPARISONS: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    ast.Gt: IsPositive,
    ast.GtE: IsNonNegative,
    ast.Lt: lambda difference: IsPositive(-difference),
    ast.LtE: lambda difference: IsNonNegative(-difference),
    ast.Eq: lambda difference: Where(difference, _ZERO, _ONE),
    ast.NotEq: lambda difference: Where(difference, _ONE, _ZERO),
}


class _RefusalError(Exception):
    """What is wrong with an expression, without its text."""


def parse(source: str | float, dimension: int, parameters: Mapping[str, float] | None = None) -> sympy.Expr:
    """The expression in the first `dimension` coordinates, with parameters replaced by their values."""
    text = " ".join(str(source).split())
    names = {"pi": sympy.Float(math.pi), **{symbol.name: symbol for symbol in COORDINATES[:dimension]}}
    try:
        names |= {name: _number(value) for name, value in (parameters or {}).items()}
        return _convert(_syntax_tree(text), names, depth=0)
    except _RefusalError as refusal:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"In the expression '{shown}': {refusal}") from None


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise _RefusalError(f"it is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters. Shorten it.")
    if "#" in text:
        raise _RefusalError("'#' is not allowed. Put the comment outside the quotes.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(text.replace("^", "**").replace("\N{MINUS SIGN}", "-"), mode="eval").body
    except (RecursionError, MemoryError):
        raise _RefusalError("it is nested too deeply. Simplify it.") from None
    except (SyntaxError, ValueError):
        raise _RefusalError(
            "it cannot be read. Check the brackets, and write every product with *, as in 2*x."
        ) from None


def _number(value: Any) -> sympy.Expr:
    """A floating-point constant: exact integers would let a short text ask for a huge computation."""
    if not abs(value) <= 1e300:
        raise _RefusalError("a constant in it is infinite, undefined or above the limit of 1e300. Check its terms.")
    return sympy.Float(float(value)) if value else _ZERO


def _convert(node: ast.expr, names: Mapping[str, sympy.Expr], depth: int) -> sympy.Expr:
    if depth > MAX_EXPRESSION_DEPTH:
        raise _RefusalError(f"it is nested deeper than the limit of {MAX_EXPRESSION_DEPTH} levels. Simplify it.")
    try:
        result = _translate(node, names, lambda child: _convert(child, names, depth + 1))
        if result.has(sympy.I, sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
            raise ArithmeticError
    except ArithmeticError:
        raise _RefusalError("it has no finite real value. Look for a division by zero or a negative root.") from None
    return result if result.free_symbols else _number(float(evaluate([result], [])[0]))


def _translate(
    node: ast.expr, names: Mapping[str, sympy.Expr], convert: Callable[[ast.expr], sympy.Expr]
) -> sympy.Expr:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return _number(value)
        case ast.Name(id=name):
            if name not in names:
                raise _RefusalError(f"the name '{name}' is unknown. {suggest(name, names)} Add others to `parameters`.")
            return names[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -convert(operand) if isinstance(sign, ast.USub) else convert(operand)
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return Where(convert(operand), _ZERO, _ONE)
        case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
            return _power(convert(base), convert(exponent))
        case ast.BinOp(op=operation) if type(operation) in _ARITHMETIC:
            return _chain(node, convert)
        case ast.BoolOp(op=ast.And(), values=values):
            return sympy.Mul(*(Where(convert(value), _ONE, _ZERO) for value in values))
        case ast.BoolOp(op=ast.Or(), values=values):
            return IsPositive(sympy.Add(*(Where(convert(value), _ONE, _ZERO) for value in values)))
        case ast.Compare(left=left, ops=tests, comparators=rest) if all(type(t) in _COMPARISONS for t in tests):
            terms = [convert(term) for term in (left, *rest)]
            return sympy.Mul(*(_COMPARISONS[type(t)](terms[i] - terms[i + 1]) for i, t in enumerate(tests)))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise _RefusalError(f"the function '{name}' is unknown. {suggest(name, FUNCTIONS)}")
            function, arity = FUNCTIONS[name]
            if len(arguments) not in arity:
                wanted = f"{arity[0]} to {arity[-1]}" if len(arity) > 1 else arity[0]
                raise _RefusalError(f"'{name}' takes {wanted} argument(s), not {len(arguments)}.")
            return function(*map(convert, arguments))
        case ast.Tuple():
            raise _RefusalError("it has a stray comma. Write decimals with a point, and vectors as [a, b].")
    raise _RefusalError("only numbers, names, + - * / ^, comparisons, and, or, not and functions are allowed.")


def _chain(node: ast.expr, convert: Callable[[ast.expr], sympy.Expr]) -> sympy.Expr:
    """a + b - c * d ..., folded from the left, so that a long sum does not count as deep."""
    steps = []
    while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        steps.append((_ARITHMETIC[type(node.op)], node.right))
        node = node.left
    return reduce(lambda total, step: step[0](total, convert(step[1])), reversed(steps), convert(node))


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if not exponent.is_Number:
        return base**exponent
    if abs(exponent) > MAX_EXPONENT:
        raise _RefusalError(f"an exponent is above the limit of {MAX_EXPONENT}. Lower it.")
    return base ** (sympy.Integer(int(exponent)) if float(exponent).is_integer() else exponent)
