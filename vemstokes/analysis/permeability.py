"""The record of `vemstokes permeability`. docs/permeability.md says what each field means."""

from dataclasses import dataclass

from vemstokes.analysis.record import CaseSummary, Json, Outline, SolverSummary, Unsettled


@dataclass(frozen=True)
class Axis:
    """`drive` is force or pressure. An axis that needs no solve has no `solver`."""

    drive: str
    solver: SolverSummary | None = None


@dataclass(frozen=True, kw_only=True)
class PermeabilityRecord(Outline):
    """`permeability[i][j]` is the mean velocity along i for a unit drive along j, or None if that is not known."""

    porosity: float
    open_porosity: float
    permeability: list[list[float | None]]
    uncertainty: Json | None = None
    unsettled: list[Unsettled] | None = None
    shape_as_given: str | None = None
    axes: dict[str, Axis]
    seconds: dict[str, float]
    stop: str | None = None
    case: CaseSummary
