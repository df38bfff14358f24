"""Bending the inner faces round tangled cells, and moving inner vertices, until the cells make room for their walls.

A cell of any shape is filled by one cone on each face, whose spokes may bend. With the face's parameters p,

    x(p, r) = apex + r (flat(p) - apex) + r^2 bulge(p) + r (1 - r) spokes(p),

where `flat` and `spokes` are (bi)linear between the vertices. This holds any quadratic map of a simplex, so a thin
curved layer has such cones too. A cell is sound if their Jacobians are positive. The unknowns are vectors: the moves of
vertices and apexes, and quadratic displacements of edges, faces and spokes. Levenberg and Marquardt's method raises the
Jacobians that fall short of a target.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from vemstokes.mesh.curved.curves import Curves, blending, lagrange, lobatto, patch_corners, tensor_grid
from vemstokes.mesh.curved.edges import Edges
from vemstokes.mesh.curved.tangles import bulge_heights, is_held_face
from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.loops import members
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import connected_labels

TARGET = 0.4
"""The share of its straight self's Jacobian that a cone should keep. Half of that is enough."""
MOST_LAYERS = 5
"""A wall that bulges through more layers of cells than this is served better, and sooner, by merging them."""
MOST_STEPS, BATCH = 12, {2: 1024, 3: 64}
SAMPLES = {2: np.linspace(0, 1, 9), 3: np.array([0.01, 0.25, 0.5, 0.75, 0.97])}
RADII = np.array([0, 0.55, 1, 1])
"""At the second 1, the straight face's normal stands for dx/dr. That keeps the face a graph over its plane."""
DAMPING = 10.0
"""At first, the cost of a step as long as a cell, against that of a Jacobian's whole shortfall at one sample point."""


def relax(mesh: Mesh, tangled: np.ndarray) -> Mesh:
    """The same cells in the same domain, with the `tangled` ones mended where that can be done.

    At first only their own edges and vertices are loose. Each neighbour that is squeezed in turn loosens its own.
    Where a cell cannot be made sound, nothing changes.
    """
    unknowns = _Unknowns(mesh)
    tangled, size = tangled[~unknowns.is_rigid[tangled]], BATCH[mesh.dimension]
    for start in range(0, len(tangled), size):
        loose = batch = tangled[start : start + size]
        for _ in range(MOST_LAYERS):
            squeezed, unsound = _Cones(unknowns, loose, tangled).improve()
            if np.isin(squeezed, loose).all():
                break
            loose = np.union1d(loose, squeezed)
        unknowns.undo_around(unsound)
        if len(unsound) > 2 * len(batch):  # whole layers are at fault, and the other batches would fare alike
            break
    return unknowns.moved_mesh()


