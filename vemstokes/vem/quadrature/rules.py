"""Gauss rules on faces and cells, in batches.

A rule of `order` n has n points along each direction of each patch, and is exact to degree 2n - 2.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from vemstokes.mesh.curved.curves import gauss_grid
from vemstokes.mesh.geometry.polygons import Patches, cross
from vemstokes.mesh.locate import winding_numbers
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.vem.monomials import monomial_values

CHEAP_POINT_COUNT = 1_000_000
MOST_EXTRA_POINTS = 3


@dataclass(frozen=True)
class Rule:
    """Points as `offsets` (n, d, q) from `origins` (n, d), which keeps their digits far from the origin.

    `weights` (n, q) sum to one in each row, so they give means and not integrals. On faces, `normals` (n, d, q) point
    out of the first cell; if all are flat, their last axis has length 1.
    """

    origins: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    normals: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def points(self) -> np.ndarray:
        return self.origins[:, :, None] + self.offsets

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The means (n, a) of functions (n, a, q)."""
        return (values @ self.weights[:, :, None])[:, :, 0]

    def mean_products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The means (n, a, b) of the products of functions (n, a, q) and (n, b, q)."""
        return first @ (second * self.weights[:, None]).transpose(0, 2, 1)

    def mean_normal_products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The same on faces, times the normal: (n, a, b, d)."""
        with_normals = (second[:, :, None] * self.normals[:, None]).reshape(len(second), -1, second.shape[2])
        return self.mean_products(first, with_normals).reshape(*first.shape[:2], second.shape[1], -1)


def data_order(mesh: Mesh, least: int) -> int:
    """The order for integrals of data: `least`, and a few more on a mesh so coarse that they cost little."""
    patches = mesh.side_count / (3 if mesh.dimension == 2 else 0.75)
    affordable = int((CHEAP_POINT_COUNT / patches) ** (1 / mesh.dimension))
    return min(max(least, affordable), least + MOST_EXTRA_POINTS)


