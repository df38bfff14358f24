"""Merging solves into series: those that differ in their mesh alone, between which rates make sense."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from vemstokes.analysis.errors.rates import convergence_rates
from vemstokes.output.hdf5.common import Entry

LINEAGE, _STRAND = "+", "/"
"""A series is named CASE[+LINEAGE][/STRAND]: see `identify` and `_in_strands`."""


def merge(entries: Iterable[Entry]) -> list[Entry]:
    """One entry per solve, the last solved one if there is any, ordered by series and then by size."""
    entries = list(entries)
    chosen: dict[tuple[str, str], Entry] = {}
    for entry in entries:
        if entry.record or entry.identity not in chosen:
            chosen[entry.identity] = entry
    for identity in _superseded(entries):
        del chosen[identity]
    series = {entry.identity: entry.series.partition(_STRAND)[0] for entry in entries}
    solves = _in_strands(_with_lineages([replace(one, series=series[identity]) for identity, one in chosen.items()]))
    order = {name: index for index, name in enumerate(dict.fromkeys(entry.series for entry in solves))}
    return sorted(solves, key=lambda entry: (order[entry.series], entry.size))


def with_rates(entries: Sequence[Entry]) -> list[Entry]:
    """Merged entries, each with its rates against the one before it in its series, if that one is solved."""
    result: list[Entry] = []
    before = None
    for entry in entries:
        result.append(rated(before, entry))
        if entry.record or before is None or (before.series, before.size) != (entry.series, entry.size):
            before = entry  # a missing solve leaves no gap where another of its size is there
    return result


def rated(before: Entry | None, entry: Entry) -> Entry:
    if entry.record is None:
        return entry
    coarse = before.record if before and before.series == entry.series else None
    rates = convergence_rates(coarse, entry.record) if coarse else None
    return replace(entry, record=replace(entry.record, rates=rates or None))


def by_order(entries: Iterable[Entry]) -> list[list[Entry]]:
    """The solved entries in groups that differ in k alone, each from its lowest order."""
    groups: dict[str, dict[int, Entry]] = defaultdict(dict)
    for entry in entries:
        if record := entry.record:
            common = [entry.case_name, entry.case | {"k": None}, repr(record.mesh)]
            groups[json.dumps(common, sort_keys=True)][record.k] = entry
    return [[group[k] for k in sorted(group)] for group in groups.values()]


def _superseded(entries: Sequence[Entry]) -> set[tuple[str, str]]:
    """The solves that were later repeated with the estimate, or without it, which changes the key but not the solve."""
    last = {entry.identity: index for index, entry in enumerate(entries) if entry.record}
    versions = defaultdict(list)
    for entry in (entries[index] for index in sorted(last.values())):
        if record := entry.record:
            solve = entry.label, json.dumps(entry.case, sort_keys=True), repr(record.mesh)
            versions[solve].append((entry.identity, record.estimate is None))
    return {identity for found in versions.values() for identity, lacks in found if lacks != found[-1][1]}


def _with_lineages(entries: list[Entry]) -> list[Entry]:
    """Solves stored without a `case` in their record have no lineage. They join the only one that continues them."""
    earlier, later = defaultdict(list), defaultdict(list)
    for entry in entries:
        if LINEAGE in entry.series:
            later[entry.series.partition(LINEAGE)[0]].append(entry)
        elif entry.record and entry.record.case is None and not isinstance(entry.record.mesh.n, int):
            earlier[entry.series].append(entry)
    heirs: dict[tuple[str, str], str] = {}
    for name, solves in earlier.items():
        lineages, sizes = {entry.series for entry in later[name]}, {entry.size for entry in later[name]}
        if len(lineages) == 1 and sizes.isdisjoint(entry.size for entry in solves):
            heirs |= dict.fromkeys((entry.identity for entry in solves), lineages.pop())
    return [replace(entry, series=heirs.get(entry.identity, entry.series)) for entry in entries]


def _in_strands(entries: list[Entry]) -> list[Entry]:
    """A series may change its solver or its case's name as it goes. Where it has one size twice, they split it."""

    def strand(entry: Entry) -> str:
        return json.dumps([entry.case_name, entry.case.get("solver")], sort_keys=True)

    strands = defaultdict(set)
    for entry in entries:
        strands[entry.series, entry.size].add(strand(entry))
    tangled = {series for (series, _), found in strands.items() if len(found) > 1}
    return [
        replace(one, series=one.series + _STRAND + strand(one)) if one.series in tangled else one for one in entries
    ]
