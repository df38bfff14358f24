"""Exact solutions, and the data that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vemstokes.errors import InputError, format_point, suggest
from vemstokes.expressions.calculus import derivative
from vemstokes.expressions.graph import COORDINATES, SHEAR_RATE, Expression, add, apply, node, substitute
from vemstokes.expressions.printing import written
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import LEAST_SHEAR_RATE, Field

CORNER_EXPONENT = 0.54448373678246392
"""The smallest positive root of sin(3 pi a / 2) = a."""
KEY = ("solution",)


@dataclass(frozen=True)
class ExactSolution:
    """A divergence-free velocity and a pressure. `singular_point` is where their derivatives blow up, if anywhere."""

    velocity: tuple[Expression, ...]
    pressure: Expression
    singular_point: tuple[float, ...] | None = None

    @property
    def axes(self) -> tuple[Expression, ...]:
        return COORDINATES[: len(self.velocity)]

    @cached_property
    def gradient(self) -> list[list[Expression]]:
        """Entry [i][j] is the derivative of component i along axis j."""
        return [[derivative(component, axis) for axis in self.axes] for component in self.velocity]

    @cached_property
    def velocity_field(self) -> Field:
        return Field("exact velocity", KEY, [self.velocity])

    @cached_property
    def all_fields(self) -> Field:
        """The velocity (d), its gradient (d d), the pressure (1) and its gradient (d), in this order."""
        gradient = [entry for row in self.gradient for entry in row]
        slopes = [derivative(self.pressure, axis) for axis in self.axes]
        return Field("exact solution or its gradient", KEY, [[*self.velocity, *gradient, self.pressure, *slopes]])

    def stress(self, viscosity: Expression, with_transpose: bool) -> list[list[Expression]]:
        """viscosity (grad u + grad u^T) - p I, or the same without the transpose."""
        gradient, span = self.gradient, range(len(self.velocity))
        rates = [[gradient[i][j] + (gradient[j][i] if with_transpose else 0) for j in span] for i in span]
        if viscosity.has(SHEAR_RATE.name):  # never quite zero, where its derivative has no value
            square = add(*((gradient[i][j] + gradient[j][i]) ** 2 / 2 for i in span for j in span), LEAST_SHEAR_RATE**2)
            viscosity = substitute(viscosity, {SHEAR_RATE: square**0.5})
        return [[viscosity * rates[i][j] - (self.pressure if i == j else 0) for j in span] for i in span]

    def force(
        self, viscosity: Expression, drag: Expression, density: Expression, with_transpose: bool
    ) -> list[Expression]:
        """density (u . grad) u + drag u - div(stress). At constant viscosity the transpose adds nothing."""
        stress = self.stress(viscosity, with_transpose and not viscosity.is_number)
        return [
            density * sum(speed * slope for speed, slope in zip(self.velocity, slopes, strict=True))
            + drag * component
            - sum(derivative(entry, axis) for entry, axis in zip(row, self.axes, strict=True))
            for component, slopes, row in zip(self.velocity, self.gradient, stress, strict=True)
        ]

    def require_divergence_free(self, mesh: Mesh) -> None:
        """Test the divergence at points spread over the mesh's faces, relative to the gradient there."""
        rng = np.random.default_rng(0)
        corners = mesh.points[mesh.face_geometry.patches.corners[rng.integers(mesh.face_count, size=1000)]]
        points = np.einsum("nc,ncd->dn", rng.dirichlet(np.ones(corners.shape[1]), len(corners)), corners)[None]
        flat = [entry for row in self.gradient for entry in row]
        gradient = Field("exact velocity's gradient", KEY, [flat])(np.zeros(1, dtype=int), points)[0]
        divergence = gradient[:: mesh.dimension + 1].sum(axis=0)
        worst = np.argmax(np.abs(divergence))
        if abs(divergence[worst]) > 1e-9 * np.abs(gradient).max():
            shown = written(add(*flat[:: mesh.dimension + 1]))
            raise InputError(
                f"The solution's velocity is not divergence-free: its divergence is {shown[:200]}, which is "
                f"{divergence[worst]:.6g} at {format_point(points[0, :, worst])}. Take the curl of a stream function.",
                (*KEY, "velocity"),
            )


def _paper() -> ExactSolution:
    x, y = COORDINATES[:2]
    profile, wave = x**5 * apply("exp", -x), 2 * np.pi
    velocity = (wave * profile * apply("sin", wave * y), derivative(profile, x) * apply("cos", wave * y))
    return ExactSolution(velocity, apply("sin", wave * x) * apply("sin", wave * y))


def _bercovier_engelman() -> ExactSolution:
    def bump(a: Expression, b: Expression) -> Expression:
        return -256 * a**2 * (a - 1) ** 2 * b * (b - 1) * (2 * b - 1)

    x, y = COORDINATES[:2]
    return ExactSolution((bump(x, y), -bump(y, x)), (x - 0.5) * (y - 0.5))


def _taylor_green() -> ExactSolution:
    sx, sy, sz = (apply("sin", 2 * np.pi * axis) for axis in COORDINATES)
    cx, cy, cz = (apply("cos", 2 * np.pi * axis) for axis in COORDINATES)
    return ExactSolution((-2 * cx * sy * sz, sx * cy * sz, sx * sy * cz), -6 * np.pi * sx * sy * sz)


def _corner() -> ExactSolution:
    """Flow round a corner of 270 degrees, from the stream function r^(1 + a) psi(angle); force-free at viscosity 1."""
    x, y = COORDINATES[:2]
    a, t = CORNER_EXPONENT, node("t")
    opening = np.cos(1.5 * np.pi * a)
    fast, slow = (opening * apply("sin", rate * t) / rate - apply("cos", rate * t) for rate in (1 + a, 1 - a))
    psi = fast - slow
    slope = derivative(psi, t)
    velocity = (
        (1 + a) * apply("sin", t) * psi + apply("cos", t) * slope,
        apply("sin", t) * slope - (1 + a) * apply("cos", t) * psi,
    )
    pressure = -((1 + a) ** 2 * slope + derivative(derivative(slope, t), t)) / (1 - a)
    # The angle's jump goes through the missing quarter, well clear of both walls.
    angle = apply("atan2", y, x) + apply("where", apply(">=", y + apply("max", x, 0)), 0, 2 * np.pi)
    square = x**2 + y**2
    return ExactSolution(
        tuple(square ** (a / 2) * substitute(component, {t: angle}) for component in velocity),
        square ** ((a - 1) / 2) * substitute(pressure, {t: angle}),
        singular_point=(0.0, 0.0),
    )


NAMED_SOLUTIONS = {
    "paper": _paper,
    "bercovier-engelman": _bercovier_engelman,
    "taylor-green": _taylor_green,
    "corner": _corner,
}


def named_solution(name: str) -> ExactSolution:
    if name not in NAMED_SOLUTIONS:
        raise InputError(f"There is no solution '{name}'. {suggest(name, NAMED_SOLUTIONS)}", KEY)
    return NAMED_SOLUTIONS[name]()
