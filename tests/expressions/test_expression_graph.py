"""The graph's derivatives and values against SymPy's, and what its sharing promises."""

import copy
import pickle
import random
import tracemalloc

import numpy as np
import pytest
import sympy

from vemstokes.expressions.calculus import derivative, polynomial_degree
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import COORDINATES, ZERO, apply, substitute
from vemstokes.expressions.kernels import ELEMENTARY, KERNELS
from vemstokes.expressions.parser import parse
from vemstokes.expressions.printing import written
from vemstokes.problem.exact import named_solution

x, y, z = COORDINATES
SMOOTH = sorted(ELEMENTARY.keys() - {"abs", "log10"})


def smooth_text(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "(x*y)", "(x - y/3)", "3", "(7/10)"])
    a, b = smooth_text(rng, depth - 1), smooth_text(rng, rng.randrange(depth))
    exponent = rng.choice([2, 3, 5, 17, -1, -3, "(1/2)", "(-5/3)", "y"])
    forms = [f"({a} {sign} {b})" for sign in "+-*/"] + [f"{rng.choice(SMOOTH)}({a})"] * 3
    return rng.choice([*forms, f"({a})**{exponent}", f"atan2({a}, {b})"])


def test_random_derivatives_are_sympys():
    rng, compared, axes = random.Random(3), 0, sympy.symbols("x y")
    for _ in range(50):
        text, point = f"x*{smooth_text(rng, 2)}", (rng.uniform(0.4, 0.9), rng.uniform(0.4, 0.9))
        theirs, place = [sympy.sympify(text)], dict(zip(axes, point, strict=True))
        if not theirs[0].evalf(subs=place).is_real or theirs[0].has(sympy.I):
            continue
        ours = [parse(text, 2)]
        for axis in (rng.randrange(2), rng.randrange(2)):
            ours.append(derivative(ours[-1], COORDINATES[axis]))
            theirs.append(theirs[-1].diff(axes[axis]))
        expected = [float(one.evalf(25, subs=place)) for one in theirs]
        values = [np.ravel(value)[0] for value in evaluate(ours, list(np.array(point)[:, None]))]
        assert values == pytest.approx(expected, rel=1e-11, abs=1e-12), text
        compared += 1
    assert compared > 35


def test_like_terms_cancel_whatever_their_order():
    assert parse("2*(x*y - sin(y + x)) - y*x*2 + sin(x + y)*2", 2) is ZERO
    assert parse("x*x*y*x^-2", 2) is y
    assert parse("x < 1 - y", 2) is parse("1 > y + x", 2)


@pytest.mark.parametrize(
    "text", ["-x*y + 2.5*(x - 1)^2 - 3", "(-2)^x*(x^2)^(-0.5)", "where((x >= 0), -1, atan2(y, x))", "(x + y)*sin(x)"]
)
def test_expressions_are_written_as_they_were_read(text):
    assert written(parse(text, 2)) == text


def test_depth_is_no_obstacle():
    deep, value, slope = x, 0.5, 1.0
    for _ in range(520):
        deep, value, slope = y + apply("atan", deep), 1e-6 + np.arctan(value), slope / (1 + value**2)
    values = evaluate([deep, derivative(deep, x), substitute(deep, {y: z})], list(np.array([[0.5], [1e-6], [1e-6]])))
    assert np.ravel(values) == pytest.approx([value, slope, value], rel=1e-11)
    assert polynomial_degree(deep) == np.inf
    assert pickle.loads(pickle.dumps(deep)) is copy.deepcopy(deep) is deep


def test_each_sine_is_computed_once(monkeypatch):
    calls = []
    monkeypatch.setitem(KERNELS, "sin", lambda a: calls.append(a) or np.sin(a))
    named_solution("taylor-green").all_fields(np.zeros(1, dtype=int), np.ones((1, 3, 4)))
    assert len(calls) == 3


def test_a_long_series_needs_few_arrays_and_spares_its_input():
    points = np.linspace(0, 1, 20_000)
    series = parse(" + ".join(f"sin({n}*x)/{n}" for n in range(2, 60)), 1)
    tracemalloc.start()
    values, sine = evaluate([series, parse("sin(2*x)", 1)], [points])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * points.nbytes
    assert np.array_equal(points, np.linspace(0, 1, 20_000))
    assert np.array_equal(sine, np.sin(2 * points))
    assert np.allclose(values, sum(np.sin(n * points) / n for n in range(2, 60)), rtol=0, atol=1e-13)


def test_operands_of_different_shapes_broadcast():
    rows, columns = np.array([[1.0], [2.0]]), np.array([3.0, 4.0, 5.0])
    assert np.array_equal(evaluate([x**2 + 2 * y], [rows, columns])[0], rows**2 + 2 * columns)