class _Unknowns:
    """The vectors `values` (u, d) of the vertices, edges, faces, apexes and spokes, in this order after an idle one.

    of_faces (faces, slots): those of a face's corners, then those that `_bulge_modes` lists.
    is_free (u,): which may change. normals (u, d): of the plane that one must stay in, or zero.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.straight = mesh, replace(mesh, curves=None)
        faces, counts = np.arange(mesh.face_count), mesh.faces.counts
        edges, first_edge = Edges(mesh) if mesh.dimension == 3 else None, 1 + len(mesh.points)
        first_face = first_edge + (edges.count if edges else 0)
        self.first_apex = first_face + mesh.face_count
        self.first_spoke = self.first_apex + mesh.cell_count
        self.values = np.zeros((self.first_spoke + len(mesh.cell_vertices.values), mesh.dimension))
        self._spoke_keys = np.sort(mesh.cell_vertices.rows * len(mesh.points) + mesh.cell_vertices.values)
        self.normals, self.is_free = np.zeros_like(self.values), np.arange(len(self.values)) > 0

        rims = np.zeros((mesh.face_count, 7 if edges else 0), dtype=int)
        if edges:
            slots, is_patch = edges.sides + 3 * (counts[edges.owners] == 4), counts[edges.owners] <= 4
            rims[edges.owners[is_patch], slots[is_patch]] = first_edge + edges.labels[is_patch]
            self.is_free[first_edge:first_face], self.normals[first_edge:first_face] = edges.freedom()
        self.corners = patch_corners(mesh.faces, faces, mesh.dimension)
        self.of_faces = np.column_stack([1 + self.corners, rims, np.where(counts == 3, 0, first_face + faces)])

        self.heights = np.zeros(mesh.face_count)
        if mesh.curves is not None:
            self.heights[mesh.curves.faces] = bulge_heights(mesh)
        self.is_rigid = mesh.cell_faces.sum(counts[mesh.cell_faces.values] > 4) > 0  # such a face is no patch
        self.is_free[self.of_faces[mesh.cell_faces.take(np.flatnonzero(self.is_rigid)).values]] = False
        held = np.flatnonzero(is_held_face(mesh) | (counts > 4))
        self.is_free[1 + mesh.faces.take(held).values] = self.is_free[first_face + held] = False

    def of_cones(self, faces: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Those (n, slots) of the cones in these cells (n,) on these faces (n,)."""
        spokes = np.searchsorted(self._spoke_keys, cells[:, None] * len(self.mesh.points) + self.corners[faces])
        return np.column_stack([self.of_faces[faces], self.first_apex + cells, self.first_spoke + spokes])

    def undo_around(self, cells: np.ndarray) -> None:
        """Take back the changes to these cells, and all that are linked to them through other cells."""
        if not len(cells):
            return
        count, listed = self.mesh.cell_count, self.mesh.cell_faces
        numbers = self.of_faces[listed.values]
        entries, slots = np.nonzero(np.abs(self.values).max(axis=1)[numbers])
        pairs = np.stack([listed.rows[entries], count + numbers[entries, slots]], axis=1)
        labels = connected_labels(count + len(self.values), pairs)
        self.values[np.isin(labels[count:], labels[cells])] = 0

    def moved_mesh(self) -> Mesh:
        mesh, corners = self.mesh, self.corners.shape[1]
        has_moved = np.abs(self.values).max(axis=1)[self.of_faces] > 0
        is_warped = has_moved[:, :corners].any(axis=1) & (mesh.faces.counts == 4)
        faces = np.flatnonzero(mesh.is_curved_face | has_moved[:, corners:].any(axis=1) | is_warped)
        degree = max(2, mesh.curves.degree if mesh.curves else 0)
        grid = tensor_grid(lobatto(degree), mesh.dimension - 1)
        displacements = lagrange(2, grid) @ _bulge_modes(mesh.dimension) @ self.values[self.of_faces[faces, corners:]]
        if mesh.curves is not None:
            displacements[mesh.is_curved_face[faces]] += mesh.curves.displacements_at(mesh.curves.faces, grid)
        points = mesh.points + self.values[1 : 1 + len(mesh.points)]
        return replace(mesh, points=points, curves=Curves(faces, displacements) if len(faces) else None)


