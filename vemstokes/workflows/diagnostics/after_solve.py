"""Warnings that only the solved flow shows."""

import logging

import numpy as np

from vemstokes.analysis.solved import Solved
from vemstokes.errors import format_point
from vemstokes.mesh.parts import largest_in_cells, sum_over
from vemstokes.vem.boundary.data import face_fluxes

log = logging.getLogger(__name__)

LARGEST_CELL_REYNOLDS_NUMBER = 25.0
"""For the length h / k. The cavity at Re = 1000 is about 1% off there."""
LARGEST_BACKFLOW = 0.01


def review(solved: Solved) -> None:
    problem, solution, mesh = solved.problem, solved.solution, solved.solution.mesh
    if problem.density is None:
        return
    centroids, lengths = mesh.cell_geometry.centroids, mesh.cell_diameters / solution.k
    densities = problem.density(np.arange(mesh.cell_count), centroids[:, :, None])[:, 0, 0]
    speeds = np.linalg.norm(solution.velocity_modes, axis=(1, 2))
    numbers = densities * speeds * lengths / (solved.viscosities + solved.drags * lengths**2)
    number, place = largest_in_cells(mesh, numbers)
    if number > LARGEST_CELL_REYNOLDS_NUMBER:
        log.warning(
            "The cells are coarse for the Reynolds number: density speed h / (k viscosity) is %.0f at %s, and should "
            "be under %.0f wherever the flow turns or has thin layers. Refine there, or raise k.",
            *(number, format_point(place), LARGEST_CELL_REYNOLDS_NUMBER),
        )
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
