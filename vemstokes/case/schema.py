"""The keys of a case file and the values that they take."""

import re
import unicodedata
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    model_serializer,
    model_validator,
)

from vemstokes.case.source import Key, Source
from vemstokes.limits import MAX_COORDINATE, MAX_LINE_POINTS, MAX_ORDER

Kind = Literal["velocity", "no-slip", "outflow", "traction", "pressure", "slip", "flow_rate", "slip_length"]
CONDITION_KINDS = get_args(Kind)
KINDS_WITH_DATA = ("velocity", "traction", "pressure", "flow_rate", "slip_length")
DRIVES = ("flow_rate", "pressure_drop")
_ONE_KIND = f"exactly one condition ({', '.join(CONDITION_KINDS)})"
FORM_TAGS = ("<mapping>", "<list>", "<plain>", "<file>", "<image>")


def keyword(value: Any) -> Any:
    """No_Slip, no slip and no-slip are one word."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_\u2010-\u2013]+", "-", unicodedata.normalize("NFKC", value).strip().lower())


def condition_kind(value: Any) -> Any:
    return next((kind for kind in CONDITION_KINDS if keyword(kind) == keyword(value)), keyword(value))


def spelt_out_condition(value: Any) -> dict[str, Any]:
    """`slip` and {slip: true} as {type: slip}."""
    if not isinstance(value, dict):
        return {"type": value}
    flags = [key for key, item in value.items() if key in CONDITION_KINDS and _is_yes(item)]
    if len(flags) == 1 and "type" not in value:
        return {key: item for key, item in value.items() if key != flags[0]} | {"type": flags[0]}
    return value


def _is_yes(value: Any) -> bool:
    return value is None or value is True or keyword(value) in ("yes", "true")


# A validator's error says what is needed, and messages.py makes a sentence of it.
def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number")
    return value


def _whole(value: Any) -> Any:
    """A count may be written as 1e5, even in quotes."""
    try:
        return float(value) if isinstance(value, str) and not value.isdecimal() else _not_boolean(value)
    except ValueError:
        return _not_boolean(value)


def _expression(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("a number or an expression")
    return value


def _as_bit(value: Any) -> Any:
    return int(value) if isinstance(value, bool) else value


def _number_type(name: str) -> str:
    if not re.fullmatch(r"bool|u?int(8|16|32|64)|float(16|32|64)|[<>]?([iu][1248]|f[248])", name):
        raise ValueError("a type such as uint8, uint16 or float32, or such as '>u2' for big-endian")
    return name


def _span(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[1] - ends[0] < max(1 / MAX_COORDINATE, 1e-9 * abs(ends[0])):
        raise ValueError("a range [low, high] with the low end first, and well below the high one")
    return ends


def _form(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | BaseModel) else "<plain>"


# Where a key takes two forms, the value's own form picks one, so that a mistake gets one message and not two.
BY_FORM, MAPPING, PLAIN = Discriminator(_form), Tag("<mapping>"), Tag("<plain>")
BY_LENGTH = Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<plain>")
Keyword = BeforeValidator(keyword)
Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Scale = Annotated[Number, Field(gt=0)]
Expression = Annotated[Any, BeforeValidator(_expression)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)


class FamilySpec(Section):
    family: Annotated[str, Keyword]
    n: Annotated[Annotated[list[Count], Field(min_length=1), Tag("<list>")] | Annotated[Count, PLAIN], BY_LENGTH] = 10
    box: list[Annotated[tuple[Coordinate, Coordinate], AfterValidator(_span)]] | None = None
    jitter: Annotated[Number, Field(ge=0, lt=1)] | None = None
    seed: Annotated[int, BeforeValidator(_whole), Field(ge=0)] | None = None
    cut: dict[str, Expression] | None = None
    scale: Scale | None = None


class FileSpec(Section):
    file: str
    groups: str | None = None
    scale: Scale | None = None


class ImageSpec(Section):
    """`shape`, `dtype` and `offset` describe raw voxels; `shape` alone, text."""

    image: str
    fluid: Annotated[Expression | None, BeforeValidator(_as_bit)] = None
    spacing: Annotated[Annotated[list[Scale], Tag("<list>")] | Annotated[Scale, PLAIN], BY_LENGTH] = 1.0
    shape: list[Count] | None = None
    dtype: Annotated[str, AfterValidator(_number_type)] | None = None
    offset: Annotated[int, BeforeValidator(_whole), Field(ge=0)] | None = None
    channel: str | None = None
    stack: bool | None = None


MESH_FORMS: dict[str, type[Section]] = {"file": FileSpec, "image": ImageSpec, "family": FamilySpec}
"""The mappings that `mesh` takes, by the key that tells them apart."""


def _mesh_form(value: Any) -> str:
    if isinstance(value, ImageSpec) or (isinstance(value, dict) and "image" in value):
        return "<image>"
    return "<file>" if isinstance(value, FileSpec) or (isinstance(value, dict) and "file" in value) else _form(value)


MeshSpec = Annotated[
    Annotated[FamilySpec, MAPPING]
    | Annotated[FileSpec, Tag("<file>")]
    | Annotated[ImageSpec, Tag("<image>")]
    | Annotated[str, PLAIN],
    Discriminator(_mesh_form),
]


class SolutionSpec(Section):
    velocity: list[Expression]
    pressure: Expression = 0


class BoundarySpec(Section):
    """A condition: its kind alone, or a mapping with its data, or with `type` for a kind that has no data."""

    type: Annotated[Kind, BeforeValidator(condition_kind)] | None = None
    where: Expression | None = None
    velocity: list[Expression] | None = None
    traction: list[Expression] | None = None
    pressure: Expression | None = None
    flow_rate: Expression | None = None
    slip_length: Expression | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_kinds(cls, value: Any) -> Any:
        if value is None:
            raise ValueError(_ONE_KIND)
        value = value if isinstance(value, cls) else spelt_out_condition(value)
        if isinstance(value, dict) and not value.keys() <= cls.model_fields.keys():
            raise ValueError(_ONE_KIND)
        return value

    @model_validator(mode="after")
    def _require_one_kind(self) -> "BoundarySpec":
        if len(self._kinds()) != 1:
            raise ValueError(_ONE_KIND)
        return self

    def _kinds(self) -> set[str]:
        given = {name for name in KINDS_WITH_DATA if getattr(self, name) is not None}
        return given | ({self.type} if self.type else set())

    @property
    def kind(self) -> str:
        return self._kinds().pop()


class PairSpec(Section):
    """Periodic boundaries, and what drives the flow from the first to the second."""

    pair: tuple[str, str]
    flow_rate: Expression | None = None
    pressure_drop: Expression | None = None

    @model_validator(mode="after")
    def _require_one_drive(self) -> "PairSpec":
        if self.flow_rate is not None and self.pressure_drop is not None:
            raise ValueError("a pair with either a `flow_rate` or a `pressure_drop`")
        return self


class LineSpec(Section):
    start: list[Coordinate] = Field(alias="from")
    to: list[Coordinate]
    points: Annotated[int, BeforeValidator(_whole), Field(ge=2, le=MAX_LINE_POINTS)] = 101

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"from": self.start, "to": self.to, "points": self.points}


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

    @property
    def petsc_options(self) -> dict[str, Any]:
        """Without their dashes, from a mapping or from a text as on PETSc's command line."""
        if isinstance(self.options, dict):
            return {name.lstrip("-"): value for name, value in self.options.items()}
        parsed, name = dict[str, Any](), ""
        for word in self.options.split():
            if word[:1] == "-" and word.lstrip("-")[:1].isalpha():
                parsed[name := word.lstrip("-")] = None
            elif name:
                parsed[name] = word
        return parsed


