"""Tables and plots from stored results."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from math import isclose
from pathlib import Path

from vemstokes.analysis.record import Record
from vemstokes.errors import InputError
from vemstokes.output.files import require_writable
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.hdf5.study import read_solves
from vemstokes.output.ownership import require_replaceable
from vemstokes.output.plots.convergence import plot_adaptation, plot_convergence, plot_orders
from vemstokes.output.tables.differences import differing_keys, settings_text, values_of
from vemstokes.output.tables.series import by_order, merge, with_rates

log = logging.getLogger(__name__)


def gather(paths: Sequence[Path]) -> list[Entry]:
    """The solves of all files, each once, with rates across files. Missing ones are named; conflicts are an error."""
    by_file = {path: read_solves(path) for path in paths}
    # The fullest plan sets the order, so that it does not depend on the order of the files.
    entries = merge(entry for stored in sorted(by_file.values(), key=len, reverse=True) for entry in stored)
    entries = _without_repeated_steps(entries)
    missing = [entry for entry in entries if entry.record is None]
    if conflicts := [*_other_results(by_file), *_mismatched_shares(by_file, missing)]:
        listing = "".join(f"\n  {conflict}" for conflict in dict.fromkeys(conflicts))
        raise InputError(f"These solves are in conflict. Leave out the outdated file, or run its share again:{listing}")
    _warn_of_missing(missing, entries)
    return with_rates(entries)


def plot_entries(path: Path, entries: Sequence[Entry]) -> None:
    """Plot errors against the mesh size, or else against k, or else an adaptive run; with none, write nothing."""
    measured = [entry for entry in entries if entry.record and entry.record.errors_and_estimate]
    series = [list(members) for _, members in groupby(measured, lambda entry: entry.series)]
    steps = [entry.record for entry in entries if entry.record and entry.record.is_adaptive]
    if on_meshes := [solves for solves in series if len(solves) > 1]:
        draw = partial(plot_convergence, path, on_meshes)
    elif at_orders := [solves for solves in by_order(measured) if len(solves) > 1]:
        draw = partial(plot_orders, path, at_orders)
    elif len(steps) > 1 and [record.step for record in steps] == list(range(len(steps))):
        draw = partial(plot_adaptation, path, steps)
    else:
        return
    require_writable(path.parent)
    require_replaceable(path, "plot")
    draw()


def _without_repeated_steps(entries: Sequence[Entry]) -> list[Entry]:
    """A sweep stores the last step of each adaptive run, and so does the run's own file, under another label."""
    ends = {e.key for e in entries if not e.is_planned and e.record and e.record.is_adaptive and e.record.is_final}
    return [entry for entry in entries if not (entry.is_planned and entry.key in ends)]


def _warn_of_missing(missing: Sequence[Entry], entries: Sequence[Entry]) -> None:
    """A label says nothing of --set, so where solves share one, the keys that differ are added."""
    namesakes = defaultdict(list)
    for entry in entries:
        # Until a solve is done, its case lacks the stress form and the mesh's whole path, and there is no record.
        namesakes[entry.label].append(replace(entry, case=entry.case | {"stress": None}, record=None))
    for entry in missing:
        settings = settings_text(values_of(entry, differing_keys(namesakes[entry.label])))
        name = ", ".join([entry.label, *settings])
        log.warning("Missing: %s. Add its shard's file, or run the study again with --resume.", name)


def _other_results(by_file: dict[Path, list[Entry]]) -> Iterator[str]:
    """A study's solve may stand in several files, but then with one result."""
    firsts: dict[tuple[str, str], tuple[Path, Record]] = {}
    for path, entries in by_file.items():
        for entry in entries:
            if entry.is_planned and entry.record:
                first_path, first = firsts.setdefault(entry.identity, (path, entry.record))
                if not _same_result(first, entry.record):
                    yield f"{entry.label}: {path} has another result than {first_path}"


def _mismatched_shares(by_file: dict[Path, list[Entry]], missing: Sequence[Entry]) -> Iterator[str]:
    """Unfinished files that plan one label with different cases or meshes were meant as shares of one study."""
    wanted = {entry.identity for entry in missing}
    keys: dict[str, dict[Path, set[str]]] = defaultdict(lambda: defaultdict(set))
    solved: dict[str, Path] = {}
    for path, entries in by_file.items():
        for entry in entries if any(entry.identity in wanted for entry in entries) else ():
            keys[entry.label][path].add(entry.key)
            if entry.record:
                solved.setdefault(entry.label, path)
    for label, first_path in solved.items():
        for path in [path for path, own in keys[label].items() if own.isdisjoint(keys[label][first_path])][:1]:
            yield f"{label}: {path} has another case or mesh than {first_path}"


def _same_result(first: Record, second: Record) -> bool:
    """Equal but for the round-off by which machines differ."""
    errors, others = first.errors_and_estimate, second.errors_and_estimate
    is_close = (isclose(error, others.get(name, -1), rel_tol=1e-5, abs_tol=1e-9) for name, error in errors.items())
    return first.unknowns == second.unknowns and all(is_close)
