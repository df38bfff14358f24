"""The parser, against Python's own reading of the same text, and derivatives against finite differences."""

import math
import pickle
import random

import numpy as np
import pytest

from vemstokes import InputError
from vemstokes.case.binding.expressions import Expressions
from vemstokes.expressions.calculus import derivative, polynomial_degree
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import COORDINATES
from vemstokes.expressions.kernels import ELEMENTARY
from vemstokes.expressions.parser import FUNCTIONS, parse
from vemstokes.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

PYTHON = {
    **vars(math),
    **{"abs": abs, "min": min, "max": max, "ln": math.log, "U": 1.5},
    "sign": lambda a: (a > 0) - (a < 0),
    "where": lambda condition, a, b: a if condition else b,
}


def value_at(expression, *point):
    return float(np.ravel(evaluate([expression], [np.array([float(c)]) for c in point])[0])[0])


def python_value(text, x, y):
    """None where Python finds no finite real value. The text is this file's own."""
    try:
        value = eval(text.replace("^", "**"), PYTHON | {"x": x, "y": y})
        return float(value) if abs(value) < 1e12 else None
    except (ArithmeticError, ValueError, TypeError):
        return None


def random_expression(rng, depth):
    def part():
        return random_expression(rng, depth - 1)

    def test():
        return rng.choice(["", "not "]) + f" {rng.choice(['<', '<=', '>', '>='])} ".join([part(), "0.37*x + 0.11*y"])

    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "U", "pi", "2", "0.7", ".3", "1.5e-1"])
    name = rng.choice(sorted(FUNCTIONS.keys() - {"where"}))
    forms = [
        lambda: f"{part()} {rng.choice('+-*/')} {part()}",
        lambda: f"{part()}{rng.choice('+-*/')}({part()})",
        lambda: f"-{part()}",
        lambda: f"({part()})^{rng.choice(['2', '3', '-1', '-2', '0.5', '(1/3)', '-x', 'y**2'])}",
        lambda: f"{name}({', '.join(part() for _ in range(rng.choice(FUNCTIONS[name][1][:2])))})",
        lambda: f"where({test()} {rng.choice(['and', 'or'])} {test()}, {part()}, {part()})",
    ]
    return rng.choice(forms)()


def test_random_expressions_have_pythons_values():
    rng, compared = random.Random(1), 0
    for _ in range(700):
        text, point = random_expression(rng, rng.randint(1, 3)), (rng.uniform(-2, 2), rng.uniform(-2, 2))
        if (expected := python_value(text, *point)) is not None:
            compared += 1
            assert value_at(parse(text, 2, {"U": 1.5}), *point) == pytest.approx(expected, rel=1e-9, abs=1e-11), text
    assert compared > 400


def test_cut_and_mutated_expressions_are_read_or_refused():
    rng, outcomes = random.Random(2), []
    junk = [*"()[]{},.;:^*/+-=<>!'\"\\#_ e0\0²é", "**", " not ", " if ", "1e999", "1e300", "lambda", "/0", "^1000"]
    for _ in range(1200):
        text = random_expression(rng, 2)
        start = rng.randrange(len(text))
        text = text[:start] + rng.choice(["", *junk]) + text[start + rng.choice([0, 1, 3, 999]) :]
        try:
            expression = parse(text, 2, {"U": 1.5})
        except InputError as error:
            assert str(error).startswith("In the expression")
            outcomes.append(False)
        else:
            value_at(derivative(expression, COORDINATES[0]), 0.3, -0.4)
            outcomes.append(True)
    assert 50 < sum(outcomes) < 1150