@cache
def gauss(order: int, power: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights (order,) on (0, 1) for the weight function t^power.

    The nodes are the eigenvalues of the recurrence of the orthonormal Jacobi polynomials (Golub and Welsch).
    """
    degrees = np.arange(1, order)
    spans = 2 * degrees + power
    diagonal = np.append((power + 1) / (power + 2), (1 + power**2 / (spans * (spans + 2))) / 2)
    beside = degrees * (degrees + power) / (spans * np.sqrt(spans**2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return nodes, vectors[0] ** 2 / (power + 1)


def shape_functions(nodes: np.ndarray, corners: int) -> np.ndarray:
    """The (bi)linear functions (corners, q) of a segment or quadrilateral, on the tensor grid of `nodes` in [0, 1]."""
    line = np.stack([1 - nodes, nodes])
    return line if corners == 2 else np.kron(line, line)[[0, 2, 3, 1]]


def face_rule(mesh: Mesh, faces: np.ndarray, order: int, curved_order: int = 0) -> Rule:
    """A `curved_order` replaces the many points that a curved face gets otherwise."""
    return _face_rule(mesh, faces, order, curved_order or _curved_order(mesh, order))


def cell_rule(mesh: Mesh, cells: np.ndarray, order: int) -> Rule:
    return joined_rule(
        mesh.is_curved_cell[cells],
        lambda rows: _flat_cell_rule(mesh, cells[rows], order),
        lambda rows: _curved_cell_rule(mesh, cells[rows], order),
    )


def _curved_order(mesh: Mesh, order: int) -> int:
    return max(_cone_order(mesh, order), mesh.curves.rule_order if mesh.curves else 0)


def _face_rule(mesh: Mesh, faces: np.ndarray, order: int, curved_order: int) -> Rule:
    geometry = mesh.face_geometry

    def flat(rows: np.ndarray) -> Rule:
        origins, tiles = geometry.centroids[faces[rows]], geometry.patches.of_owner.take(faces[rows]).padded()
        rule = _normalised(origins, *_on_patches(mesh, geometry.patches, *tiles, origins, order))
        return replace(rule, normals=geometry.normals[faces[rows], :, None])

    def curved(rows: np.ndarray) -> Rule:
        parameters, weights = gauss_grid(curved_order, mesh.dimension - 1)
        origins, surface = geometry.centroids[faces[rows]], mesh.surface(faces[rows], parameters)
        offsets, areas = (
            (surface.spokes + (surface.anchors - origins)[:, None]).swapaxes(1, 2),
            surface.areas.swapaxes(1, 2),
        )
        sizes = np.linalg.norm(areas, axis=1)
        return replace(_normalised(origins, offsets, sizes * weights), normals=areas / sizes[:, None])

    return joined_rule(mesh.is_curved_face[faces], flat, curved)


def _flat_cell_rule(mesh: Mesh, cells: np.ndarray, order: int) -> Rule:
    """Polygons are tiled by patches, and polyhedra by cones over the patches of their faces."""
    origins = mesh.cell_geometry.centroids[cells]
    if mesh.dimension == 2:
        patches = mesh.polygon_patches
        return _normalised(origins, *_on_patches(mesh, patches, *patches.of_owner.take(cells).padded(), origins, order))
    apexes, tiles, heights = cones(mesh, cells)
    bases, base_weights = _on_patches(mesh, mesh.face_geometry.patches, tiles, heights, apexes, order)
    radii, radial_weights = gauss(order, power=2)
    offsets = (bases[:, :, None] * radii[:, None]).reshape(len(cells), 3, -1) + (apexes - origins)[:, :, None]
    rule = _normalised(origins, offsets, (base_weights[:, None] * radial_weights[:, None]).reshape(len(cells), -1))
    for row in np.flatnonzero((heights < 0).any(axis=1)):
        _move_inside(mesh, cells[row], rule.offsets[row], rule.weights[row], 2 * order - 2)
    return rule


def _curved_cell_rule(mesh: Mesh, cells: np.ndarray, order: int) -> Rule:
    """Signed cones from the centroid over all faces, with no point wasted on padding."""
    entries, origins = mesh.cell_faces.positions(cells), mesh.cell_geometry.centroids[cells]
    faces = mesh.cell_faces.values[entries.values]
    bases = _face_rule(mesh, faces, order, _cone_order(mesh, order))
    rays = bases.offsets + (bases.origins - origins[entries.rows])[:, :, None]
    volumes = (rays * bases.normals).sum(axis=1) * bases.weights
    volumes *= (mesh.outward_signs[entries.values] * mesh.face_geometry.measures[faces])[:, None]
    entry, point = np.nonzero(bases.weights)
    slots, is_true = Ragged.from_counts(np.bincount(entries.rows[entry]), np.arange(len(entry))).padded()
    rays, volumes = rays[entry[slots], :, point[slots]].swapaxes(1, 2), volumes[entry[slots], point[slots]] * is_true
    radii, radial_weights = gauss(order, power=mesh.dimension - 1)
    offsets = (rays[..., None] * radii).reshape(len(cells), mesh.dimension, -1)
    return _normalised(origins, offsets, (volumes[..., None] * radial_weights).reshape(len(cells), -1))


def _cone_order(mesh: Mesh, order: int) -> int:
    """For the curved base of a cone, where a polynomial is one no longer."""
    return order + order // 3 + (3 if mesh.dimension == 2 else 1)


def graded_rule(mesh: Mesh, cells: np.ndarray, point: tuple[float, ...], order: int) -> Rule:
    """A rule for polygons near a singular `point`. A patch with a corner there is graded towards that corner."""
    patches, origins = mesh.polygon_patches, mesh.cell_geometry.centroids[cells]
    tiles, is_true = patches.of_owner.take(cells).padded()
    corners = mesh.points[patches.corners[tiles]] - point
    nearest = np.argmin(np.linalg.norm(corners, axis=3), axis=2)
    corners = np.take_along_axis(corners, ((nearest[..., None] + np.arange(4)) % 4)[..., None], axis=2)
    # Two triangles from the nearest corner, each swept by rays whose points crowd at their start.
    apexes = corners[:, :, :1]
    starts, ends = corners[:, :, 1:3] - apexes, corners[:, :, 2:] - apexes
    (across, across_weights), (along, along_weights) = gauss(order), gauss(2 * order)
    rays = starts[..., None] * (1 - across) + ends[..., None] * across
    offsets = (apexes + (point - origins)[:, None, None])[..., None, None] + rays[..., None] * along**3
    areas = cross(starts, ends) * is_true[..., None]
    weights = areas[..., None, None] * np.outer(across_weights, along_weights * along**5)
    return _normalised(origins, np.moveaxis(offsets, 3, 1).reshape(len(cells), 2, -1), weights.reshape(len(cells), -1))


def cones(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Polyhedra as cones: an apex (n, 3) each, and face patches (n, p) with signed heights (n, p); 0 pads a row."""
    entries = mesh.cell_faces.positions(cells)
    faces, rows, geometry = mesh.cell_faces.values[entries.values], entries.rows, mesh.face_geometry
    apexes, heights = mesh.apexes.points[cells], mesh.apexes.heights[entries.values]
    kept = np.flatnonzero(heights)
    tiles = geometry.patches.of_owner.take(faces[kept])
    entry_of_tile = kept[tiles.rows]
    slots, is_true = Ragged.from_counts(np.bincount(rows[entry_of_tile]), np.arange(len(tiles.values))).padded()
    return apexes, tiles.values[slots], heights[entry_of_tile[slots]] * is_true


def cell_point_counts(mesh: Mesh, order: int) -> np.ndarray:
    """The number (cells,) of points in each cell's rule."""
    if mesh.dimension == 2 and mesh.curves is None:
        return mesh.polygon_patches.of_owner.counts * order**2
    counts = _point_counts(mesh, order, _cone_order(mesh, order))[mesh.cell_faces.values]
    if mesh.dimension == 3:
        counts *= (mesh.apexes.heights != 0) | mesh.is_curved_cell[mesh.cell_faces.rows]
    return order * mesh.cell_faces.sum(counts)


def face_point_counts(mesh: Mesh, order: int) -> np.ndarray:
    """The number (faces,) of points in each face's rule."""
    return _point_counts(mesh, order, _curved_order(mesh, order))


def _point_counts(mesh: Mesh, order: int, curved_order: int) -> np.ndarray:
    flat = mesh.face_geometry.patches.of_owner.counts * order ** (mesh.dimension - 1)
    return np.where(mesh.is_curved_face, curved_order ** (mesh.dimension - 1), flat)


def joined_rule(is_odd: np.ndarray, usual: Callable[[np.ndarray], Rule], odd: Callable[[np.ndarray], Rule]) -> Rule:
    """The rule of n owners, from those of two kinds of rows, such as flat and curved. Short rows get idle points."""
    if is_odd.all() or not is_odd.any():
        return (odd if is_odd.any() else usual)(np.arange(len(is_odd)))
    rules = usual(np.flatnonzero(~is_odd)), odd(np.flatnonzero(is_odd))
    width, rows = max(rule.weights.shape[1] for rule in rules), np.argsort(np.argsort(is_odd, kind="stable"))

    def joined(arrays: list[np.ndarray], filling: Literal["edge", "constant"]) -> np.ndarray:
        widths = ([(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])] for array in arrays)
        return np.concatenate([np.pad(*both, mode=filling) for both in zip(arrays, widths, strict=True)])[rows]

    return Rule(
        np.concatenate([rule.origins for rule in rules])[rows],
        joined([rule.offsets for rule in rules], "edge"),
        joined([rule.weights for rule in rules], "constant"),
        joined([rule.normals for rule in rules], "edge") if rules[0].normals.size else rules[0].normals,
    )


