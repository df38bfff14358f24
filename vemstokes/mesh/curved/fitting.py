"""The circle, cylinder or sphere on which the vertices of a faceted wall lie."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Mesh

LARGEST_MISFIT = 0.02
"""How far a vertex may lie from the surface, as a share of the farthest that a face's centroid does."""
DIGITS = 6
"""Of the radius, in an equation. Coordinates in single precision give no more."""


@dataclass(frozen=True)
class RoundSurface:
    """|across @ (x - centre)| = radius. The orthonormal rows of `across` (2 or 3, d) leave out any axis."""

    centre: np.ndarray
    across: np.ndarray
    radius: float

    @property
    def kind(self) -> str:
        return {(2, 2): "circle", (2, 3): "cylinder", (3, 3): "sphere"}[self.across.shape[0], self.across.shape[1]]

    def spokes(self, points: np.ndarray) -> np.ndarray:
        """From the centre or the axis to points (n, d)."""
        return (points - self.centre) @ self.across.T @ self.across

    def distances(self, points: np.ndarray) -> np.ndarray:
        return np.abs(np.linalg.norm(self.spokes(points), axis=1) - self.radius)

    def holds(self, mesh: Mesh, faces: np.ndarray) -> np.ndarray:
        """Which faces (n,) have their vertices on it, and lie along it: the lid of a pipe does not."""
        loops, centroids = mesh.faces.take(faces), mesh.face_geometry.centroids[faces]
        misfits = np.maximum.reduceat(self.distances(mesh.points[loops.values]), loops.offsets[:-1])
        is_along = np.abs((self.spokes(centroids) * mesh.face_geometry.normals[faces]).sum(axis=1)) > self.radius / 2
        depth = self.distances(centroids[is_along]).max(initial=0)
        return is_along & (misfits <= LARGEST_MISFIT * depth)

    def equation(self) -> str:
        """A formula that is zero on it, as a case file takes it."""
        decimals, rows = DIGITS - int(np.floor(np.log10(self.radius))), self.across.round(DIGITS + 1)
        squares = []
        for row, shift in zip(rows, (rows @ self.centre).round(decimals), strict=True):
            terms = [f"{factor:.15g}*{axis}" for factor, axis in zip(row, "xyz", strict=False) if factor]
            terms = [term.removeprefix("1*") for term in terms] + [f"{-shift:.15g}"] * bool(shift)
            squares.append(f"{terms[0]}^2" if terms[0] in "xyz" and len(terms) == 1 else f"({' + '.join(terms)})^2")
        return " + ".join(squares).replace("+ -", "- ") + f" - {round(self.radius, decimals):.15g}^2"


def fit_round_surface(mesh: Mesh, faces: np.ndarray) -> RoundSurface | None:
    """The one that holds all these faces (n,), if there is one."""
    points = mesh.points[np.unique(mesh.faces.take(faces).values)]
    frames = [np.eye(mesh.dimension)]
    if mesh.dimension == 3:  # first, since a sphere also passes through the two rims of a pipe that is one cell long
        frames.insert(0, _across_axis(points, mesh.face_geometry.normals[faces]))
    surfaces = (_through(points, across) for across in frames if len(points) > len(across) + 1)
    return next((surface for surface in surfaces if surface.holds(mesh, faces).all()), None)


def _through(points: np.ndarray, across: np.ndarray) -> RoundSurface:
    """By least squares on |p|^2 = 2 p.c + constant, which is linear in the centre c."""
    middle, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    local = (points - middle) @ across.T / size
    columns = np.column_stack([2 * local, np.ones(len(local))])
    centre = np.linalg.lstsq(columns, (local**2).sum(axis=1), rcond=None)[0][:-1]
    radius = float(size * np.linalg.norm(local - centre, axis=1).mean())
    return RoundSurface(middle + size * centre @ across, across, radius)


def _across_axis(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Two directions (2, 3) across the axis of a cylinder through points (n, 3), whose facets have these normals.

    The normals give the axis roughly. Each step then fits circles whose centre drifts linearly along it.
    """
    axis, points = np.linalg.eigh(normals.T @ normals)[1][:, 0], points - points.mean(axis=0)
    points /= np.abs(points).max()
    for _ in range(6):
        across = _perpendiculars(axis)
        local, along = points @ across.T, (points @ axis)[:, None]
        columns = np.hstack([2 * local * along, 2 * local, along ** np.arange(3)])
        axis = axis + np.linalg.lstsq(columns, (local**2).sum(axis=1), rcond=None)[0][:2] @ across
        axis /= np.linalg.norm(axis)
    return _perpendiculars(axis)


def _perpendiculars(axis: np.ndarray) -> np.ndarray:
    """Two (2, 3), as near to the coordinate axes as they can be."""
    others = np.delete(np.eye(3), np.abs(axis).argmax(), axis=0)
    frame, triangle = np.linalg.qr(np.vstack([axis, others]).T)
    return (frame * np.sign(triangle.diagonal())).T[1:]