@pytest.mark.parametrize(
    "text",
    [f"{name}(0.3*x*y + {1.2 if name == 'acosh' else 0.2})" for name in ELEMENTARY]
    + ["atan2(y, -x^2)", "x^y", "2^(x*y)", "hypot(x, y, 2)", "min(x^3, y, 2)", "max(x^2, -y)", "(x*y - 2)^-3"]
    + ["where(x > y, x^2, sin(x))*floor(3*x)", "abs(x - 2)^1.5", "y/(1 + x^2)"],
)
def test_derivatives_match_finite_differences(text):
    x, y, step = 0.6, 0.8, 1e-4
    left, middle, right = (python_value(text, x + shift * step, y) for shift in (-1, 0, 1))
    slope = derivative(parse(text, 2), COORDINATES[0])
    assert value_at(slope, x, y) == pytest.approx((right - left) / (2 * step), rel=1e-6)
    curvature = (right - 2 * middle + left) / step**2
    assert value_at(derivative(slope, COORDINATES[0]), x, y) == pytest.approx(curvature, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("-2^2", 0, -4),
        ("2^3^2", 0, 512),
        ("x^-1", 4, 0.25),
        ("2**-x^2", 2, 1 / 16),
        ("1/2*x", 3, 1.5),
        ("8/4/2 - 3 - 1", 0, -3),
        ("sqrt(x^2)", -3, 3),
        ("(x^2)^0.5", -3, 3),
        ("(x^3)^(1/3)", -2, math.nan),
        ("sqrt(x)^2", -1, math.nan),
        ("exp(log(x))", -1, math.nan),
        ("asin(sin(x))", 3, math.pi - 3),
        ("atan2(0, x)", -1, math.pi),
        ("atan2(x, 0)", -1, -math.pi / 2),
        ("tan(x + pi/2)", 1, -1 / math.tan(1)),
        ("exp(1000*(x - 1))", 1, 1),
        ("(x/1e6)^100", 1e6, 1),
        ("0 < x < 1", 2, 0),
        ("x > 0 and sqrt(x) > 1", -1, 0),
        ("x < 0 OR sqrt(x) > 1", -1, 1),
        ("sqrt(x) > 1", -1, math.nan),
        ("(x == 2) + (x != 2)*5", 2, 1),
        ("where(x > 0, log(x), 7)", -1, 7),
        ("where(0 > 0, x/0, 7)", 1, 7),
        ("010 + 1_000", 0, 1010),
        ("SIN(PI/2) \N{MINUS SIGN} 2\N{MULTIPLICATION SIGN}π\N{MIDDLE DOT}(x ≤ 1)", 1, 1 - 2 * math.pi),
        ("+".join(["x"] * 4000), 1, 4000),
        (" or ".join(f"x == {n}" for n in range(100)), 77, 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_expression_means_what_it_says(text, x, expected):
    assert value_at(parse(text, 2), x, 0) == pytest.approx(expected, rel=1e-13, nan_ok=True)


def nested(pattern, levels):
    return "x" if levels == 0 else pattern.replace("@", nested(pattern, levels - 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "is not allowed"),
        ("x.real", "'.' is not allowed"),
        ("open(x)", "function 'open' is unknown"),
        ("sine(x)", "Did you mean 'sin'"),
        ("x if y else 1", "operator is missing before 'if'"),
        ("2x", "as in 2*x"),
        ("1e-3 Pa", "no units"),
        ("0x10", "operator is missing"),
        ("x(1 - y)", "not a function"),
        ("10²", "Write powers with ^"),
        ("x = 0", "Compare with =="),
        ("1,5", "decimals with a point"),
        ("1:30", "':' is not allowed"),
        ("2024-10-12", "date"),
        ("(x", "never closed"),
        ("x)", "never opened"),
        ("x +", "missing at its end"),
        ("", "missing at its end"),
        ("sin(x, y)", "takes 1 argument"),
        ("z", "the mesh is 2D"),
        ("nan", "not a finite number"),
        ("x/0", "no finite real value"),
        ("0*sqrt(-1)", "no finite real value"),
        ("(-8)^(1/3)", "no finite real value"),
        ("9^9^9^9", "exponent is above the limit"),
        ("exp(exp(exp(9)))", "no finite real value"),
        ("9" * 5000, "above the limit of 1e+300"),
        ("1e200*x*1e200", "above the limit of 1e+300"),
        ("x" + " + x" * (MAX_EXPRESSION_LENGTH // 4), "longer than the limit"),
        ("(" * 4000 + "x" + ")" * 4000, "nested deeper"),
        ("-" * 9000 + "x", "nested deeper"),
        ("x^" * 4000 + "x", "nested deeper"),
        (nested("sin(@)", MAX_EXPRESSION_DEPTH + 1), "nested deeper"),
        (nested("1 + y/sin(@)^2", 30), "nested deeper"),
        (nested("(y < x*@ < 2)", 25), "holds another"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError) as refusal:
        parse(text, 2)
    assert cause in str(refusal.value)
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize("pattern", ["abs(@)", "max(y, @)", "abs(-1*@)"])
def test_nesting_up_to_the_limit_does_not_multiply_the_tree(pattern):
    assert value_at(parse(nested(pattern, MAX_EXPRESSION_DEPTH - 1), 2), 3, 1) == 3


@pytest.mark.parametrize(
    ("text", "degree"), [("sin(2)", 0), ("x/3", 1), ("(x + y)^3*y^2.0 + 1", 5), ("1/x", math.inf), ("x > 0", math.inf)]
)
def test_polynomial_degree(text, degree):
    assert polynomial_degree(parse(text, 2)) == degree


def test_trees_can_be_pickled():
    tree = parse("where(x > 0, sin(y)^2, max(x, y))", 2)
    assert pickle.loads(pickle.dumps(tree)) == tree


def test_parameters_take_any_name_and_any_order():
    parameters = {
        "lambda": "2*in",
        "in": "\N{GREEK SMALL LETTER MU} + 1",
        "\N{MICRO SIGN}": 2,
        "débit": 5,
        "E": 7,
        "I": 1,
    }
    expression = Expressions(parameters, 2).scalar("lambda*de\N{COMBINING ACUTE ACCENT}bit + E*I", ("force",))
    assert expression.value == 37


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"y": 1}, "taken by a coordinate"),
        ({"sin": 1}, "taken by"),
        ({"a b": 1}, "not a name"),
        ({"or": 1}, "not a name"),
        ({"a": "b", "b": "a + 1"}, "depends on itself"),
        ({"a": "2*x"}, "must not depend on position"),
        ({"\N{MICRO SIGN}": 1, "\N{GREEK SMALL LETTER MU}": 2}, "how its letters are encoded"),
    ],
)
def test_bad_parameters(parameters, cause):
    with pytest.raises(InputError, match=cause):
        Expressions(parameters, 2)
