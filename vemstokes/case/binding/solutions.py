"""The exact solution that a case names or writes out, and the checks on it."""

from collections.abc import Iterable

import numpy as np

from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.schema import Case
from vemstokes.case.source import Key
from vemstokes.errors import InputError, format_point
from vemstokes.expressions.calculus import derivative_sizes
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import Expression
from vemstokes.expressions.kernels import STEPS
from vemstokes.limits import MAX_DERIVATIVE_SIZE
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.exact import ExactSolution, named_solution

_VELOCITY = ("solution", "velocity")


def exact_solution(case: Case, mesh: Mesh, expressions: Expressions) -> ExactSolution | None:
    if case.solution is None:
        return None
    if case.force is not None:
        raise InputError("`solution` supplies the force. Remove either `force` or `solution`.", ("force",))
    if isinstance(case.solution, str):
        exact = named_solution(case.solution)
        if len(exact.velocity) != mesh.dimension:
            raise InputError(
                f"'{case.solution}' is a {len(exact.velocity)}D solution, and the mesh is {mesh.dimension}D. "
                f"Choose a {mesh.dimension}D one, such as {'paper' if mesh.dimension == 2 else 'taylor-green'}.",
                ("solution",),
            )
        return exact
    velocity = expressions.vector(case.solution.velocity, _VELOCITY)
    pressure = expressions.scalar(case.solution.pressure, ("solution", "pressure"))
    require_modest_derivatives(velocity, 2, _VELOCITY)
    require_modest_derivatives([pressure], 1, ("solution", "pressure"))
    exact = ExactSolution(tuple(velocity), pressure)
    exact.require_divergence_free(mesh)
    if any(component.has(*STEPS, "where", "atan2") for component in velocity):
        _require_continuous(velocity, mesh)
    return exact


def require_modest_derivatives(terms: Iterable[Expression], order: int, key: Key) -> None:
    """Refuse what would take minutes to form and evaluate: a product of n factors has n^3 in its second derivative."""
    size = sum(derivative_sizes(term)[order] for term in terms)
    if size > MAX_DERIVATIVE_SIZE:
        raise InputError(
            f"The force needs the derivatives of this, which would have about {size:,} terms and factors; the limit is "
            f"{MAX_DERIVATIVE_SIZE:,}. Use shorter products and less nesting, or give `force` in place of `solution`.",
            key,
        )


def _require_continuous(velocity: list[Expression], mesh: Mesh) -> None:
    """A jump is an infinite gradient that no derivative shows. Bisect for one, on segments that graze inner faces."""
    faces = np.flatnonzero(mesh.face_cells[:, 1] >= 0)
    faces = np.random.default_rng(0).permutation(faces)[:5000]
    centroids, corners = mesh.face_geometry.centroids[faces], mesh.points[mesh.faces.values[mesh.faces.offsets[faces]]]
    across = 1e-4 * mesh.cell_diameters[mesh.face_cells[faces, :1]] * mesh.face_geometry.normals[faces]
    along = 0.99 * (corners - centroids) * (1 if mesh.dimension == 2 else 0.5)  # stays within the face
    low, high = (centroids - along - across).T, (centroids + along + across).T

    def at(points: np.ndarray) -> np.ndarray:
        return np.array(np.broadcast_arrays(points[0], *evaluate(velocity, list(points)))[1:])

    def change(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.abs(at(second) - at(first)).max(axis=0)

    speed, margin = np.abs(at(low)).max(initial=0), 1e-5 * (high - low)
    for _ in range(40):
        middle = (low + high) / 2
        is_below = change(low, middle) > change(middle, high)
        low, high = np.where(is_below, low, middle), np.where(is_below, middle, high)
    # The margin passes over a gap of no width, such as (x < 0)*a + (x > 0)*b has.
    jumps = np.minimum(change(low, high), change(low - margin, high + margin))
    if (jumps > 1e-3 * speed).any():
        worst = np.nanargmax(jumps)
        raise InputError(
            f"The solution's velocity jumps by {jumps[worst]:.3g} at {format_point(low[:, worst])}, "
            "which no viscous flow does. Make its pieces meet.",
            _VELOCITY,
        )
