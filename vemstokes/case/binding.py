"""From a validated case to its mesh and its problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from vemstokes.case.boundaries import Selection, select_boundaries
from vemstokes.case.expressions import Expressions
from vemstokes.case.materials import Materials, assign_materials
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.sides import facet_angles
from vemstokes.problem.conditions import Condition, holds_transposed_stress
from vemstokes.problem.exact import ExactSolution, named_solution
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem


def build_mesh(case: Case) -> Mesh:
    if isinstance(case.mesh, FamilySpec):
        return generate(**case.mesh.model_dump())
    from vemstokes.mesh.formats import read_mesh

    return read_mesh(case.source.folder / case.mesh)


def build_problem(case: Case, mesh: Mesh) -> Problem:
    expressions = Expressions(case.parameters, mesh.dimension)
    exact = _exact_solution(case, mesh, expressions)
    materials = assign_materials(case, mesh, expressions)
    selections, periodic, reported = select_boundaries(case, mesh, expressions)
    symmetric = _is_symmetric(case, mesh, materials.viscosity, selections)
    if exact:
        force = materials.derive("force of the exact solution", lambda *terms: exact.force(*terms, symmetric))
    else:
        force = expressions.vector_field("force", case.force, ("force",))
    if force and all(component == 0 for piece in force.pieces for component in piece):
        force = None
    conditions = tuple(_condition(one, expressions, materials, exact, symmetric) for one in selections)
    return Problem(mesh, materials.viscosity, materials.drag, force, conditions, periodic, symmetric, reported, exact)


def resolved_case(case: Case, problem: Problem) -> dict[str, Any]:
    """The case with its defaults filled in, as plain data that `load_case` accepts."""
    stress = "symmetric" if problem.symmetric else "gradient"
    return case.model_dump(mode="json", exclude_none=True) | {"scheme": case.resolved_scheme, "stress": stress}


def _exact_solution(case: Case, mesh: Mesh, expressions: Expressions) -> ExactSolution | None:
    if case.solution is None:
        return None
    if case.force is not None:
        raise InputError("`solution` supplies the force. Remove either `force` or `solution`.", ("force",))
    if isinstance(case.solution, str):
        exact = named_solution(case.solution)
        if len(exact.velocity) != mesh.dimension:
            raise InputError(
                f"'{case.solution}' is a {len(exact.velocity)}D solution, and the mesh is {mesh.dimension}D. "
                f"Choose a {mesh.dimension}D one, such as {'paper' if mesh.dimension == 2 else 'taylor-green'}.",
                ("solution",),
            )
        return exact
    velocity = expressions.vector(case.solution.velocity, ("solution", "velocity"))
    exact = ExactSolution(tuple(velocity), expressions.scalar(case.solution.pressure, ("solution", "pressure")))
    exact.require_divergence_free(mesh)
    return exact


def _is_symmetric(case: Case, mesh: Mesh, viscosity: Field, selections: list[Selection]) -> bool:
    """The form asked for, or else the symmetric one wherever the gradient form would describe another flow."""
    slip = np.concatenate([np.empty(0, dtype=int), *(one.faces for one in selections if one.kind == "slip")])
    reasons = {
        "a viscosity that varies": not viscosity.is_uniform,
        "a traction": any(one.kind == "traction" for one in selections),
        "slip on a curved wall": facet_angles(mesh, slip).any(),
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    symmetric = case.stress == "symmetric" or (case.stress is None and reason is not None)
    if symmetric and case.k == 1:
        cause = "" if case.stress else f", which {reason} calls for,"
        raise InputError(
            f"The symmetric stress form{cause} is unstable at k = 1, where the discrete Korn inequality fails. "
            "Use k >= 2, or `stress: gradient` if that form is what you want to study.",
            ("k",),
        )
    return symmetric


def _condition(
    selection: Selection, expressions: Expressions, materials: Materials, exact: ExactSolution | None, symmetric: bool
) -> Condition:
    """The data that the case gives; where it gives none, those of the exact solution, or else zero."""
    name, kind, spec = selection.name, selection.kind, selection.spec
    key, label = ("boundaries", name, kind), f"{kind} on '{name}'"
    velocity = load = None
    if exact and kind not in ("outflow", "traction"):
        velocity = exact.velocity_field
    if exact and kind not in ("velocity", "no-slip"):
        load = materials.derive(
            "stress of the exact solution", _flat_stress(exact, holds_transposed_stress(kind, symmetric))
        )
    if spec and spec.velocity is not None:
        velocity = expressions.vector_field(label, spec.velocity, key)
    elif spec and spec.traction is not None:
        load = expressions.vector_field(label, spec.traction, key)
    elif spec and spec.pressure is not None:
        load = Field(label, key, [[expressions.scalar(spec.pressure, key)]])
    elif not exact and kind in ("velocity", "traction", "pressure"):
        value = "0" if kind == "pressure" else str([0] * expressions.dimension)
        raise InputError(f"'{kind}' needs a value, as in {{{kind}: {value}}}, or a `solution` to supply it.", key[:2])
    return Condition(name, kind, selection.faces, velocity, load)


def _flat_stress(exact: ExactSolution, symmetric: bool) -> Callable[[sympy.Expr, sympy.Expr], list[sympy.Expr]]:
    return lambda viscosity, _: [entry for row in exact.stress(viscosity, symmetric) for entry in row]
