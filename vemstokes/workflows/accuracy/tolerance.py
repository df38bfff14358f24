"""`accuracy`: richer and richer solves, until the error bars meet a tolerance."""

import logging
from math import ceil, log10

import numpy as np

from vemstokes.analysis.uncertainty.extrapolation import History
from vemstokes.analysis.uncertainty.quantities import Quantity, Values, chosen, largest_by_kind, size
from vemstokes.case.schema import AccuracySpec
from vemstokes.limits import MAX_ORDER
from vemstokes.runtime import progress
from vemstokes.workflows.accuracy.error_bars import SMOOTH_GAIN, steering_goal
from vemstokes.workflows.accuracy.sequence import EXACT, LimitReached, SolveSequence

log = logging.getLogger(__name__)

MOST_SOLVES, DEFAULT_MAX_UNKNOWNS = 30, 2_000_000
CELLS_WITH_ORDER, CELLS_ALONE = {2: 0.08, 3: 0.05}, {2: 0.3, 3: 0.15}
"""By dimension, the share of the cells that may be refined while the order rises too, and when it stays."""
HIGHEST_ORDERS = {2: MAX_ORDER, 3: 8}
NEAR_ROUND_OFF = 1e-8
TINY = 1e-2
"""A quantity under this share of the largest of its kind is measured against that one, unless the case names it."""


def reach_accuracy(sequence: SolveSequence, spec: AccuracySpec) -> tuple[Values | None, str]:
    """The error bars of the sequence's last solve, if it has more than one, and the reason to stop."""
    wanted, bars, reached = chosen(sequence.quantities, spec.of), None, "The error is not known."
    goal, worst_shares = steering_goal(sequence, [one for one in wanted if not sequence.history.is_infinite(one)]), []
    try:
        for solves in range(1, MOST_SOLVES + 1):
            k, order = sequence.last.plan.case.k, _next_order(sequence, spec.tolerance)
            most_cells = (CELLS_WITH_ORDER if order > k else CELLS_ALONE)[sequence.last.record.mesh.dimension]
            sequence.advance(order, most_cells, goal, spec.max_unknowns or DEFAULT_MAX_UNKNOWNS)
            history, record = sequence.history, sequence.last.record
            bars = {one: history.last_bar(one) for one in sequence.quantities}
            sizes = _sizes(history, bars, [one for one in wanted if not history.is_infinite(one)], spec)
            shares = {one: size(bars[one]) / scale if scale else 0.0 for one, scale in sizes.items()}
            worst_shares.append(max(shares.values(), default=0.0))
            reached = _worst(shares)
            log.info("accuracy: k = %d, %s unknowns. %s", record.k, f"{record.unknowns:,}", reached)
            progress.advance(float(np.clip(log10(worst_shares[-1] + 1e-300) / log10(spec.tolerance), 0, 1)))
            failing = [one for one, share in shares.items() if share > spec.tolerance]
            is_known = solves > 1 or sequence.last.estimate <= spec.tolerance
            if (is_known and not failing) or (sequence.is_exact and spec.tolerance >= EXACT):
                if spec.of and (infinite := [one.names[0] for one in wanted if one not in sizes]):
                    remedy = "Smooth the data there, or leave it out of `accuracy.of`."
                    raise LimitReached("unsettled", f"But {', '.join(infinite)} does not settle. {remedy}")
                return bars, "accuracy"
            has_stalled = solves > 3 and min(worst_shares[:-3]) / 2 < min(worst_shares[-3:]) < NEAR_ROUND_OFF
            if failing and (has_stalled or all(size(bars[one]) < 10 * history.round_off(one) for one in failing)):
                raise LimitReached("precision", "Round-off allows no less.")
            goal = steering_goal(sequence, failing or list(sizes), sizes)
        raise LimitReached("steps", "The flow is too singular for this tolerance: raise it, or round the corners.")
    except LimitReached as limit:
        log.warning("The run stopped short of the accuracy %g. %s %s", spec.tolerance, reached, limit.text)
        return bars, limit.stop


def _worst(shares: dict[Quantity, float]) -> str:
    if not shares:
        return "No quantity that is asked for is finite."
    name, share = max(((one.names[0], share) for one, share in shares.items()), key=lambda pair: pair[1])
    return f"The worst relative bar is {share:.1e}, for {name}." if share < np.inf else f"{name} has not settled yet."


def _next_order(sequence: SolveSequence, tolerance: float) -> int:
    """Graded cells and an order near the digits asked for suit a corner. A smooth flow gains from any order."""
    k, dimension = sequence.last.plan.case.k, sequence.last.record.mesh.dimension
    is_smooth = len(sequence.estimates) < 2 or sequence.estimates[-1] <= SMOOTH_GAIN * sequence.estimates[-2]
    usual = min(ceil(-log10(tolerance) - 1e-9) + 3 - dimension, 14 - 3 * dimension)
    return k + (k < HIGHEST_ORDERS[dimension] and (is_smooth or k < usual))


def _sizes(history: History, bars: Values, wanted: list[Quantity], spec: AccuracySpec) -> dict[Quantity, float]:
    """What each quantity's bar is measured against. One that cannot be told from zero has no size of its own."""
    values = history.values[-1]
    known = [one for one in values if size(bars[one]) < size(values[one])]
    largest, sizes = largest_by_kind(values, known), {}
    for quantity in wanted:
        own, fallback = size(values[quantity]), largest[quantity.kind] or history.units.get(quantity.kind, 0.0)
        is_tiny = own <= (spec.tolerance if spec.of else TINY) * fallback or (quantity not in known and own < fallback)
        sizes[quantity] = fallback if is_tiny else own
    return sizes
