"""Each term on its own, against integrals of polynomials over the unit square or cube that SymPy gives."""

import numpy as np
import pytest
import sympy
from shapes import in_2d_and_3d

import vemstokes
from vemstokes.expressions.parser import parse
from vemstokes.mesh.curved.facets import Facets
from vemstokes.problem.fields import Field
from vemstokes.vem.discretisation import Velocity
from vemstokes.vem.forms import divergence
from vemstokes.vem.terms.drag import Drag
from vemstokes.vem.terms.load import Load
from vemstokes.vem.terms.traction import FacetWeight, Traction
from vemstokes.vem.terms.transposed import TransposedTraction
from vemstokes.vem.terms.viscosity import Viscosity
from vemstokes.workflows.run.pipeline import discretise, prepare

x, y, z = COORDINATES = sympy.symbols("x y z")
TRIAL = {2: [x**2 + 3 * y, -2 * x * y + x], 3: [x**2 + 3 * y, -2 * x * y + z**2, x * y]}
"""Divergence-free."""
TEST = {2: [x * y + 1, y**2 - x], 3: [x * y + z, y**2 - x, z * x + 1]}
every_scheme = pytest.mark.parametrize("scheme", ["paper", "enhanced", "robust"])


def field(*components):
    return Field("field", (), [[parse(str(component), 3) for component in components]])


class Unit:
    """The unit square or cube at k = 2, with the polynomials u and v."""

    def __init__(self, dimension, **keys):
        family = {2: "octagons", 3: "voronoi-3d"}[dimension]
        case = {"mesh": {"family": family, "n": 2}, "boundaries": {"default": "no-slip"}, **keys}
        self.problem = prepare(vemstokes.load_case(case)).problem
        self.discretisation, self.axes = discretise(self.problem, 2), COORDINATES[:dimension]
        self.u, self.v = sympy.Matrix(TRIAL[dimension]), sympy.Matrix(TEST[dimension])

    def aspects(self, aspect):
        """For every other cell, so that both stabilisations meet."""
        return aspect * (np.arange(self.problem.mesh.cell_count) % 2)

    def dofs(self, polynomial):
        discretisation, mesh, values = self.discretisation, self.problem.mesh, field(*polynomial)
        on_faces = discretisation.space.interpolate(
            np.arange(mesh.face_count), discretisation.space.on_faces(values), 3
        )
        inside = discretisation.sweep(lambda e: e.rule.mean(values(e.cells, e.rule.points))[:, None])
        return Velocity(on_faces, discretisation.per_cell(inside, (1, mesh.dimension)))

    def residual(self, term):
        """The term at u, tested with v."""
        u, v = self.dofs(self.u), self.dofs(self.v)

        def local(elements):
            trial, test = (one.on(elements.cells, elements.faces) for one in (u, v))
            return (term.linearise(elements, trial).residual(trial) * test).sum()

        return sum(self.discretisation.sweep(local))

    def integral(self, integrand):
        return pytest.approx(float(sympy.integrate(sympy.expand(integrand), *[(a, 0, 1) for a in self.axes])), 1e-11)


@in_2d_and_3d
@every_scheme
@pytest.mark.parametrize("with_transpose", [False, True])
@pytest.mark.parametrize("aspect", [0, 10])
def test_viscosity(dimension, scheme, with_transpose, aspect):
    unit, viscosity = Unit(dimension), 2 + x * y
    of_u, of_v = unit.u.jacobian(unit.axes), unit.v.jacobian(unit.axes)
    stress = viscosity * (of_u + of_u.T if with_transpose else of_u)
    assert unit.residual(Viscosity(field(viscosity), scheme, with_transpose, unit.aspects(aspect))) == unit.integral(
        (stress.T * of_v).trace()
    )


@in_2d_and_3d
@every_scheme
def test_only_constants_have_no_viscous_energy(dimension, scheme):
    def null_counts(elements):
        matrices = Viscosity(field(1), scheme, False, np.zeros(100)).linearise(elements, None).jacobian
        return (np.linalg.eigvalsh(matrices) < 1e-12).sum(axis=1)

    assert set(np.concatenate(Unit(dimension).discretisation.sweep(null_counts))) == {1}


