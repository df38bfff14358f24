"""Choosing boundary faces by their position."""

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import Expression, apply, fold, rebuilt
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field


def faces_where(mesh: Mesh, faces: np.ndarray, test: Expression, name: str) -> np.ndarray:
    """Those of `faces` whose centroids pass the test of the boundary `name`."""
    key, centroids = ("boundaries", name, "where"), mesh.face_geometry.centroids[faces]
    field = Field(f"`where` of '{name}'", key, [[_forgiving(test, mesh)]])
    truths = field(mesh.face_cells[faces, 0], centroids[:, :, None])[:, 0, 0]
    if not (truths == np.round(truths)).all() or (truths < 0).any():
        raise InputError("`where` gives numbers, and not true or false. Write a comparison, as in x < 1e-6.", key)
    if not truths.any():
        raise InputError(
            f"`where` selects no face for '{name}'. It is tested at the centroids of the faces, which lie between "
            f"{format_point(centroids.min(axis=0))} and {format_point(centroids.max(axis=0))}. "
            "Widen it; the centroids on a curved wall lie slightly off the curve.",
            key,
        )
    return faces[truths != 0]


def _forgiving(test: Expression, mesh: Mesh) -> Expression:
    """The test with room for round-off, lest x == 0.3 or x >= 0.3 pick only some of the faces on that line."""
    coordinates = list(mesh.face_geometry.centroids[mesh.boundary_faces].T)

    def scale(difference: Expression) -> float:
        sizes = np.abs(np.atleast_1d(evaluate([difference], coordinates)[0]))
        return float(sizes[np.isfinite(sizes)].max(initial=0))

    def loosened(part: Expression, arguments: list[Expression]) -> Expression:
        match part.name, arguments:
            case ">=", [difference]:
                return apply(">=", difference + 1e-14 * scale(difference))
            case "==", [difference]:
                return apply(">=", 1e-9 * scale(difference) - apply("abs", difference))
        return rebuilt(part, arguments)

    return fold(test, loosened)
