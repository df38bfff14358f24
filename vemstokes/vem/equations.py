"""The discrete equations of a problem: which terms it has, and what they imply for the linear system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from vemstokes.mesh.quality.stretch import CellShapes, classify
from vemstokes.problem.motions import RigidMotion, rigid_body_modes
from vemstokes.problem.problem import Problem
from vemstokes.vem.boundary.survey import BoundarySurvey
from vemstokes.vem.discretisation import Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.forms import divergence
from vemstokes.vem.space import Space
from vemstokes.vem.terms.drag import Drag
from vemstokes.vem.terms.friction import Friction, ShearFriction
from vemstokes.vem.terms.inertia import Inertia
from vemstokes.vem.terms.load import Load
from vemstokes.vem.terms.rheology import ShearViscosity
from vemstokes.vem.terms.sheared import ShearedTraction
from vemstokes.vem.terms.term import BoundaryTerm, Linearisation, Term, for_each_component
from vemstokes.vem.terms.traction import FacetWeight, Traction
from vemstokes.vem.terms.transposed import TransposedTraction, mismatched_faces
from vemstokes.vem.terms.viscosity import Viscosity
from vemstokes.vem.thin import shear_stiffnesses
from vemstokes.vem.wall_shear import WallTies


@dataclass(frozen=True)
class Structure:
    """What the solvers may rely on. The defaults are those of plain Stokes flow between walls.

    couples_in_cells: the cells' matrices are (n, N d, N d).
    is_scalar: neither cells nor constraints mix components, so the cells sum to d copies of one matrix.
    is_laplacian: that matrix is a multiple of the Laplacian, is definite, and is the whole velocity block.
    is_symmetric: the cells' matrices are.
    """

    couples_in_cells: bool = False
    is_scalar: bool = True
    is_laplacian: bool = True
    is_symmetric: bool = True


@dataclass(frozen=True, eq=False)
class Equations:
    """The sum of the terms and the pressure's gradient is zero, and so is the velocity's divergence.

    No boundary resists the rigid `motions`. On a part of a mesh, `surveyed` is what the whole boundary showed.
    """

    problem: Problem
    scheme: str
    shapes: CellShapes
    ties: WallTies | None
    terms: tuple[Term, ...]
    boundary_terms: tuple[BoundaryTerm, ...]
    motions: list[RigidMotion]
    surveyed: BoundarySurvey | None = None

    @classmethod
    def of(cls, problem: Problem, scheme: str) -> Equations:
        shapes, gaps = classify(problem.mesh, partial(shear_stiffnesses, problem))
        ties = WallTies.of(problem, gaps, shapes.is_stabilised) if gaps and scheme != "paper" else None
        motions, has_mismatch = rigid_body_modes(problem), len(mismatched_faces(problem)) > 0
        terms = _cell_terms(problem, scheme, shapes, ties)
        return cls(problem, scheme, shapes, ties, terms, _boundary_terms(problem, has_mismatch), motions)

    def on_part(self, problem: Problem, surveyed: BoundarySurvey) -> Equations:
        """For the problem on a part of the mesh. All parts have the terms and the structure of the whole."""
        assert problem.mesh.part
        cells, has_mismatch = problem.mesh.part.cells, any(term.has_jacobian for term in self.boundary_terms)
        shapes, ties = self.shapes.on(cells), self.ties and self.ties.on(cells)
        terms, on_boundary = _cell_terms(problem, self.scheme, shapes, ties), _boundary_terms(problem, has_mismatch)
        for ours, theirs in zip(terms, self.terms, strict=True):
            ours.couples_components, ours.is_laplacian = theirs.couples_components, theirs.is_laplacian
        return Equations(problem, self.scheme, shapes, ties, terms, on_boundary, self.motions, surveyed)

    @property
    def is_linear(self) -> bool:
        return all(term.is_linear for term in self.terms)

    @cached_property
    def linear_part(self) -> Equations:
        """The Stokes equations from which Newton's method starts. A viscosity has its value at a unit shear rate."""
        terms = (term.frozen() if isinstance(term, ShearViscosity | ShearFriction) else term for term in self.terms)
        return self if self.is_linear else replace(self, terms=tuple(term for term in terms if term.is_linear))

    def with_inertia(self, share: float) -> Equations:
        if self.problem.density is None:
            return self
        others = [term for term in self.terms if not isinstance(term, Inertia)]
        return replace(self, terms=(*others, *[Inertia(self.problem.density, share)] * (share > 0)))

    @cached_property
    def structure(self) -> Structure:
        couples_in_cells = any(term.couples_components for term in self.terms)
        is_scalar = not (couples_in_cells or any(condition.mixes_components for condition in self.problem.conditions))
        is_plain = all(term.is_laplacian for term in self.terms) and not any(
            term.has_jacobian for term in self.boundary_terms
        )
        is_symmetric = all(term.is_symmetric for term in self.terms)
        return Structure(couples_in_cells, is_scalar, is_scalar and is_plain and not self.motions, is_symmetric)

    def wall_friction(self, space: Space, near: Velocity | None) -> np.ndarray | None:
        """The part (boundary faces, moments, moments) of the cells' matrices that is the walls', and no reaction."""
        faces = space.mesh.boundary_faces
        velocity = None if near is None else near.face_moments[faces]
        return next((term.on_faces(space, faces, velocity) for term in self.terms if isinstance(term, Friction)), None)

    def linearise(self, elements: Elements, velocity: Velocity | None = None) -> Linearisation:
        """The sum of the terms near `velocity`, or near rest. Its arrays all have their full shapes."""
        count, dofs, dimension = len(elements.cells), elements.dof_count, elements.sizes.dimension
        load, zeros = np.zeros((count, dofs, dimension)), np.zeros(count)
        local = np.zeros_like(load) if velocity is None else velocity.on(elements.cells, elements.faces)
        parts = [_linearised(term, elements, local) for term in self.terms]
        jacobians, ignores_translation = [], np.ones(count, dtype=bool)
        for term, part in zip(self.terms, parts, strict=True):
            if part.load is not None:
                load += part.load
            if part.jacobian is not None:
                is_narrow = self.structure.couples_in_cells and not term.couples_components
                jacobians.append(for_each_component(part.jacobian, dimension) if is_narrow else part.jacobian)
                ignores_translation &= part.ignores_translation
        viscosity, drag = sum((part.viscosity for part in parts), zeros), sum((part.drag for part in parts), zeros)
        return Linearisation(sum(jacobians[1:], jacobians[0]), load, ignores_translation, viscosity, drag)

    def residual(self, elements: Elements, velocity: Velocity, pressure: np.ndarray) -> np.ndarray:
        """The momentum equation's (n, N, d), for a pressure (cells, modes)."""
        local = velocity.on(elements.cells, elements.faces)
        residual = (divergence(elements) @ pressure[elements.cells, :, None]).reshape(local.shape)
        for term in self.terms:
            residual += (
                _linearised(term, elements, local).residual(local) if term.is_linear else term.residual(elements, local)
            )
        return residual


