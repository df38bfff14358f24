"""The key `mesh.cut`: from comparisons to the solids that are cut out of a family's mesh."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vemstokes.case.binding.curves import with_gradient
from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.groups import find_group
from vemstokes.case.schema import Case
from vemstokes.errors import InputError
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import ONE, ZERO, Expression, apply, multiply, parts, substitute
from vemstokes.mesh.cutting import cut
from vemstokes.mesh.cutting.shapes import CsgNode, Key, LevelSetFunction, Shape, Solid
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.periodic import match_faces

log = logging.getLogger(__name__)

MOST_COMPARISONS = 2000
"""In one solid, once each abs, min, max and where is spelt out as its two cases."""


def without_solids(case: Case, mesh: Mesh, sources: Mapping[str, str | float]) -> Mesh:
    if mesh.dimension != 2:
        raise InputError("Cutting works in 2D only. Choose a 2D family, or give a mesh file.", ("mesh", "cut"))
    expressions, levels, solids = Expressions(case.parameters, 2), dict[Expression, LevelSetFunction](), []
    doubts: dict[tuple[str | int, ...], str] = {}
    for name, source in sources.items():
        key = ("mesh", "cut", name)
        if side := find_group(mesh.boundaries, name):
            raise InputError(f"The mesh has a side '{side.name}' already. Give the solid another name.", key)
        test, scale = expressions.scalar(source, key), getattr(case.mesh, "scale", None)
        solids.append(Solid(name, _Reader(key, levels).shape(test), key))
        if scale and not _divides(test, mesh.box) and _divides(test, scale * mesh.box):
            doubts[key] = (
                f"The solid '{name}' seems to be written in scaled units. `cut` is in the units of `box`, before "
                f"`scale`: there x runs from {mesh.box[0, 0]:g} to {mesh.box[1, 0]:g}. Divide its lengths by {scale:g}."
            )
    sides = mesh.boundaries
    try:
        mesh = cut(mesh, solids, _periodic_faces(case, mesh, "Choose a family whose sides match, such as squares."))
    except InputError as error:
        if error.key in doubts:
            raise InputError(doubts[error.key], error.key) from None
        raise
    for doubt in doubts.values():
        log.warning("%s", doubt)
    for index, spec in enumerate(case.pairs):
        for name in spec.pair:  # the name would pass to the fluid's bounding box, and open the solid's wall
            if find_group(sides, name) and not find_group(mesh.boundaries, name):
                raise InputError(
                    f"A solid covers all of the periodic side '{name}'. Remove its pair.", ("periodic", index)
                )
    _periodic_faces(case, mesh, "Give a solid that crosses one of them a copy at the other, joined by `or`.")
    return replace(mesh, origin=mesh.origin | {"cut": {name: str(source) for name, source in sources.items()}})


def _divides(test: Expression, box: np.ndarray) -> bool:
    """Whether a solid holds some, but not all, of a fine grid of points inside the box (2, 2)."""
    grid = np.meshgrid(*np.linspace(box[0], box[1], 513)[1::2].T)
    return bool(np.ptp(np.nan_to_num(evaluate([test], list(grid))[0])))


def _periodic_faces(case: Case, mesh: Mesh, remedy: str) -> np.ndarray:
    """The pairs (n, 2) on those of the case's periodic sides that the mesh has."""
    pairs = [np.empty((0, 2), dtype=int)]
    for spec in case.pairs:
        first, second = (find_group(mesh.boundaries, name) for name in spec.pair)
        if first and second and first is not second:
            try:
                pairs.append(match_faces(mesh, first, second))
            except InputError:
                message = f"The periodic sides '{first.name}' and '{second.name}' do not match. {remedy}"
                raise InputError(message, ("periodic",)) from None
    return np.vstack(pairs)


class _Reader:
    """Turns one solid's expression into logic on smooth functions. Solids share the `levels` that they have alike."""

    def __init__(self, key: Key, levels: dict[Expression, LevelSetFunction]) -> None:
        self._key, self._levels, self._count = key, levels, 0

    def shape(self, test: Expression) -> Shape:
        if test in (ZERO, ONE):
            return test is ONE
        if test.name in (">", ">="):
            return self._positive(test.arguments[0])
        if test.name == "where":
            return CsgNode(*map(self.shape, test.arguments))
        if test.name == "*":  # a chain, such as 0 < x < 1
            first, *rest = test.arguments
            return CsgNode(self.shape(first), self.shape(multiply(*rest)), False)
        raise InputError(
            "A solid is a comparison with < or >, as in x^2 + y^2 < 1, or several joined by `and` and `or`. "
            "Write it so.",
            self._key,
        )

    def _positive(self, function: Expression) -> Shape:
        self._count += 1
        if self._count > MOST_COMPARISONS:
            raise InputError(
                f"This has over {MOST_COMPARISONS:,} smooth parts. Write abs, min and max with `and` and `or`.",
                self._key,
            )
        if function.is_number:
            return function.value > 0
        for node in reversed(parts([function])):
            if cases := _cases(node):
                test, *values = cases
                return CsgNode(self.shape(test), *(self._positive(substitute(function, {node: one})) for one in values))
        if function not in self._levels:
            self._levels[function] = LevelSetFunction(with_gradient(function, 2, self._key), self._key)
        return self._levels[function]


def _cases(node: Expression) -> tuple[Expression, ...] | None:
    """For an operation with a kink or a jump: a test, and its values where that holds and where it does not."""
    match node.name, node.arguments:
        case "where", _:
            return node.arguments
        case "max", (a, b):
            return apply(">", a - b), a, b
        case "abs", (a,):
            return apply(">", a), a, -a
        case ">" | ">=" | "sign", (a,):
            return apply(">", a), ONE, -ONE if node.name == "sign" else ZERO
    return None