def _on_patches(
    mesh: Mesh, patches: Patches, tiles: np.ndarray, factors: np.ndarray, origins: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets (n, d, q) and weights (n, q) on the patches `tiles` (n, p), each weighted by its factor (n, p)."""
    (count, dimension), corners = origins.shape, patches.corners.shape[1]
    nodes, weights = gauss(order)
    shapes = shape_functions(nodes, corners)
    weights = weights if corners == 2 else np.kron(weights, weights)
    spokes = np.moveaxis(mesh.points.take(patches.corners.take(tiles, axis=0), axis=0) - origins[:, None, None], 3, 1)
    jacobians = patches.jacobians.take(tiles, axis=0) * factors[:, :, None]
    return (
        (spokes.reshape(-1, corners) @ shapes).reshape(count, dimension, -1),
        (jacobians.reshape(-1, corners) @ (shapes * weights)).reshape(count, -1),
    )


def _normalised(origins: np.ndarray, offsets: np.ndarray, weights: np.ndarray) -> Rule:
    return Rule(origins, offsets, weights / weights.sum(axis=1, keepdims=True))


def _move_inside(mesh: Mesh, cell: int, offsets: np.ndarray, weights: np.ndarray, degree: int) -> None:
    """Rewrite a signed rule, offsets (3, q) and weights (q,), to use no point outside its cell.

    Users' data may be undefined there. The points inside take over the lost moments, by the least change of their
    weights; where they are too few to do so stably, the signed rule stays.
    """
    points = mesh.cell_geometry.centroids[cell] + offsets.T
    inside = winding_numbers(mesh, np.full(len(points), cell), points) > 0.75
    if inside.all() or not inside.any():
        return
    axes = np.linalg.svd(offsets, full_matrices=False)[2]
    values = monomial_values((axes / np.abs(axes).max(axis=1, keepdims=True))[None], degree)[0]
    orthonormal = np.linalg.qr(values.T)[0].T
    scale, lost = np.sqrt(np.abs(weights[inside])), orthonormal[:, ~inside] @ weights[~inside]
    change = scale * np.linalg.lstsq(orthonormal[:, inside] * scale, lost, rcond=None)[0]
    if np.abs(orthonormal[:, inside] @ change - lost).max() < 1e-15 and np.abs(change).sum() < 10:
        weights[inside] += change
        weights[~inside] = 0
        offsets[:, ~inside] = offsets[:, [np.argmax(inside)]]
