"""The error bars against flows with known answers. The recipe was fixed on the first half."""

import numpy as np
import pytest
from known_flows import flows, verdicts

import vemstokes


@pytest.mark.parametrize("half", [0, 1])
def test_the_bars_cover_the_errors_and_are_not_much_larger(half, tmp_path):
    names, found, solves = list(flows(tmp_path))[half::2], [], 0
    for name in names:
        known = flows(tmp_path)[name]()
        for k in (1, 2, 3):
            try:
                record = known.solved(k, error_bars=True)
            except vemstokes.InputError as refusal:
                assert (k, "k >= 2" in str(refusal)) == (1, True)
                continue
            solves += 1
            for quantity, error, bar, doubt in verdicts(known, record):
                found.append((error, bar, doubt))
                if error > bar + doubt or bar == np.inf:
                    print(f"{name}, k = {k}: {quantity} has the error {error:.2g} and the bar {bar:.2g}")
    errors, bars, doubts = np.transpose(found)
    is_covered, is_measurable = errors <= bars + doubts, errors > np.maximum(10 * doubts, 1e-11)
    ratios = bars[is_measurable] / errors[is_measurable]
    print(
        f"{len(names)} flows, {solves} solves, {len(errors)} numbers: {is_covered.mean():.1%} covered, "
        f"{np.isinf(bars).sum()} not settled. Of the {is_measurable.sum()} with a measurable error, "
        f"{is_covered[is_measurable].mean():.1%} are covered. "
        f"The median bar is {np.median(ratios):.2f} times the error."
    )
    assert is_covered[is_measurable].mean() >= 0.95
    assert np.median(ratios) < 3