def _linearised(term: Term, elements: Elements, velocity: np.ndarray) -> Linearisation:
    if not term.is_linear:
        return term.linearise(elements, velocity)
    if term not in elements.remembered:
        elements.remembered[term] = term.linearise(elements, velocity)
    return elements.remembered[term]


def _cell_terms(problem: Problem, scheme: str, shapes: CellShapes, ties: WallTies | None) -> tuple[Term, ...]:
    stabilised = shapes.thin_aspects * shapes.is_stabilised * (scheme != "paper")
    viscosity, friction = (ShearViscosity, ShearFriction) if problem.viscosity.has_shear_rate else (Viscosity, Friction)
    terms: list[Term] = [viscosity(problem.viscosity, scheme, problem.has_transposed_stress, stabilised, ties)]
    if problem.density:
        terms.append(Inertia(problem.density))
    if problem.drag:
        terms.append(Drag(problem.drag, problem.viscosity))
    if problem.force:
        terms.append(Load(problem.force, scheme, problem.drag))
    if walls := [condition for condition in problem.conditions if condition.slip_length]:
        terms.append(friction(problem.viscosity, walls))
    return tuple(terms)


def _boundary_terms(problem: Problem, has_mismatch: bool) -> tuple[BoundaryTerm, ...]:
    on_boundary: list[BoundaryTerm] = []
    for condition in problem.conditions:
        if condition.load:
            on_boundary.append(Traction(condition))
        elif problem.force and (facets := condition.facets(problem.mesh)).angles.any():
            on_boundary.append(FacetWeight(problem.force, facets))
    if has_mismatch:
        transposed = ShearedTraction if problem.viscosity.has_shear_rate else TransposedTraction
        on_boundary.append(transposed(problem, mismatched_faces(problem)))
    return tuple(on_boundary)