@in_2d_and_3d
def test_drag(dimension):
    """It is exact to degree k - 1."""
    unit = Unit(dimension)
    unit.u, unit.v = sympy.Matrix([x + 3 * y, 1 - y, x][:dimension]), sympy.Matrix([y - 2, 3 * x, z][:dimension])
    assert unit.residual(Drag(field(3 + y), field(2))) == unit.integral((3 + y) * unit.u.dot(unit.v))


@in_2d_and_3d
def test_the_seepage_projection_keeps_the_moments_against_gradients(dimension):
    unit, force = Unit(dimension), sympy.Matrix([2 * x + y, x + 1, z][:dimension])
    assert unit.residual(Load(field(*force), "enhanced", field(1))) == pytest.approx(
        unit.residual(Load(field(*force), "robust")), rel=1e-12
    )


@in_2d_and_3d
@every_scheme
def test_load(dimension, scheme):
    unit = Unit(dimension)
    force = sympy.Matrix([2, -1, 3] if scheme == "paper" else [y + 2, 3 * x, x - z])[:dimension, :]
    assert unit.residual(Load(field(*force), scheme)) == unit.integral(-force.dot(unit.v))


@in_2d_and_3d
def test_divergence(dimension):
    unit, pressure = Unit(dimension), 1 + x - 2 * y
    v = unit.dofs(unit.v)

    def local(elements):
        values = field(pressure)(elements.cells, elements.rule.points)
        modes = elements.rule.mean_products(elements.basis_values[:, : elements.sizes.pressure], values)
        return (divergence(elements) @ modes).ravel() @ v.on(elements.cells, elements.faces).ravel()

    assert sum(unit.discretisation.sweep(local)) == unit.integral(-pressure * unit.v.jacobian(unit.axes).trace())


@in_2d_and_3d
def test_traction(dimension):
    unit = Unit(dimension, boundaries={"right": {"pressure": "1 + y"}, "default": "no-slip"})
    term = Traction(unit.problem.conditions[0]).linearise(unit.discretisation)
    assert (term.load * unit.dofs(unit.v).face_moments[term.faces]).sum() == unit.integral(
        -(1 + y) * unit.v[0].subs(x, 1)
    )


@in_2d_and_3d
def test_facet_weight(dimension):
    """On each face of the right side, gravity builds up the pressure -(y - y_centroid)."""
    unit = Unit(dimension)
    mesh, axes = unit.problem.mesh, [0, -1, 0][:dimension]
    faces = next(group.members for group in mesh.boundaries if group.name == "right")
    facets = Facets(np.isin(np.arange(mesh.face_count), faces), mesh.face_geometry.centroids, None)
    faces, term = np.sort(faces), FacetWeight(field(*axes), facets).linearise(unit.discretisation)
    work = (term.load * unit.dofs([y, 0, 0][:dimension]).face_moments[faces]).sum()
    geometry = mesh.face_geometry
    assert work == pytest.approx(1 / 3 - geometry.measures[faces] @ geometry.centroids[faces, 1] ** 2)


@in_2d_and_3d
@pytest.mark.parametrize(("stress", "sign"), [("gradient", 1), ("symmetric", -1)])
def test_transposed_traction(dimension, stress, sign):
    unit = Unit(dimension, stress=stress, viscosity=3, boundaries={"default": "outflow"})
    faces = next(group.members for group in unit.problem.mesh.boundaries if group.name == "right")
    term = TransposedTraction(unit.problem, faces).linearise(unit.discretisation)
    residual = term.jacobian @ unit.discretisation.project(unit.dofs(unit.u))[0].ravel() - term.load.ravel()
    traction = 3 * unit.u.jacobian(unit.axes)[0, :].T
    assert residual @ unit.dofs(unit.v).face_moments[faces].ravel() == unit.integral(
        sign * traction.dot(unit.v).subs(x, 1)
    )
