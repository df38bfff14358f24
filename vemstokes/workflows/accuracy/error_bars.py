"""Error bars for a solve, from its difference to richer ones."""

import logging

from vemstokes.analysis.uncertainty.extrapolation import History
from vemstokes.analysis.uncertainty.quantities import Quantity, Values, chosen, size
from vemstokes.limits import MAX_ORDER
from vemstokes.runtime import progress
from vemstokes.solvers.cost_model import QUICK_SECONDS, check_seconds, solve_seconds
from vemstokes.workflows.accuracy.sequence import LimitReached, SolveSequence

log = logging.getLogger(__name__)

MOST_SOLVES = 5
FIRST_CELLS, LATER_CELLS = {2: 0.1, 3: 0.05}, {2: 0.25, 3: 0.1}
"""By dimension, the share of the cells that may be refined for the first richer solve, and for each later one."""
SLOW_RATIO = 0.6
"""The first change includes the higher order's. So if the second is this share of it, only a third shows the trend."""
SMOOTH_GAIN, SMALL = 0.25, 5e-3
"""A flow is smooth if a richer solve leaves no more than this share of the estimate. One such solve is enough if that
estimate and the relative changes are small."""


def error_bars(sequence: SolveSequence) -> Values | None:
    """Those of the sequence's first solve, or None if no richer one can be had."""
    k, steering = min(sequence.last.plan.case.k + 1, MAX_ORDER), chosen(sequence.quantities, None)
    steering = [one for one in steering if not sequence.history.is_infinite(one)]
    dimension, spent, affordable = sequence.last.record.mesh.dimension, 0.0, check_seconds(sequence.last.plan.workload)
    for solves in range(1, MOST_SOLVES + 1):
        most_cells = (FIRST_CELLS if solves == 1 else LATER_CELLS)[dimension]
        try:
            sequence.advance(k, most_cells, steering_goal(sequence, steering))
        except LimitReached as limit:
            outcome = (
                "The error was not checked"
                if solves == 1
                else "The error bars are rough, since the check was cut short"
            )
            log.warning("%s. %s", outcome, limit.text)
            break
        k, history = sequence.last.plan.case.k, sequence.history
        progress.advance(solves / MOST_SOLVES)
        spent += (latest := solve_seconds(sequence.last.plan.workload))
        if solves == 1 and _is_resolved(sequence, steering):
            break
        if solves == 2 and any(history.is_diverging(one, 2, SLOW_RATIO).any() for one in steering):
            continue
        if solves > 1 and (_is_decided(history, steering) or spent + 2 * latest > max(affordable, QUICK_SECONDS)):
            break
    history = sequence.history
    return {one: history.first_bar(one) for one in sequence.quantities} if len(history.values) > 1 else None


def steering_goal(
    sequence: SolveSequence, quantities: list[Quantity], sizes: dict[Quantity, float] | None = None
) -> Values:
    """Weights that make the quantities alike in size, by default that of the largest of their kind.

    Each points the way that its quantity last changed, so that their errors do not cancel.
    """
    history, goal = sequence.history, {}
    for quantity in quantities:
        change = history.changes(quantity)[-1] if len(history.values) > 1 else history.values[0][quantity]
        if size(change) > 1e3 * history.round_off(quantity):
            goal[quantity] = change / (size(change) * ((sizes or {}).get(quantity) or history.scale(quantity)))
    return goal


def _is_resolved(sequence: SolveSequence, quantities: list[Quantity]) -> bool:
    (first, second), history = sequence.estimates, sequence.history
    changes_little = all(size(history.changes(one)) <= SMALL * history.scale(one) for one in quantities)
    return sequence.is_exact or (changes_little and second <= min(SMOOTH_GAIN * first, SMALL))


def _is_decided(history: History, quantities: list[Quantity]) -> bool:
    """Whether each quantity is seen to diverge, or has little left to change beside what it or the worst one has."""
    finite = [one for one in quantities if not history.is_infinite(one)]
    differences = {one: size(history.values[-1][one] - history.values[0][one]) for one in finite}
    worst = max((differences[one] / history.scale(one) for one in finite if history.scale(one)), default=0.0)
    return all(
        size(history.tail(one))
        <= max(differences[one] / 2, worst / 5 * history.scale(one), 1e3 * history.round_off(one))
        and not history.is_diverging(one).any()
        for one in finite
    )
