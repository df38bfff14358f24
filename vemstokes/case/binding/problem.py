"""From a validated case to its mesh and its problem."""

from functools import partial
from typing import Any

from vemstokes.case.binding.boundaries import select_boundaries
from vemstokes.case.binding.conditions import periodic_pairs, require_value, stated_condition, with_exact_data
from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.materials import Materials, assign_force, assign_materials
from vemstokes.case.binding.meshes import find_groups, find_mesh_file, missing_mesh, scaled
from vemstokes.case.binding.solutions import exact_solution, require_modest_derivatives
from vemstokes.case.schema import Case, FamilySpec, ImageSpec
from vemstokes.errors import InputError
from vemstokes.mesh.curved.facets import turning_angles
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.conditions import Condition, StressForm, sliding_faces
from vemstokes.problem.exact import ExactSolution
from vemstokes.problem.fields import Field
from vemstokes.problem.passages import require_passages
from vemstokes.problem.problem import Problem


def build_mesh(case: Case) -> Mesh:
    return scaled(_unscaled_mesh(case), getattr(case.mesh, "scale", None))


def _unscaled_mesh(case: Case) -> Mesh:
    if isinstance(case.mesh, FamilySpec):
        mesh = generate(**case.mesh.model_dump(exclude={"scale", "cut"}))
        if not case.mesh.cut:
            return mesh
        from vemstokes.case.binding.cuts import without_solids

        return without_solids(case, mesh, case.mesh.cut)
    assert case.mesh_file is not None
    path = find_mesh_file(case.mesh_file, case.source)
    if path is None:
        raise missing_mesh(case.mesh_file, case.source)
    if isinstance(case.mesh, ImageSpec):
        from vemstokes.case.binding.images import image_mesh

        return image_mesh(case, case.mesh, path)
    if path.suffix.lower() in (".png", ".tif", ".tiff", ".npy", ".raw", ".mha", ".mhd", ".nrrd", ".nhdr", ".vti"):
        raise InputError(f"This is an image. Write `mesh: {{image: {case.mesh_file}, fluid: 0}}`.", ("mesh",))
    from vemstokes.meshfiles.reading import read_mesh

    return read_mesh(path, curved=case.curved is not False, groups=find_groups(case, path))


def build_problem(case: Case, mesh: Mesh) -> Problem:
    expressions = Expressions(case.parameters, mesh.dimension)
    exact = exact_solution(case, mesh, expressions)
    materials = assign_materials(case, mesh, expressions)
    selections, periodic, reported = select_boundaries(case, mesh, expressions)
    for selection in selections:
        require_value(selection, mesh.dimension, exact is not None)
    pairs = periodic_pairs(case, selections, expressions)
    conditions = tuple(stated_condition(one, mesh, pairs, expressions) for one in selections)
    form = _stress_form(case, mesh, materials.viscosity, conditions)
    force = _force(case, mesh, expressions, materials, exact, form)
    if exact:
        driven = {name for pair in pairs if pair.is_driven for name in pair.names}
        conditions = tuple(c if c.name in driven else with_exact_data(c, exact, materials, form) for c in conditions)
    problem = Problem(
        mesh,
        materials.viscosity,
        materials.drag,
        force,
        conditions,
        periodic,
        form,
        reported,
        exact,
        pairs,
        materials.density,
    )
    require_passages(problem)
    return problem


def resolved_case(case: Case, problem: Problem) -> dict[str, Any]:
    """The case with its defaults filled in, as plain data that `load_case` accepts from any folder."""
    data = case.model_dump(mode="json", exclude_none=True)
    data.update(scheme=case.resolved_scheme, stress=problem.stress)
    if case.mesh_file and (path := find_mesh_file(case.mesh_file, case.source)):
        file, key = str(path.absolute()), "image" if isinstance(case.mesh, ImageSpec) else "file"
        data["mesh"] = file if isinstance(case.mesh, str) else data["mesh"] | {key: file}
        if groups := find_groups(case, path):
            data["mesh"]["groups"] = str(groups.absolute())
    return data


def _force(
    case: Case,
    mesh: Mesh,
    expressions: Expressions,
    materials: Materials,
    exact: ExactSolution | None,
    form: StressForm,
) -> Field | None:
    """None if it is zero everywhere."""
    force = assign_force(case, mesh, expressions)
    if exact:
        require_modest_derivatives({kind[0] for kind in materials.kinds}, 1, ("viscosity",))
        force = materials.derive(
            "force of the exact solution", partial(exact.force, with_transpose=form == "symmetric")
        )
    return force if force and not force.is_zero else None


def _stress_form(case: Case, mesh: Mesh, viscosity: Field, conditions: tuple[Condition, ...]) -> StressForm:
    """The form asked for, or else the symmetric one wherever the gradient form would describe another flow."""
    slip = sliding_faces(conditions)
    reasons = {
        "a viscosity that varies": not viscosity.is_uniform,
        "a traction": any(one.kind == "traction" for one in conditions),
        "a free component": any(_frees_transposed_stress(one, mesh) for one in conditions),
        "slip on a curved wall": len(slip) > 0
        and ((mesh.facets.angles > 0) | (turning_angles(mesh) > 1e-6))[slip].any(),
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    form = case.stress or ("gradient" if reason is None else "symmetric")
    if viscosity.has_shear_rate and (form != "symmetric" or case.k == 1):
        raise InputError(
            "A viscosity that depends on the shear rate needs the symmetric stress form, and that needs k >= 2.",
            ("stress" if case.stress == "gradient" else "k",),
        )
    if form == "symmetric" and case.k == 1:
        cause = "" if case.stress else f", which {reason} calls for,"
        raise InputError(
            f"The symmetric stress form{cause} is unstable at k = 1, where the discrete Korn inequality fails. "
            "Use k >= 2, or `stress: gradient` if that form is what you want to study.",
            ("k",),
        )
    return form


def _frees_transposed_stress(condition: Condition, mesh: Mesh) -> bool:
    """Whether (grad u)^T n can have a part along the free axes. It has tangential derivatives of u only."""
    if condition.free_axes is None or condition.velocity is None:
        return False
    is_crossed = condition.normal_freedom(mesh.face_geometry.normals[condition.faces]).any()
    return bool(condition.velocity.degree > 0 or (is_crossed and condition.free_axes.sum() > 1))
