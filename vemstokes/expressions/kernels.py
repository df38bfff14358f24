"""The operations that expressions are made of, by name, and how each is computed from arrays of its arguments."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def _erf(argument: Any) -> Any:
    from scipy.special import erf

    return erf(argument)


ELEMENTARY: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "erf": _erf,
    "abs": np.abs,
}
"""Functions of one argument that have no jumps."""

TESTS: dict[str, Callable[..., Any]] = {
    ">": lambda a: np.heaviside(a, 0.0),
    ">=": lambda a: np.heaviside(a, 1.0),
    "==": lambda a: np.heaviside(-np.abs(a), 1.0),
}
"""Comparisons with zero, which give 1 or 0. An undefined argument stays NaN, so that it is not mistaken for false."""

STEPS: dict[str, Callable[..., Any]] = {"floor": np.floor, "sign": np.sign, **TESTS}
"""Operations that are flat between their jumps."""

KERNELS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "^": operator.pow,
    "max": np.maximum,
    "atan2": np.arctan2,
    "where": lambda condition, a, b: np.where(condition != 0, a, b) + 0 * np.sign(condition),
    **ELEMENTARY,
    **STEPS,
}
