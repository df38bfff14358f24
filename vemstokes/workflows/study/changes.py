"""What a command changes in a case, and the clashes that would make a sweep's labels untrue."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from math import prod
from pathlib import Path
from typing import Any

from vemstokes.case.loading import COMMAND_LINE, CaseLike, read_case_data, validate_case
from vemstokes.case.overrides import replaces, resolve_path
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.case.source import Key, Source
from vemstokes.errors import InputError
from vemstokes.limits import MAX_STUDY_SOLVES

Setting = tuple[str, Any]


@dataclass(frozen=True)
class Changes:
    """They apply in this order: each --set, the flags that are named after a key, and a value of each --sweep."""

    settings: Sequence[Setting] = ()
    flags: Mapping[str, Any] = field(default_factory=dict)
    sweeps: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    @property
    def set_keys(self) -> frozenset[str]:
        return frozenset(path for path, _ in self.settings)

    def applied_to(self, source: CaseLike) -> Case:
        return self.case_for(*read_case_data(source), {})

    def case_for(self, data: dict[str, Any], origin: Source, sweep: Mapping[str, Any]) -> Case:
        """As in `convergence`, --mesh starts from the working folder, and --n keeps a ratio."""
        origin = replace(origin, folder=Path()) if "mesh" in self.flags else origin
        settings = self.with_sweep(sweep)
        case = validate_case(data, origin, settings)
        if "mesh.n" in self.flags:
            others = replace(self, flags={key: value for key, value in self.flags.items() if key != "mesh.n"})
            if ratios := axis_ratios(others.case_for(data, origin, sweep)):
                return validate_case(data, origin, [*settings, ("mesh.n", in_ratio(self.flags["mesh.n"], ratios))])
        return case

    def with_sweep(self, sweep: Mapping[str, Any]) -> list[Setting]:
        return [*self.settings, *self.flags.items(), *sweep.items()]

    def combinations(self) -> list[dict[str, Any]]:
        require_modest(prod(map(len, self.sweeps.values())))
        return [dict(zip(self.sweeps, values, strict=True)) for values in product(*self.sweeps.values())]

    def require_no_clash(self, data: dict[str, Any], later_flags: Mapping[str, str] | None = None) -> None:
        """`later_flags` gives the key of each flag that the command applies after the sweeps."""
        flags = {f"--{key.removeprefix('mesh.').partition('.')[0]}": key for key in self.flags} | dict(
            later_flags or {}
        )
        for one, other in self._clashes(data, flags):
            raise InputError(f"{one} and {other} both set the same key, so one would be ignored. Drop one of them.")

    def is_swept(self, swept: str, path: str, data: dict[str, Any]) -> bool:
        """Whether the sweep of one path decides what another path sets."""
        key, other = key_of(swept, data), key_of(path, data)
        with COMMAND_LINE.locating_errors():
            return any(replaces(other, key, value) for value in self.sweeps[swept])

    def _clashes(self, data: dict[str, Any], flags: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        for swept in self.sweeps:
            key = key_of(swept, data)
            undone = [path for path, _ in self.settings if key_of(path, data)[: len(key)] == key]
            yield from ((f"--set {path}", f"--sweep {swept}") for path in undone)
            yield from ((flag, f"--sweep {swept}") for flag, path in flags.items() if self.is_swept(swept, path, data))
        for first, second in combinations(self.sweeps, 2):
            if self.is_swept(first, second, data):
                yield f"--sweep {first}", f"--sweep {second}"


def key_of(path: str, data: dict[str, Any]) -> Key:
    """The key that a dotted path means, however it is spelt."""
    with COMMAND_LINE.locating_errors():
        return resolve_path(path, data)


def axis_ratios(case: Case) -> list[float] | None:
    """Where the case gives n for each axis: each over the least."""
    counts = case.mesh.n if isinstance(case.mesh, FamilySpec) else None
    return [count / min(counts) for count in counts] if isinstance(counts, list) else None


def in_ratio(n: int, ratios: list[float] | None) -> int | list[int]:
    return [round(n * ratio) for ratio in ratios] if ratios else n


def require_modest(solves: int) -> None:
    if solves > MAX_STUDY_SOLVES:
        raise InputError(f"The study has more than the limit of {MAX_STUDY_SOLVES:,} solves. Split it, or vary less.")
