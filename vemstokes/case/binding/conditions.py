"""The data of each boundary condition and periodic pair."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vemstokes.case.binding.boundaries import Selection
from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.materials import Materials
from vemstokes.case.schema import DRIVES, KINDS_WITH_DATA, Case, keyword
from vemstokes.case.source import Key
from vemstokes.errors import InputError
from vemstokes.expressions.graph import Expression, number
from vemstokes.expressions.tokens import plain_name
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.conditions import Condition, StressForm, holds_transposed_stress
from vemstokes.problem.exact import ExactSolution
from vemstokes.problem.fields import Field
from vemstokes.problem.inlets import require_planar
from vemstokes.problem.periodic import PeriodicPair


def periodic_pairs(case: Case, selections: list[Selection], expressions: Expressions) -> tuple[PeriodicPair, ...]:
    sides = {one.name: one.faces for one in selections if one.kind == "periodic"}
    pairs = []
    for index, spec in enumerate(case.pairs):
        sources = {name: source for name in DRIVES if (source := getattr(spec, name)) is not None}
        drive = {name: expressions.constant(source, ("periodic", index, name)) for name, source in sources.items()}
        faces = sides.get(spec.pair[0], np.empty(0, dtype=int))
        if drive and len(faces) == 0:
            raise InputError("Solid closes these sides, so no flow passes. Drive another pair.", ("periodic", index))
        pairs.append(PeriodicPair(spec.pair, faces, **drive))
    return tuple(pairs)


def stated_condition(
    selection: Selection, mesh: Mesh, pairs: tuple[PeriodicPair, ...], expressions: Expressions
) -> Condition:
    """With the data that the case gives."""
    name, kind, key = selection.name, selection.kind, (*selection.key, selection.kind)
    bare, label = Condition(name, kind, selection.faces), f"{kind.replace('_', ' ')} on '{name}'"
    if kind == "periodic":
        drop = next((pair.pressure_drop for pair in pairs if pair.names[0] == name), None)
        return replace(bare, load=Field(label, selection.key, [[number(drop)]])) if drop else bare
    source = getattr(selection.spec, kind, None)
    if source is None:
        return bare
    if kind == "velocity":
        return _velocity(bare, source, label, key, expressions)
    if kind == "traction":
        return replace(bare, load=expressions.vector_field(label, source, key))
    if kind == "flow_rate":
        require_planar(mesh, selection.faces, name, key)
        return replace(bare, flow_rate=expressions.constant(source, key))
    value = expressions.scalar(source, key)
    if kind == "pressure":
        return replace(bare, load=Field(label, key, [[value]]))
    if value.is_number and value.value < 0:
        raise InputError(f"A slip length cannot be negative, and this is {value.value:g}. No slip is 0.", key)
    if value.is_zero:
        return replace(bare, kind="no-slip", velocity=expressions.vector_field(label, [0] * mesh.dimension, key))
    return replace(bare, slip_length=Field(label, key, [[value]], sign="positive"))


def require_value(selection: Selection, dimension: int, has_solution: bool) -> None:
    kind, is_supplied = selection.kind, selection.kind in ("velocity", "traction", "pressure")
    if kind in KINDS_WITH_DATA and getattr(selection.spec, kind, None) is None and not (has_solution and is_supplied):
        value = [0] * dimension if kind in ("velocity", "traction") else 0
        alternative = ", or a `solution` to supply it" * is_supplied
        raise InputError(f"'{kind}' needs a value, as in {{{kind}: {value}}}{alternative}.", selection.key)


def with_exact_data(condition: Condition, exact: ExactSolution, materials: Materials, form: StressForm) -> Condition:
    """Where the case gives no data, those of the exact solution."""
    kind, velocity, load = condition.kind, condition.velocity, condition.load
    if kind in ("flow_rate", "slip_length"):
        return condition
    if velocity is None and kind not in ("outflow", "traction"):
        velocity = exact.velocity_field
    if load is None and not condition.is_dirichlet:
        stress = _flat_stress(exact, holds_transposed_stress(kind, form))
        load = materials.derive("stress of the exact solution", stress)
    return replace(condition, velocity=velocity, load=load)


def _velocity(bare: Condition, sources: list[str | float], label: str, key: Key, expressions: Expressions) -> Condition:
    """A component is `free` unless that is a parameter's name."""
    is_free = [keyword(one) == "free" and plain_name(str(one).strip()) not in expressions.parameters for one in sources]
    fixed = [0 if free else source for source, free in zip(sources, is_free, strict=True)]
    free_axes = np.array(is_free) if any(is_free) else None
    return replace(bare, velocity=expressions.vector_field(label, fixed, key), free_axes=free_axes)


def _flat_stress(exact: ExactSolution, with_transpose: bool) -> Callable[..., list[Expression]]:
    return lambda viscosity, *_: [entry for row in exact.stress(viscosity, with_transpose) for entry in row]
