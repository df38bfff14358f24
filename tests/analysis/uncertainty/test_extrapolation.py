"""Error bars for sequences whose limits are known."""

import numpy as np
import pytest

from vemstokes.analysis.uncertainty.extrapolation import History
from vemstokes.analysis.uncertainty.quantities import Quantity

FORCE = Quantity(("boundaries", "body", "force"), ("body.force",))


def history(values):
    return History([{FORCE: np.array([value, 0.0])} for value in values], 0.3, {"force": 1.0})


@pytest.mark.parametrize("ratio", [0.01, 0.2, 0.5, 0.8, -0.5])
def test_a_geometric_sequence_is_covered_at_both_ends(ratio):
    found = history(5 + ratio ** np.arange(4))
    assert 1 <= found.first_bar(FORCE)[0] < 2
    assert abs(ratio) ** 3 <= found.last_bar(FORCE)[0] < 5 * abs(ratio) ** 3 + 0.2 * abs(ratio)


def test_two_solves_that_agree_by_chance_leave_a_bar():
    assert history([1.0, 2.0, 2.0]).last_bar(FORCE)[0] > 0.05


def test_steady_growth_does_not_settle_unless_it_is_too_slight_to_tell():
    assert np.isinf(history([1.0, 2.0, 3.0]).first_bar(FORCE)).tolist() == [True, False]
    assert np.isfinite(history([1.0, 1.001, 1.002]).first_bar(FORCE)).all()
    assert np.isinf(history([1.0, 1.002, 1.004, 1.006]).first_bar(FORCE)).all()


def test_a_quantity_that_grew_until_the_cells_could_not_shrink_stays_unsettled():
    assert np.isinf(history([1.0, 2, 3, 4, 5, 6, 6, 6]).last_bar(FORCE)[0])
