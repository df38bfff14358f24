"""The fields that are drawn: velocity, pressure, vorticity and, in 2D, the stream function."""

import numpy as np

from vemstokes.algebra.batches import BATCH_NUMBERS
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import places_in
from vemstokes.mesh.topology import connected_labels, sums_from_roots
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.basis import Basis
from vemstokes.vem.boundary.data import face_fluxes
from vemstokes.vem.monomials import monomial_values, ray_potential, space_size


class FlowFields:
    """Polynomials on each cell, in its local monomials up to degree k + 1."""

    def __init__(self, solution: Solution) -> None:
        self._basis: Basis = solution.cell_basis
        basis, gradient, dimension = self._basis, solution.gradient_modes, solution.mesh.dimension
        planes = [(0, 1)] if dimension == 2 else [(1, 2), (2, 0), (0, 1)]
        curl = [gradient[..., j, i] - gradient[..., i, j] for i, j in planes]
        self._polynomials = {
            "velocity": basis.to_monomials(solution.velocity_modes),
            "pressure": basis.to_monomials(solution.pressure_modes[:, :, None]),
            "vorticity": basis.to_monomials(np.stack(curl, axis=2)),
        }
        if dimension == 2:
            self._add_stream_function(solution)

    def at(self, cells: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each field (n,) or (n, components) at points (n, d), by the polynomial of each point's cell (n,)."""
        return self._evaluate(self._polynomials, cells, points)

    def _evaluate(
        self, polynomials: dict[str, np.ndarray], cells: np.ndarray, points: np.ndarray
    ) -> dict[str, np.ndarray]:
        basis = self._basis
        fields = {name: np.empty((len(cells), part.shape[1])) for name, part in polynomials.items()}

        def fill(rows: slice) -> None:
            own = cells[rows]
            local = np.einsum("nij,nj->in", basis.transforms[own], points[rows] - basis.origins[own])
            monomials = monomial_values(local[None], basis.degree + 1)[0].T.copy()
            for name, part in polynomials.items():
                fields[name][rows] = np.einsum("ncm,nm->nc", part[own], monomials[:, : part.shape[2]])

        step = BATCH_NUMBERS // (4 * space_size(points.shape[1], basis.degree + 1))
        parallel_map(fill, [slice(start, start + step) for start in range(0, len(cells), step)])
        return {name: values[:, 0] if values.shape[1] == 1 else values for name, values in fields.items()}

    def _add_stream_function(self, solution: Solution) -> None:
        """psi with u = (d psi / dy, -d psi / dx): the turned velocity's potential, levelled to the vertex values."""
        turned = self._polynomials["velocity"][:, ::-1] * np.array([-1.0, 1.0])[:, None]
        psi = ray_potential((self._basis.steps() @ turned).transpose(0, 2, 1), solution.k)[:, None]
        self._polynomials["stream_function"] = psi
        loops = solution.mesh.cell_vertices
        unlevelled = self._evaluate({"psi": psi}, loops.rows, solution.mesh.points[loops.values])["psi"]
        psi[:, 0, 0] = loops.sum(stream_at_corners(solution) - unlevelled) / loops.counts


def stream_at_corners(solution: Solution) -> np.ndarray:
    """psi at each entry of `cell_vertices`: along an edge it rises by the flux through that edge.

    It is zero at the leftmost vertex of each connected piece (the lowest of those). Round a hole with a net flux psi
    cannot be continuous, and jumps by that flux along a line of edges. On a part of a mesh, only own cells are right.
    """
    mesh = solution.mesh
    loops, signs = mesh.cell_vertices, mesh.outward_signs
    fluxes = face_fluxes(mesh, solution.face_basis, solution.face_moments)
    rises = signs * fluxes[mesh.cell_faces.values]
    local = np.cumsum(rises) - rises
    # Where each face starts, in either of its cells; the two must agree there.
    starts = np.zeros((mesh.face_count, 2))
    starts[mesh.cell_faces.values, (signs < 0).astype(int)] = np.where(signs > 0, local, local + rises)
    inner = np.flatnonzero(np.append(mesh.cell_halo.is_own, False)[mesh.face_cells].all(axis=1))
    steps, places = starts[inner, 0] - starts[inner, 1], mesh.points[loops.values]
    levels, anchors = _levels(mesh.face_cells[inner], steps, loops.rows, places, local)
    if mesh.part:
        levels += _shifts(mesh, starts + levels[mesh.face_cells], loops.rows[anchors], places[anchors])
    return local + levels[loops.rows]


def _levels(
    links: np.ndarray, steps: np.ndarray, nodes: np.ndarray, places: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A level for each node, which rises by the `steps` (l,) along the `links` (l, 2), and each node's anchor.

    The `values` (n,) lie at `places` (n, 2) in the increasing `nodes` (n,). The anchor is the leftmost of them in a
    connected piece, and the level there cancels it.
    """
    count = nodes[-1] + 1
    pieces = connected_labels(count, links)
    order = np.lexsort([*places.T[::-1], pieces[nodes]])
    anchors = order[np.searchsorted(pieces[nodes[order]], np.arange(pieces.max() + 1))]
    return sums_from_roots(count, links, steps, nodes[anchors], -values[anchors]), anchors[pieces]


def _shifts(mesh: Mesh, starts: np.ndarray, heads: np.ndarray, places: np.ndarray) -> np.ndarray:
    """What to add (cells,) to join the ranks' pieces, where psi at each face's start is `starts` (faces, 2).

    Each cell's piece has its anchor in one of the cells, `heads` (cells,), at `places` (cells, 2).
    """
    cells, faces = mesh.cell_halo, mesh.face_halo
    names, is_own = cells.numbers[heads], np.append(cells.is_own, False)[mesh.face_cells]
    sides = faces.sum(np.where(is_own[:, None], np.stack([names[mesh.face_cells], starts], axis=1), 0.0))
    across = sides[is_own[:, 0] & ~is_own[:, 1] & (mesh.face_cells[:, 1] >= 0)]
    across, own = across[np.unique(across[:, 0], axis=0, return_index=True)[1]], np.unique(heads[cells.is_own])
    across, known, anchors = map(np.concatenate, zip(*mesh.comm.gather((across, names[own], places[own])), strict=True))
    order, steps = np.argsort(known), across[:, 1, 0] - across[:, 1, 1]
    links, nodes = np.searchsorted(known[order], across[:, 0]), np.arange(len(known))
    levels = _levels(links, steps, nodes, anchors[order], np.zeros(len(known)))[0]
    return levels[places_in(known[order], names)]
