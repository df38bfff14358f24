from decimal import Decimal

import numpy as np
import pytest

from vemstokes.output.tables.bars import rounded


@pytest.mark.parametrize(
    ("value", "bar", "texts"),
    [
        (313.92975, 0.00062, ("313.9298", "0.0007")),
        (289.7145, 33.0, ("290", "40")),
        (4.1366e-7, 1.21e-9, ("4.137e-07", "1.3e-09")),
        (-3e-15, 4e-10, ("0", "5e-10")),
        (1.23456e9, 4e6, ("1.235e+09", "5e+06")),
        (0.0, 0.0, ("0", "0")),
    ],
)
def test_a_value_has_no_digit_beyond_its_bar(value, bar, texts):
    assert rounded(value, bar) == texts


def test_the_printed_interval_holds_the_true_one():
    rng = np.random.default_rng(0)
    for value, share in zip(
        rng.normal(size=500) * 10 ** rng.uniform(-20, 20, 500), 10 ** rng.uniform(-12, 1, 500), strict=True
    ):
        (shown, widened), bar = map(Decimal, rounded(value, share * abs(value))), Decimal(share * abs(value))
        assert abs(shown - Decimal(value)) + bar <= widened < bar * Decimal("1.5")