class _Cones:
    """Those of the `loose` cells and of all that share a free unknown with them, at q sample points each."""

    def __init__(self, unknowns: _Unknowns, loose: np.ndarray, tangled: np.ndarray) -> None:
        mesh, self._unknowns = unknowns.mesh, unknowns
        is_open = unknowns.is_free & members(
            len(unknowns.values), unknowns.of_faces[mesh.cell_faces.take(loose).values]
        )
        cells = np.union1d(loose, mesh.face_cells[is_open[unknowns.of_faces].any(axis=1)])
        self._cells = cells = cells[cells >= 0]
        self._entries = entries = mesh.cell_faces.positions(cells)
        faces, rows = mesh.cell_faces.values[entries.values], entries.rows
        is_open[unknowns.first_apex :] = True
        self._numbers, slots = np.unique(unknowns.of_cones(faces, cells[rows]), return_inverse=True)
        self._slots, self._is_open = slots.reshape(len(faces), -1), is_open[self._numbers]

        vertices, self._shapes = mesh.cell_vertices.take(cells), _shapes(mesh.dimension)
        apexes = vertices.sum(mesh.points[vertices.values]) / vertices.counts[:, None]
        corners = mesh.points[unknowns.corners[faces]] - apexes[rows, None]
        self._frames = np.einsum("sjq,nsi->jinq", self._shapes[: corners.shape[1]], corners, optimize=True)
        surfaces = cell_surfaces(unknowns.straight.face_geometry, mesh.cell_faces)[cells]
        measures = np.maximum(np.abs(unknowns.straight.cell_geometry.measures), mesh.cell_geometry.measures)[cells]
        depths = np.maximum(mesh.dimension * measures / surfaces, 1e-6 * mesh.cell_diameters[cells])
        is_tangled = np.isin(cells, tangled)
        # A mended cell should be about as deep as it bulges, since polynomials fit a bent sliver badly.
        depths = np.maximum(depths, is_tangled * np.maximum.reduceat(unknowns.heights[faces], entries.offsets[:-1]))
        depths = mesh.outward_signs[entries.values, None] * depths[rows, None]
        normals = unknowns.straight.face_geometry.normals[faces]
        self._frames[-1, :, :, -self._frames.shape[3] // len(RADII) :] = (depths * normals).T[:, :, None]
        self._weights = 1 / (depths * np.linalg.norm(_cofactors(self._frames, -1), axis=0))
        straight = self._jacobians(self._frames)
        least = np.where(is_tangled[rows, None], TARGET, -np.inf)
        self._targets = np.maximum(np.minimum(TARGET * np.minimum(straight, 1), straight), least)
        if mesh.curves is not None:
            curved = np.flatnonzero(mesh.is_curved_face[faces])
            matrices = _of_displacements(mesh.curves.degree, mesh.dimension)
            displacements = mesh.curves.displacements[np.searchsorted(mesh.curves.faces, faces[curved])]
            self._frames[:, :, curved] += np.einsum("jqs,nsi->jinq", matrices, displacements, optimize=True)

        # An apex or a spoke is no part of the mesh, so it is cheap to move.
        sizes = np.full(len(self._numbers), np.inf)
        np.minimum.at(sizes, self._slots, mesh.cell_diameters[cells][rows, None])
        self._scales = sizes * np.where(self._numbers >= unknowns.first_apex, 3, 1) * self._is_open

    def improve(self) -> tuple[np.ndarray, np.ndarray]:
        """Change the unknowns for the better, and return the cells that are still squeezed, and those not sound."""
        values = self._unknowns.values[self._numbers]
        frames, shortfalls = self._state(values)
        damping = DAMPING
        for _ in range(MOST_STEPS):
            if shortfalls.max() < TARGET / 2:
                break
            step = self._step(frames, shortfalls, damping)
            for length in (1, 0.5, 0.25):
                state = self._state(values + length * step)
                if np.square(state[1]).sum() < np.square(shortfalls).sum():
                    values, (frames, shortfalls) = values + length * step, state
                    damping *= 0.5 / length**2
                    break
            else:
                damping *= 100
        self._unknowns.values[self._numbers] = values
        is_squeezed, is_unsound = shortfalls >= TARGET / 2, shortfalls > np.maximum(self._targets, TARGET / 2)
        squeezed, unsound = (self._entries.sum(mask.sum(axis=1)) > 0 for mask in (is_squeezed, is_unsound))
        return self._cells[squeezed], self._cells[unsound]

    def _jacobians(self, frames: np.ndarray) -> np.ndarray:
        """Those (n, q) of the `frames` (derivative, coordinate, n, q), scaled to about 1 in a good straight cell."""
        return (_cofactors(frames, -1) * frames[-1]).sum(axis=0) * self._weights

    def _state(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        frames = self._frames + values.T[:, self._slots] @ self._shapes.swapaxes(0, 1)[:, None]
        return frames, np.maximum(self._targets - self._jacobians(frames), 0)

    def _step(self, frames: np.ndarray, shortfalls: np.ndarray, damping: float) -> np.ndarray:
        from scipy.sparse.linalg import splu

        dimension, (cones, samples) = len(frames), np.nonzero(shortfalls)
        frames, slots = frames[:, :, cones, samples], self._slots[cones]
        cofactors = np.stack([_cofactors(frames, row) for row in range(dimension)]) * self._weights[cones, samples]
        slopes = self._shapes.transpose(2, 0, 1)[samples] @ cofactors.transpose(2, 0, 1)
        normals = self._unknowns.normals[self._numbers][slots]
        slopes = (slopes - normals * (slopes * normals).sum(axis=2, keepdims=True)) * self._scales[slots, None]
        columns = (dimension * slots[:, :, None] + np.arange(dimension)).ravel()
        starts = slopes[0].size * np.arange(len(slopes) + 1)
        matrix = csr_array((slopes.ravel(), columns, starts), (len(slopes), dimension * len(self._numbers)))
        matrix.eliminate_zeros()
        normal = matrix.T @ matrix + diags_array(np.full(matrix.shape[1], damping))
        factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step = factors.solve(matrix.T @ shortfalls[cones, samples])
        return step.reshape(-1, dimension) * self._scales[:, None]


def _cofactors(frames: np.ndarray, row: int) -> np.ndarray:
    """The derivative (d, ...) of the determinant of `frames` (d, d, ...) by one row. The last row's points outward."""
    if len(frames) == 2:
        x, y = frames[row - 1]
        return np.stack([y, -x] if row else [-y, x])
    first, second = frames[(row + 1) % 3], frames[(row + 2) % 3]
    return np.stack([first[i - 2] * second[i - 1] - first[i - 1] * second[i - 2] for i in range(3)])


@cache
def _bulge_modes(dimension: int) -> np.ndarray:
    """Bulges (nodes, modes) of degree 2: in 3D of a triangle's 3 edges and a quadrilateral's 4; last, of the middle."""
    arch = np.array([0.0, 1, 0])
    if dimension == 2:
        return arch[:, None]
    edges = [blending(count, side, 2) @ arch for count in (3, 4) for side in range(count)]
    return np.column_stack([*edges, np.kron(arch, arch)])


@cache
def _samples(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The parameters (d - 1, q) and radii (q, 1) of a cone's sample points."""
    parameters = tensor_grid(SAMPLES[dimension], dimension - 1)
    return np.tile(parameters, len(RADII)), RADII.repeat(parameters.shape[1])[:, None]


def _derivatives(degree: int, dimension: int, across: np.ndarray | float, along: np.ndarray | float) -> np.ndarray:
    """From a patch's nodes to a cone's frames (d, q, nodes): slopes times `across`, and values times `along`."""
    parameters = _samples(dimension)[0]
    slopes = [across * lagrange(degree, parameters, axis) for axis in range(dimension - 1)]
    values = along * lagrange(degree, parameters)
    values[-len(values) // len(RADII) :] = 0
    return np.stack([*slopes, values])


def _of_displacements(degree: int, dimension: int) -> np.ndarray:
    radii = _samples(dimension)[1]
    return _derivatives(degree, dimension, radii, 2 * radii)


@cache
def _shapes(dimension: int) -> np.ndarray:
    """What each slot's unknown adds to a cone's frame (slots, d, q): dx/dp over r, and then dx/dr."""
    radii = _samples(dimension)[1]
    corners, spokes = _derivatives(1, dimension, 1, 1), _derivatives(1, dimension, 1 - radii, 1 - 2 * radii)
    displacements = _of_displacements(2, dimension) @ _bulge_modes(dimension)
    return np.concatenate([corners, displacements, -corners.sum(axis=2, keepdims=True), spokes], axis=2).transpose(
        2, 0, 1
    )
