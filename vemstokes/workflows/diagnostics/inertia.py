"""Flows with inertia whose cells are too coarse, or whose outlet lets fluid in."""

import logging

import numpy as np

from vemstokes.analysis.errors.energy import Energies
from vemstokes.analysis.solved import Solved
from vemstokes.errors import format_point
from vemstokes.mesh.parts import integral, largest_in_cells, sum_over
from vemstokes.vem.boundary.data import face_fluxes
from vemstokes.vem.element import Elements

log = logging.getLogger(__name__)

LARGEST_CELL_REYNOLDS_NUMBER = 25.0
"""For the length h / k. The cavity at Re = 1000 is about 1% off there."""
LARGEST_DAMPING = 0.01
"""The share by which the stabilisation of inertia may change the flow's dissipation."""
LARGEST_BACKFLOW = 0.01


def check_cell_reynolds_numbers(solved: Solved) -> None:
    """A large one does harm only through the part of the flow that the cell's polynomials miss.

    The stabilisation of inertia damps that part, by about the cell's number. So the power that it takes, times that
    number, is the most by which it has changed the dissipation. The convective term would not tell: it is zero in a
    developed flow through a square duct, which the damping slows by 8% on coarse cells.
    """
    solution, discretisation, mesh = solved.solution, solved.discretisation, solved.solution.mesh
    assert solved.problem.density is not None
    centroids, lengths = mesh.cell_geometry.centroids, mesh.cell_diameters / solution.k
    densities = solved.problem.density(np.arange(mesh.cell_count), centroids[:, :, None])[:, 0, 0]
    speeds = np.linalg.norm(solution.velocity_modes, axis=(1, 2))
    numbers = densities * speeds * lengths / (solved.viscosities + solved.drags * lengths**2)
    if largest_in_cells(mesh, numbers)[0] <= LARGEST_CELL_REYNOLDS_NUMBER:
        return

    def squared_remainders(elements: Elements) -> np.ndarray:
        return ((elements.remainder @ solution.velocity_dofs.on(elements.cells, elements.faces)) ** 2).sum(axis=(1, 2))

    powers = densities * speeds * mesh.cell_diameters ** (mesh.dimension - 1)
    powers *= discretisation.per_cell(discretisation.sweep(squared_remainders))
    harms = powers * numbers * (numbers > LARGEST_CELL_REYNOLDS_NUMBER) / mesh.cell_geometry.measures
    energies = Energies.of(solved)  # a uniform flow dissipates nothing, and the transport keeps its round-off harmless
    dissipation = energies.shear + energies.drag + 1e-4 * energies.transport
    if integral(mesh, harms) > LARGEST_DAMPING * dissipation:
        is_harmed = harms >= largest_in_cells(mesh, harms)[0] / 2
        number, place = largest_in_cells(mesh, numbers * is_harmed)
        log.warning(
            "The cells are coarse for the Reynolds number: they do not resolve the flow at %s, where density speed h / "
            "(k viscosity) is %.0f. Refine there until that is under %.0f, or raise k.",
            *(format_point(place), number, LARGEST_CELL_REYNOLDS_NUMBER),
        )


def check_backflow(solved: Solved) -> None:
    problem, solution, mesh = solved.problem, solved.solution, solved.solution.mesh
    fluxes = face_fluxes(mesh, solution.face_basis, solution.face_moments)
    throughput = mesh.boundary_halo.total(np.abs(fluxes[mesh.boundary_faces])) / 2
    for condition in problem.conditions if problem.exact is None else ():
        entering = -sum_over(mesh, condition.faces, np.minimum(fluxes[condition.faces], 0))
        if condition.kind == "outflow" and entering > LARGEST_BACKFLOW * throughput:
            log.warning(
                "A flux of %.3g enters through the `outflow` '%s', and brings in momentum that no condition sets. Move "
                "that boundary further downstream, or prescribe its velocity.",
                *(entering, condition.name),
            )
