"""The fields that are drawn: velocity, pressure, vorticity and, in 2D, the stream function."""

import numpy as np
from scipy import sparse

from vemstokes.analysis.solution import Solution
from vemstokes.graphs import breadth_first_order
from vemstokes.mesh.topology import connected_labels
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.basis import Basis
from vemstokes.vem.batches import BATCH_NUMBERS
from vemstokes.vem.boundary import face_fluxes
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
    cannot be continuous, and jumps by that flux along a line of edges.
    """
    mesh = solution.mesh
    loops, signs = mesh.cell_vertices, mesh.outward_signs
    fluxes = face_fluxes(mesh, solution.face_basis, solution.face_moments)
    rises = signs * fluxes[mesh.cell_faces.values]
    local = np.cumsum(rises) - rises
    # Where each face starts, in either of its cells; the two must agree there.
    starts = np.zeros((mesh.face_count, 2))
    starts[mesh.cell_faces.values, (signs < 0).astype(int)] = np.where(signs > 0, local, local + rises)
    inner = np.flatnonzero(mesh.face_cells[:, 1] >= 0)
    pieces = connected_labels(mesh.cell_count, mesh.face_cells[inner])
    order = np.lexsort([*mesh.points[loops.values].T[::-1], pieces[loops.rows]])
    anchors = order[np.searchsorted(pieces[loops.rows[order]], np.arange(pieces.max() + 1))]
    root = np.full(len(anchors), mesh.cell_count)
    first, second = np.vstack([mesh.face_cells[inner], np.stack([root, loops.rows[anchors]], axis=1)]).T
    steps = np.concatenate([starts[inner, 0] - starts[inner, 1], -local[anchors]])
    return local + _sums_from_root(first, second, steps, mesh.cell_count)[loops.rows]


def _sums_from_root(first: np.ndarray, second: np.ndarray, steps: np.ndarray, root: int) -> np.ndarray:
    """Levels (root + 1,), zero at `root`, that rise by `steps` from `first` to `second` along a spanning tree."""
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(root + 1,) * 2)
    parents = breadth_first_order(graph, root, directed=False)[1]
    parents[root] = root
    levels = np.zeros(root + 1)
    for child, parent, sign in ((second, first, 1), (first, second, -1)):
        on_tree = parents[child] == parent
        levels[child[on_tree]] = sign * steps[on_tree]
    while (parents != root).any():  # each pass doubles the distance summed
        levels, parents = levels + levels[parents], parents[parents]
    return levels