class AdaptSpec(Section):
    """When adaptive refinement stops, and the share of the estimate that each step refines."""

    steps: Count | None = None
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_unknowns: Count | None = None
    fraction: Annotated[Number, Field(gt=0, le=1)] = 0.5


class AccuracySpec(Section):
    """The relative `tolerance` that the error bars must meet, and the quantities that it is `of`."""

    tolerance: Annotated[Number, Field(gt=0, lt=1)]
    of: list[str] | None = None
    max_unknowns: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_short_forms(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("of"), str):
            return value | {"of": [value["of"]]}
        return value if isinstance(value, dict | cls) else {"tolerance": value}


Material = Annotated[Annotated[dict[str, Expression], MAPPING] | Annotated[Expression, PLAIN], BY_FORM]
Force = Annotated[Annotated[dict[str, list[Expression]], MAPPING] | Annotated[list[Expression], PLAIN], BY_FORM]
Pair = Annotated[Annotated[PairSpec, MAPPING] | Annotated[tuple[str, str], PLAIN], BY_FORM]


class Case(Section):
    """A validated case."""

    mesh: MeshSpec
    curved: Annotated[Annotated[dict[str, Expression], MAPPING] | Annotated[bool, PLAIN], BY_FORM] | None = None
    k: Annotated[Count, Field(le=MAX_ORDER)] = 2
    scheme: Annotated[Literal["paper", "enhanced", "robust"], Keyword] | None = None
    stress: Annotated[Literal["gradient", "symmetric"], Keyword] | None = None
    solution: Annotated[Annotated[SolutionSpec, MAPPING] | Annotated[str, Keyword, PLAIN], BY_FORM] | None = None
    parameters: dict[str, Expression] = Field(default_factory=dict)
    viscosity: Material = 1
    permeability: Material | None = None
    density: Material | None = None
    force: Force | None = None
    boundaries: dict[str, BoundarySpec] = Field(default_factory=dict)
    periodic: list[Pair] = Field(default_factory=list)
    probes: list[list[Coordinate]] = Field(default_factory=list)
    lines: dict[str, LineSpec] | None = None
    solver: SolverSpec = SolverSpec()
    adapt: AdaptSpec | None = None
    accuracy: AccuracySpec | None = None

    _source: Source = PrivateAttr(default_factory=Source)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_sections(cls, data: Any) -> Any:
        """A heading whose entries are all commented out is as good as absent."""
        if not isinstance(data, dict):
            return data
        optional = ("parameters", "boundaries", "periodic", "probes", "solver")
        return {key: value for key, value in data.items() if value is not None or key not in optional}

    @property
    def source(self) -> Source:
        return self._source

    @property
    def mesh_file(self) -> str | None:
        """As the case spells it."""
        if isinstance(self.mesh, ImageSpec):
            return self.mesh.image
        return self.mesh if isinstance(self.mesh, str) else self.mesh.file if isinstance(self.mesh, FileSpec) else None

    @property
    def pairs(self) -> list[PairSpec]:
        return [entry if isinstance(entry, PairSpec) else PairSpec(pair=entry) for entry in self.periodic]

    @property
    def resolved_scheme(self) -> str:
        return self.scheme or ("enhanced" if self.force is None else "robust")


SECTIONS: dict[str | int, type[Section]] = {
    "mesh": FamilySpec,
    "solution": SolutionSpec,
    "solver": SolverSpec,
    "adapt": AdaptSpec,
    "accuracy": AccuracySpec,
}


def keys_at(path: Key) -> list[str] | None:
    """The keys that the mapping at this path takes; None where they are the user's own names."""
    if not path:
        return list(Case.model_fields)
    if path == ("mesh",):
        return list({key: None for form in MESH_FORMS.values() for key in form.model_fields})
    if len(path) == 1 and path[0] in SECTIONS:
        return list(SECTIONS[path[0]].model_fields)
    if len(path) == 2 and path[0] == "lines":
        return ["from", "to", "points"]
    if len(path) == 2 and path[0] == "boundaries":
        return ["type", "where", *CONDITION_KINDS]
    if len(path) == 2 and path[0] == "periodic" and str(path[1]).isdecimal():
        return list(PairSpec.model_fields)
    return None
