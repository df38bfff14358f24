"""The record of a solve. docs/files.md says what each field means.

The fields' order is that of the JSON, which leaves out those that are None. A new field needs the default None, so
that records stored without it still load.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter

Json = dict[str, Any]
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True, kw_only=True)
class CaseSummary:
    """`file` is None for a mapping or standard input. `set` holds the overridden keys."""

    name: str
    file: str | None = None
    set: Json


@dataclass(frozen=True, kw_only=True)
class MeshSummary:
    family: str | None = None
    n: int | list[int] | None = None
    cut: dict[str, str] | None = None
    file: str | None = None
    box: list[list[float]] | None = None
    sealed_measure: float | None = None
    dimension: int
    cells: int
    faces: int
    vertices: int
    h: float
    measure: float
    boundary_measure: float


@dataclass(frozen=True)
class Shear:
    mean: float
    max: float


@dataclass(frozen=True)
class Boundary:
    measure: float
    flux: float
    force: list[float]
    pressure: float | None = None
    torque: float | list[float] | None = None
    shear: Shear | None = None


@dataclass(frozen=True)
class PeriodicFlow:
    pair: list[str]
    flow_rate: float
    pressure_drop: float


@dataclass(frozen=True)
class Probe:
    point: list[float]
    velocity: list[float]
    pressure: float


@dataclass(frozen=True)
class Line:
    """The values are None at the points outside the fluid."""

    points: list[list[float]]
    velocity: list[list[float] | None]
    pressure: list[float | None]


@dataclass(frozen=True)
class SolverSummary:
    method: str
    iterations: int
    residual: float
    route: str | None = None
    precision: str | None = None


@dataclass(frozen=True)
class NonlinearSummary:
    iterations: int
    residual: float


@dataclass(frozen=True)
class Unsettled:
    """A `quantity` that goes on changing as the mesh is refined, and the `point` at which the flow is singular."""

    quantity: str
    point: list[float]


@dataclass(frozen=True, kw_only=True)
class Outline:
    """The part of a record that is known before the solve."""

    k: int
    scheme: str
    stress: str
    unknowns: int
    mesh: MeshSummary

    def to_json(self) -> Json:
        return _adapter(type(self)).dump_python(self, exclude_none=True, warnings=False)


@dataclass(frozen=True, kw_only=True)
class Record(Outline):
    errors: dict[str, float] | None = None
    divergence: float
    at_rest: bool | None = None
    boundaries: dict[str, Boundary]
    periodic: list[PeriodicFlow] | None = None
    probes: list[Probe] | None = None
    lines: dict[str, Line] | None = None
    uncertainty: Json | None = None
    unsettled: list[Unsettled] | None = None
    shape_as_given: str | None = None
    estimate: float | None = None
    inf_sup: float | None = None
    solver: SolverSummary
    nonlinear: NonlinearSummary | None = None
    seconds: dict[str, float]
    step: int | None = None
    stop: str | None = None
    sweep: Json | None = None
    rates: dict[str, float | None] | None = None
    case: CaseSummary | None = None

    @classmethod
    def from_json(cls, data: Json) -> "Record":
        return _adapter(cls).validate_python(data)

    @property
    def errors_and_estimate(self) -> dict[str, float]:
        """As far as they were computed."""
        return (self.errors or {}) | ({} if self.estimate is None else {"estimate": self.estimate})

    @property
    def is_adaptive(self) -> bool:
        return self.step is not None

    @property
    def is_final(self) -> bool:
        """Whether no further step of its run follows."""
        return not self.is_adaptive or self.stop is not None
