"""The numbers of a record that get error bars, each as a vector with a place in the record."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vemstokes.analysis.record import Json, Outline
from vemstokes.errors import InputError, suggest
from vemstokes.problem.problem import Problem

ON_BOUNDARIES = ("flux", "force", "torque", "pressure")
KINDS = {"flow_rate": "flux", "pressure_drop": "pressure", "mean": "mean shear", "max": "largest shear"}
"""The fields that are of another's kind."""


class Quantity(NamedTuple):
    """Its `path` in the record, such as ("boundaries", "bead", "force") or ("probes", 0, "velocity").

    `names` are what a case may call it. The first is what messages do.
    """

    path: tuple[str | int, ...]
    names: tuple[str, ...]

    @property
    def kind(self) -> str:
        """Quantities of one kind have the same unit."""
        field = str(self.path[0 if self.path[0] == "permeability" else -1])
        return KINDS.get(field, field)

    @property
    def may_be_infinite(self) -> bool:
        """Stresses may, at a singular point."""
        return self.kind not in ("flux", "velocity", "permeability")

    def of(self, record: Outline) -> np.ndarray:
        """Its value, as a scalar or a vector. What the record does not know is NaN."""
        value: Any = record
        key: Any
        for key in self.path:
            value = value[key] if isinstance(value, dict | list) else getattr(value, str(key))
        return np.array(value, dtype=float)


Values = Mapping[Quantity, np.ndarray]


def flow_quantities(problem: Problem, probes: int) -> list[Quantity]:
    found = []
    for name in (group.name for group in problem.reported):
        found += [_named(("boundaries", name, field), name, f"boundaries.{name}") for field in ON_BOUNDARIES]
        for statistic in ("mean", "max"):
            names = f"{name}.shear.{statistic}", f"{name}.shear", f"boundaries.{name}.shear.{statistic}"
            found.append(Quantity(("boundaries", name, "shear", statistic), names))
    for index, pair in enumerate(problem.pairs):
        owners = f"periodic[{index}]", pair.names[0], "periodic"
        found += [_named(("periodic", index, field), *owners) for field in ("flow_rate", "pressure_drop")]
    for index in range(probes):
        found += [_named(("probes", index, field), f"probes[{index}]", "probes") for field in ("velocity", "pressure")]
    return found


def permeability_quantities(dimension: int) -> list[Quantity]:
    """The tensor's rows."""
    return [Quantity(("permeability", row), (f"permeability[{row}]", "permeability")) for row in range(dimension)]


def chosen(quantities: Sequence[Quantity], names: Sequence[str] | None) -> list[Quantity]:
    """Those that `accuracy.of` names, or else all but the shear."""
    if not names:
        return [quantity for quantity in quantities if "shear" not in quantity.kind]
    found = []
    for index, name in enumerate(names):
        matches = [one for one in quantities if name in one.names] or [
            one for one in quantities if name.strip().casefold() in map(str.casefold, one.names)
        ]
        if not matches:
            known = suggest(name[:100], (one.names[0] for one in quantities))
            raise InputError(f"This case has no quantity '{name[:100]}'. {known}", ("accuracy", "of", index))
        found += matches
    return list(dict.fromkeys(found))


def in_record_shape(bars: Values) -> Json:
    """As plain data, with None for each number that is not finite."""
    nested: Json = {}
    for quantity, bar in bars.items():
        holder: Any = nested
        for key in quantity.path[:-1]:
            holder = holder.setdefault(key, {})
        holder[quantity.path[-1]] = np.where(np.isfinite(bar), bar, None).tolist()  # type: ignore[call-overload]
    return {key: part if key == "boundaries" else list(part.values()) for key, part in nested.items()}


def size(value: np.ndarray) -> float:
    """The length of a vector, as far as it is known."""
    return float(np.sqrt(np.nansum(value**2)))


def largest_by_kind(values: Values, among: Iterable[Quantity] | None = None) -> dict[str, float]:
    largest = dict.fromkeys((quantity.kind for quantity in values), 0.0)
    for quantity in values if among is None else among:
        largest[quantity.kind] = max(largest[quantity.kind], size(values[quantity]))
    return largest


def _named(path: tuple[str | int, ...], *owners: str) -> Quantity:
    return Quantity(path, (*(f"{owner}.{path[-1]}" for owner in owners), *owners))
