"""A residual estimate of the error in the energy norm, cell by cell."""

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.analysis.errors.energy import Energies
from vemstokes.analysis.periodic import pressure_drop
from vemstokes.analysis.pressure import ReconstructedPressure
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.tractions import reactions_from_terms
from vemstokes.problem.conditions import Condition, holds_transposed_stress
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.quadrature.rules import Rule, cell_point_counts, cell_rule, face_rule

RESIDUAL_SCALE = 0.25
"""Residuals are weighed by this times h / k, where h is the diameter: about the distance that a cell resolves."""


def error_indicators(solved: Solved) -> np.ndarray:
    """Each cell's share (cells,) of the estimate, whose square is the sum of their squares.

    It is relative to the solution's energy norm, or to its gross energy if that norm is mere round-off.
    """
    energies = Energies.of(solved)
    energy = energies.shear + energies.drag
    return np.sqrt(_Residuals(solved).squares() / ((energies.gross or 1) if energies.is_round_off(energy) else energy))


@dataclass(frozen=True)
class _Trace:
    """What one cell sees on n faces: its velocity and traction (n, d, q), each less any boundary data."""

    cells: np.ndarray
    velocity: np.ndarray
    traction: np.ndarray
    stabilisation: np.ndarray


class _Residuals:
    def __init__(self, solved: Solved) -> None:
        self._discretisation, self._problem = solved.discretisation, solved.problem
        self._viscosities = solved.viscosities
        self._solution = solution = solved.solution
        mesh, self._order = solution.mesh, solution.k + 2
        self._lengths = RESIDUAL_SCALE * mesh.cell_diameters / solution.k
        self._stiffnesses = solved.viscosities + solved.drags * self._lengths**2
        # P0_k of viscosity times the projected gradient, in monomials.
        self._viscous = np.zeros((mesh.cell_count, mesh.dimension, mesh.dimension, solution.cell_basis.size))
        self._velocity = solution.cell_basis.to_monomials(solution.velocity_modes)
        self._is_facet = np.any([condition.facets(mesh).angles for condition in self._problem.conditions], axis=0)
        self._pressure = ReconstructedPressure(solved)
        self._drops = np.zeros(mesh.face_count)
        if driven := [pair for pair in self._problem.pairs if pair.is_driven]:
            reactions = reactions_from_terms(solved)
            for pair in driven:
                self._drops[pair.faces] = pressure_drop(self._problem, pair, reactions)

    def squares(self) -> np.ndarray:
        own, mesh = self._discretisation.cells, self._solution.mesh
        squares = np.zeros(mesh.cell_count)
        width = max(self._pressure.size, mesh.dimension**2)
        batches = cut(own, cell_point_counts(mesh, self._order)[own] * width)
        for cells, terms in zip(batches, parallel_map(self._cell_terms, batches), strict=True):
            squares[cells] = terms
        self._viscous = mesh.cell_halo.copy(self._viscous)

        inner, pairs = np.flatnonzero(mesh.face_cells[:, 1] >= 0), self._problem.periodic
        partners, is_own = np.arange(mesh.face_count), mesh.face_halo.is_own
        partners[pairs[:, 0]] = pairs[:, 1]
        parts = [(inner, None), *((c.faces[~np.isin(c.faces, pairs[:, 1])], c) for c in self._problem.conditions)]
        work = [
            (batch, partners[batch], condition)
            for faces, condition in parts
            for batch in self._discretisation.space.face_batches(faces[is_own[faces]], 2 * self._order)
        ]
        for shares in parallel_map(lambda task: self._face_terms(*task), work):
            for cells, terms in shares:
                np.add.at(squares, cells, terms)
        return mesh.cell_halo.sum(squares)

    def _cell_terms(self, cells: np.ndarray) -> np.ndarray:
        """The residual of the momentum equation with the true force, and the oscillation of the viscosity."""
        solution, problem, dimension = self._solution, self._problem, self._solution.mesh.dimension
        rule, basis = cell_rule(solution.mesh, cells, self._order), solution.cell_basis[cells]
        monomials, points = basis.monomials(rule.offsets), rule.points
        viscous = basis.to_monomials(solution.gradient_modes[cells].reshape(len(cells), -1, dimension**2))
        oscillation = np.zeros(len(cells))
        if problem.viscosity.degree == 0:
            viscous *= self._viscosities[cells, None, None]
        else:
            values = problem.viscosity(cells, points) * (viscous @ monomials)
            viscous = basis.to_monomials(rule.mean_products(basis.coefficients @ monomials, values))
            oscillation = _mean_square(rule, values - viscous @ monomials) / self._viscosities[cells]
        self._viscous[cells] = viscous.reshape(len(cells), dimension, dimension, -1)
        stress = self._viscous_stress(cells, problem.has_transposed_stress)
        slopes = basis.differentiate(stress.reshape(len(cells), dimension**2, -1))
        residual = np.einsum("nijjm->nim", slopes.reshape(len(cells), *[dimension] * 3, -1)) @ monomials
        residual -= self._pressure.at(cells, rule.origins, rule.offsets, monomials, with_gradient=True)[:, 1:]
        if problem.force:
            residual += problem.force(cells, points)
        if problem.density:
            gradient = basis.differentiate(self._velocity[cells]) @ monomials[:, None]
            convection = (gradient * (self._velocity[cells] @ monomials)[:, None]).sum(axis=2)
            residual -= problem.density(cells, points) * convection
        if problem.drag:
            residual -= problem.drag(cells, points) * (self._velocity[cells] @ monomials)
        terms = self._lengths[cells] ** 2 / self._stiffnesses[cells] * _mean_square(rule, residual) + oscillation
        return solution.mesh.cell_geometry.measures[cells] * terms

    def _face_terms(
        self, faces: np.ndarray, partners: np.ndarray, condition: Condition | None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Jumps of velocity and traction, or their gaps to the boundary data, shared among the cells at the faces."""
        mesh = self._solution.mesh
        rule = face_rule(mesh, faces, self._order)
        traces = [self._trace(faces, 0, rule, rule.normals, condition)]
        if condition is None or condition.kind == "periodic":
            traces.append(self._trace(partners, int(condition is None), rule, -rule.normals, condition))
            slip, imbalance = traces[0].velocity - traces[1].velocity, traces[0].traction + traces[1].traction
            imbalance += self._drops[faces, None, None] * rule.normals
        else:
            slip = traces[0].velocity - condition.free_part(traces[0].velocity, rule.normals)
            slip[self._is_facet[faces]] = 0  # the flow is meant to cross those, and refining would not change it
            slip *= condition.flow_rate is None  # the profile is known by its moments, which the stabilisation compares
            imbalance = condition.free_part(self._with_friction(traces[0], rule, condition), rule.normals)
        cells = np.stack([trace.cells for trace in traces])
        # The softer side yields to a jump in velocity, and the stiffer side bears a jump in traction.
        viscosity, stiffness = self._viscosities[cells].min(axis=0), self._stiffnesses[cells].max(axis=0)
        jumps = viscosity * _mean_square(rule, slip) * self._solution.k / mesh.cell_diameters[cells]
        jumps += self._lengths[cells] / stiffness * _mean_square(rule, imbalance)
        jumps *= mesh.face_geometry.measures[faces] / len(traces)
        return [(trace.cells, jump + trace.stabilisation) for trace, jump in zip(traces, jumps, strict=True)]

    def _with_friction(self, trace: _Trace, rule: Rule, condition: Condition) -> np.ndarray:
        """The traction plus a wall's friction, weighted so as to tend to the term of no-slip for short slip lengths."""
        if condition.slip_length is None:
            return trace.traction
        friction = condition.friction(self._problem.viscosity, trace.cells, rule.points)
        reach = (self._lengths / self._viscosities)[trace.cells, None, None]
        return (trace.traction + friction * trace.velocity) / (1 + friction * reach)

    def _trace(
        self, faces: np.ndarray, side: int, rule: Rule, normals: np.ndarray, condition: Condition | None
    ) -> _Trace:
        """`rule` may belong to the periodic partners of `faces`: its offsets hold for both."""
        solution, mesh = self._solution, self._solution.mesh
        cells, centroids = mesh.face_cells[faces, side], mesh.face_geometry.centroids[faces]
        basis = solution.cell_basis[cells]
        monomials = basis.monomials(rule.offsets + (centroids - basis.origins)[:, :, None])
        with_transpose = holds_transposed_stress(condition.kind if condition else "", self._problem.stress)
        stress, velocity = self._viscous_stress(cells, with_transpose), self._velocity[cells] @ monomials
        traction = ((stress @ monomials[:, None]) * normals[:, None]).sum(axis=2)
        unsampled = self._unsampled_work(faces, cells, rule, monomials) if self._problem.viscosity.shear else 0
        traction -= normals * self._pressure.at(cells, centroids, rule.offsets, monomials)
        tests = solution.face_basis[faces].values(rule.offsets)
        gaps = solution.face_moments[faces] - rule.mean_products(tests, velocity)
        scale = self._viscosities[cells] * mesh.cell_diameters[cells] ** (mesh.dimension - 2)
        if condition:
            points = centroids[:, :, None] + rule.offsets
            velocity -= condition.velocity(cells, points) if condition.velocity else 0
            traction -= condition.traction(cells, points, normals)
        return _Trace(cells, velocity, traction, scale * (gaps**2).sum(axis=(1, 2)) + unsampled)

    def _unsampled_work(self, faces: np.ndarray, cells: np.ndarray, rule: Rule, monomials: np.ndarray) -> np.ndarray:
        """What the cell's quadrature misses in the strip along each face (n,), where a yield surface may hide."""
        mesh, basis = self._solution.mesh, self._solution.cell_basis[cells]
        gradient = basis.differentiate(self._velocity[cells]) @ monomials[:, None]
        viscosity = self._problem.viscosity(cells, mesh.face_geometry.centroids[faces, :, None] + rule.offsets)
        missed = viscosity[:, None] * gradient - self._viscous[cells] @ monomials[:, None]
        works = np.abs(((missed + missed.swapaxes(1, 2)) * gradient).sum(axis=(1, 2)))
        return mesh.cell_geometry.measures[cells] / (2 * self._order**2) * rule.mean(works[:, None])[:, 0]

    def _viscous_stress(self, cells: np.ndarray, with_transpose: bool) -> np.ndarray:
        """In monomials (n, d, d, monomials)."""
        viscous = self._viscous[cells]
        return viscous + viscous.swapaxes(1, 2) if with_transpose else viscous


def _mean_square(rule: Rule, values: np.ndarray) -> np.ndarray:
    return np.abs(rule.mean(values**2).sum(axis=1))
