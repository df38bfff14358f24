"""Users' expressions, read by a small grammar into graphs. No text is ever run as Python."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

from vemstokes.errors import InputError, suggest
from vemstokes.expressions.graph import (
    COORDINATES,
    ONE,
    SHEAR_RATE,
    ZERO,
    Expression,
    add,
    apply,
    multiply,
    node,
    number,
    parts,
    split,
)
from vemstokes.expressions.kernels import ELEMENTARY
from vemstokes.expressions.tokens import Token, tokenize
from vemstokes.limits import MAX_CONSTANT, MAX_EXPONENT, MAX_EXPRESSION_DEPTH


def _maximum(*terms: Expression) -> Expression:
    return reduce(partial(apply, "max"), terms)


FUNCTIONS: dict[str, tuple[Callable[..., Expression], range]] = {
    **{name: (partial(apply, name), range(1, 2)) for name in (*ELEMENTARY, "sign", "floor")},
    "ln": (partial(apply, "log"), range(1, 2)),
    "ceil": (lambda a: -apply("floor", -a), range(1, 2)),
    "atan2": (partial(apply, "atan2"), range(2, 3)),
    "hypot": (lambda *terms: apply("sqrt", add(*(term**2 for term in terms))), range(2, 4)),
    "min": (lambda *terms: -_maximum(*(-term for term in terms)), range(2, 9)),
    "max": (_maximum, range(2, 9)),
    "where": (partial(apply, "where"), range(3, 4)),
}
"""Each function, and how many arguments it takes."""
RESERVED_NAMES = {"x", "y", "z", "pi", *FUNCTIONS}

_COMPARISONS: dict[str, Callable[[Expression], Expression]] = {
    ">": partial(apply, ">"),
    ">=": partial(apply, ">="),
    "<": lambda difference: apply(">", -difference),
    "<=": lambda difference: apply(">=", -difference),
    "==": partial(apply, "=="),
    "!=": lambda difference: 1 - apply("==", difference),
}
_END = Token("end", "")
Rule = Callable[[], Expression]


def parse(
    source: str | float, dimension: int, parameters: Mapping[str, float] | None = None, variables: Sequence[str] = ()
) -> Expression:
    """The expression in the first `dimension` coordinates and the `variables`, with parameters as numbers."""
    text = " ".join(str(source).split())
    try:
        if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", text, re.IGNORECASE) and text not in (parameters or {}):
            raise InputError("it is not a finite number. Give one.")
        expression = _Parser(tokenize(text), dimension, parameters or {}, variables).whole()
        for part in parts([expression]):
            _require_modest(part.value)
    except InputError as refusal:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"In the expression '{shown}': {refusal}") from None
    return expression


def _require_modest(value: float) -> float:
    if math.isnan(value):
        raise InputError("it has no finite real value. Look for a division by zero, an overflow or a negative root.")
    if abs(value) > MAX_CONSTANT:
        raise InputError(f"a constant in it is above the limit of {MAX_CONSTANT:g}. Choose other units.")
    return value


def _connect(word: str, terms: list[Expression]) -> Expression:
    """`and` or `or`. A term matters only where those before it leave the answer open; halving keeps the tree low."""
    if len(terms) == 1:
        return apply("where", terms[0], ONE, ZERO)
    first, rest = _connect(word, terms[: len(terms) // 2]), _connect(word, terms[len(terms) // 2 :])
    return apply("where", first, rest, ZERO) if word == "and" else apply("where", first, ONE, rest)


class _Parser:
    """Recursive descent, with a method for each level of precedence from the loosest to the tightest."""

    def __init__(
        self, tokens: list[Token], dimension: int, parameters: Mapping[str, float], variables: Sequence[str]
    ) -> None:
        self._ahead = [_END, *reversed(tokens)]
        self._axes = {symbol.name: symbol for symbol in COORDINATES[:dimension]}
        self._parameters, self._variables = parameters, variables
        self._depth = self._chains = 0

    def whole(self) -> Expression:
        expression = self._either()
        self._expect(_END.text)
        return expression

    def _either(self) -> Expression:
        terms = self._series(self._both, "or")
        return terms[0] if len(terms) == 1 else _connect("or", terms)

    def _both(self) -> Expression:
        terms = self._series(self._negation, "and")
        return terms[0] if len(terms) == 1 else _connect("and", terms)

    def _negation(self) -> Expression:
        return apply("where", self._nested(self._negation), ZERO, ONE) if self._take("not") else self._comparison()

    def _comparison(self) -> Expression:
        tests: list[Expression] = []
        terms, chains_before = [self._sum()], self._chains
        while sign := self._take(*_COMPARISONS):
            if tests and self._chains > chains_before:  # a middle term is used twice, so nesting would double the tree
                raise InputError("a chain such as a < b < c holds another. Write the outer one with `and`.")
            terms.append(self._sum())
            tests.append(_COMPARISONS[sign](terms[-2] - terms[-1]))
        self._chains += len(tests) > 1
        return multiply(*tests) if tests else terms[0]

    def _sum(self) -> Expression:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return add(*terms)

    def _product(self) -> Expression:
        coefficient, first = split(self._signed())  # or each division would rebuild a long first factor
        factors = [number(coefficient), first]
        while sign := self._take("*", "/"):
            factor = self._signed()
            if sign == "*":
                factors.append(factor)
            elif factor.is_number:
                factors[0] /= factor
            else:
                factors.append(factor**-1)
        return multiply(*factors)

    def _signed(self) -> Expression:
        if sign := self._take("+", "-"):
            return self._nested(self._signed) * (1 if sign == "+" else -1)
        base = self._operand()
        if not self._take("^"):
            return base
        exponent = self._nested(self._signed)
        if exponent.is_number and abs(exponent.value) > MAX_EXPONENT:
            raise InputError(f"an exponent is above the limit of {MAX_EXPONENT:,}. Lower it.")
        return base**exponent

    def _operand(self) -> Expression:
        kind, text = self._ahead.pop()
        if kind == "number":
            return number(_require_modest(float(text)))
        if kind == "name":
            return self._call(text) if self._take("(") else self._name(text)
        if text != "(":
            raise InputError(f"a number or a name is missing {f'before {text!r}' if text else 'at its end'}. Add it.")
        expression = self._nested(self._either)
        self._expect(")")
        return expression

    def _call(self, name: str) -> Expression:
        if name in self._axes or name in self._parameters or name == "pi":
            raise InputError(f"'{name}' is not a function. Write a product with *, as in {name}*(1 - y).")
        if name.lower() not in FUNCTIONS:
            raise InputError(f"the function '{name}' is unknown. {suggest(name, FUNCTIONS)}")
        function, arity = FUNCTIONS[name.lower()]
        arguments = self._series(partial(self._nested, self._either), ",")
        self._expect(")")
        if len(arguments) not in arity:
            wanted = f"{arity[0]} to {arity[-1]}" if len(arity) > 1 else arity[0]
            raise InputError(f"'{name}' takes {wanted} argument(s), not {len(arguments)}. Check its commas.")
        return function(*arguments)

    def _name(self, name: str) -> Expression:
        if name in self._parameters:
            return number(self._parameters[name])
        if name in self._axes:
            return self._axes[name]
        if name in self._variables:
            return node(name)
        if name.lower() in ("pi", "π"):
            return number(math.pi)
        if name.lower() in FUNCTIONS:
            raise InputError(f"'{name}' is a function. Give its argument in brackets, as in {name}(x).")
        if name == SHEAR_RATE.name:
            raise InputError("only the viscosity may depend on `shear_rate`. Remove it here.")
        if name in RESERVED_NAMES:
            cause = f"the mesh is {len(self._axes)}D" if self._axes else "this value must not depend on position"
            raise InputError(f"there is no coordinate '{name}', since {cause}. Remove it.")
        known = suggest(name, [*self._axes, *self._variables, "pi", *self._parameters])
        raise InputError(f"the name '{name}' is unknown. {known} Add others to `parameters`.")

    def _series(self, rule: Rule, separator: str) -> list[Expression]:
        terms = [rule()]
        while self._take(separator):
            terms.append(rule())
        return terms

    def _nested(self, rule: Rule) -> Expression:
        self._depth += 1
        # Brackets make this parser recurse, and the operations between them multiply the work of derivatives.
        if self._depth > MAX_EXPRESSION_DEPTH or (expression := rule()).height > 2 * MAX_EXPRESSION_DEPTH:
            raise InputError(
                f"it is nested deeper than the limit of {MAX_EXPRESSION_DEPTH} brackets "
                f"or {2 * MAX_EXPRESSION_DEPTH} operations. Simplify it."
            )
        self._depth -= 1
        return expression

    def _take(self, *signs: str) -> str | None:
        return self._ahead.pop().text if self._ahead[-1].text in signs else None

    def _expect(self, wanted: str) -> None:
        found = self._ahead.pop().text
        if found == wanted:
            return
        if found == ",":
            raise InputError("it has a stray comma. Write decimals with a point, and vectors as [a, b].")
        if found in (")", _END.text):
            raise InputError(f"a bracket is {'closed but never opened' if found else 'never closed'}. Match them.")
        raise InputError(f"an operator is missing before '{found}'. Write products with *, as in 2*x, and no units.")
