"""The keys of a case file and the values that they take."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, PrivateAttr, Tag, model_validator

from vemstokes.case.source import Source
from vemstokes.limits import MAX_ORDER

CONDITION_KINDS = ("velocity", "no-slip", "outflow", "traction", "pressure", "slip")


def _keyword(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed here, not true or false")
    return value


def _whole(value: Any) -> Any:
    """Counts may be written as 1e5, which some YAML readers hand over as text."""
    try:
        return float(value) if isinstance(value, str) else _not_boolean(value)
    except ValueError:
        return _not_boolean(value)


def _expression(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("a number or an expression is needed here")
    return value


def _form(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | BaseModel) else "<plain>"


# Where a key takes two forms, the value's own form picks one, so that a mistake gets one message and not two.
BY_FORM, MAPPING, PLAIN = Discriminator(_form), Tag("<mapping>"), Tag("<plain>")
BY_LENGTH = Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<plain>")
Keyword = BeforeValidator(_keyword)
Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Expression = Annotated[Any, BeforeValidator(_expression)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class FamilySpec(Section):
    family: Annotated[str, Keyword]
    n: Annotated[Annotated[list[Count], Tag("<list>")] | Annotated[Count, PLAIN], BY_LENGTH] = 10
    box: list[tuple[Number, Number]] | None = None
    jitter: Annotated[Number, Field(ge=0, lt=1)] | None = None
    seed: Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)] | None = None


class SolutionSpec(Section):
    velocity: list[Expression]
    pressure: Expression = 0


class BoundarySpec(Section):
    """A condition: its kind alone, or a mapping with its data, or with `type` for a kind that has no data."""

    type: Annotated[Literal["velocity", "no-slip", "outflow", "traction", "pressure", "slip"], Keyword] | None = None
    where: Expression = None
    velocity: list[Expression] | None = None
    traction: list[Expression] | None = None
    pressure: Expression = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_kinds(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value if isinstance(value, cls) else {"type": value}
        flags = [
            key for key in value if _keyword(key) in CONDITION_KINDS and (value[key] is None or value[key] is True)
        ]
        if len(flags) == 1 and "type" not in value:  # {where: ..., slip: true}
            return {key: item for key, item in value.items() if key != flags[0]} | {"type": flags[0]}
        return value

    @model_validator(mode="after")
    def _require_one_kind(self) -> "BoundarySpec":
        if len(self._kinds()) != 1:
            raise ValueError(f"give exactly one of {', '.join(CONDITION_KINDS)}, as in {{where: x < 0, type: slip}}")
        return self

    def _kinds(self) -> set[str]:
        given = {name for name in ("velocity", "traction", "pressure") if getattr(self, name) is not None}
        return given | ({self.type} if self.type else set())

    @property
    def kind(self) -> str:
        return self._kinds().pop()


class SolverSpec(Section):
    method: Annotated[Literal["auto", "direct", "iterative", "petsc"], Keyword] = "auto"
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_iterations: Count | None = None
    options: Annotated[Annotated[dict[str, Any], MAPPING] | Annotated[str, PLAIN], BY_FORM] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_method(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"method": value}


class AdaptSpec(Section):
    """When adaptive refinement stops, and the share of the estimate that each step refines."""

    steps: Count | None = None
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_unknowns: Count | None = None
    fraction: Annotated[Number, Field(gt=0, le=1)] = 0.5


Material = Annotated[Annotated[dict[str, Expression], MAPPING] | Annotated[Expression, PLAIN], BY_FORM]


class Case(Section):
    """A validated case."""

    mesh: Annotated[Annotated[FamilySpec, MAPPING] | Annotated[str, PLAIN], BY_FORM]
    k: Annotated[Count, Field(le=MAX_ORDER)] = 2
    scheme: Annotated[Literal["paper", "enhanced", "robust"], Keyword] | None = None
    stress: Annotated[Literal["gradient", "symmetric"], Keyword] | None = None
    solution: Annotated[Annotated[SolutionSpec, MAPPING] | Annotated[str, Keyword, PLAIN], BY_FORM] | None = None
    parameters: dict[str, Expression] = Field(default_factory=dict)
    viscosity: Material = 1
    permeability: Material | None = None
    force: list[Expression] | None = None
    boundaries: dict[str, BoundarySpec] = Field(default_factory=dict)
    periodic: list[tuple[str, str]] = Field(default_factory=list)
    probes: list[list[Number]] = Field(default_factory=list)
    solver: SolverSpec = SolverSpec()
    adapt: AdaptSpec | None = None

    _source: Source = PrivateAttr(default_factory=Source)

    @property
    def source(self) -> Source:
        return self._source

    @property
    def resolved_scheme(self) -> str:
        return self.scheme or ("enhanced" if self.force is None else "robust")
