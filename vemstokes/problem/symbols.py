"""The vocabulary of expression trees, and their evaluation on arrays."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy

COORDINATES = sympy.symbols("x y z")


class Step(sympy.Function):
    """The floor of its argument; like its subclasses, it is flat between its jumps."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class IsPositive(Step):
    """1 where its argument is positive, else 0."""


class IsNonNegative(Step):
    """1 where its argument is positive or zero, else 0."""


class Where(sympy.Function):
    """Its second argument where the first is not zero, else its third."""

    @classmethod
    def eval(cls, condition: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr | None:
        return first if first == second else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, first, second = self.args
        return Where(condition, first.diff(symbol), second.diff(symbol))


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers by multiplication, which is many times faster than `pow`."""
    if np.ndim(exponent) == 0 and exponent in range(2, 17):
        half = _power(base, exponent // 2) if exponent >= 4 else base
        return half * half * base if exponent % 2 else half * half
    return np.power(base, exponent)


def _erf(argument: Any) -> Any:
    from scipy.special import erf

    return erf(argument)


# `0 * condition` carries a NaN through, so that an undefined condition is not mistaken for a false one.
_KERNELS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.Pow: _power,
    sympy.Abs: np.abs,
    sympy.erf: _erf,
    Step: np.floor,
    IsPositive: lambda a: np.heaviside(a, 0.0),
    IsNonNegative: lambda a: np.heaviside(a, 1.0),
    Where: lambda condition, a, b: np.where(condition != 0, a, b) + 0 * condition,
    **{getattr(sympy, name): getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log")},
    **{
        getattr(sympy, "a" + name): getattr(np, "arc" + name)
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
}


def evaluate(expressions: Sequence[sympy.Expr], coordinates: Sequence[np.ndarray]) -> list[Any]:
    """Each expression at the points with these coordinate arrays: an array like them, or a scalar if constant.

    A subexpression that recurs is computed once. Undefined values come out as NaN.
    """
    known: dict[sympy.Expr, Any] = dict(zip(COORDINATES, coordinates, strict=False))

    def value(node: sympy.Expr) -> Any:
        if node not in known:
            if node.is_Atom:
                known[node] = np.float64(node if node.is_real else np.nan)
            else:
                known[node] = _KERNELS.get(node.func, lambda *_: np.nan)(*map(value, node.args))
        return known[node]

    with np.errstate(all="ignore"):
        values = [value(expression) for expression in expressions]
    known.clear()  # the recursive closure is a reference cycle, which would keep the arrays alive
    return values


def polynomial_degree(node: sympy.Expr) -> float:
    """A bound on the total degree, found without expanding; infinite if the expression is no polynomial."""
    if not node.free_symbols:
        return 0
    if node.is_Symbol:
        return 1
    if node.is_Add or node.is_Mul:
        degrees = [polynomial_degree(argument) for argument in node.args]
        return max(degrees) if node.is_Add else sum(degrees)
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return int(node.exp) * polynomial_degree(node.base)
    return float("inf")
