"""The named mesh families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from vemstokes.errors import InputError, suggest
from vemstokes.limits import MAX_CELLS
from vemstokes.mesh.generators import planar, solid
from vemstokes.mesh.generators.voronoi import voronoi
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.sides import with_box_sides
from vemstokes.runtime.memory import require_memory


@dataclass(frozen=True)
class Family:
    """A generator on the unit box, with the rough size of what it makes."""

    dimension: int
    generator: Callable[..., Mesh]
    faces_per_cell: float
    cells_per_box: float = 1
    is_random: bool = False
    extent: tuple[float, float] = (0.0, 1.0)
    smallest_n: int = 1


FAMILIES = {
    "quads": Family(2, planar.quads, 4, is_random=True),
    "hexagons": Family(2, planar.hexagons, 6),
    "octagons": Family(2, planar.octagons, 8),
    "squares": Family(2, planar.squares, 4),
    "triangles": Family(2, planar.triangles, 3, cells_per_box=2),
    "voronoi": Family(2, voronoi, 6, is_random=True),
    "l-shape": Family(2, planar.l_shape, 4, cells_per_box=0.75, extent=(-1.0, 1.0), smallest_n=2),
    "cubes": Family(3, partial(solid.prisms, planar.squares), 6),
    "tetrahedra": Family(3, solid.tetrahedra, 4, cells_per_box=6),
    "hexagon-prisms": Family(3, partial(solid.prisms, planar.hexagons), 8),
    "octagon-prisms": Family(3, partial(solid.prisms, planar.octagons), 10),
    "voronoi-3d": Family(3, voronoi, 15, is_random=True),
}


def find_family(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"There is no mesh family '{name}'. {suggest(name, FAMILIES)}", ("mesh", "family"))
    return FAMILIES[name]


def grid_counts(family: str, n: int | Sequence[int]) -> tuple[int, ...]:
    """The cells along each axis, checked against the family and the limit on mesh size."""
    kind = find_family(family)
    counts = (n,) * kind.dimension if isinstance(n, int) else tuple(n)
    if len(counts) != kind.dimension or min(counts) < kind.smallest_n:
        raise InputError(
            f"'{family}' needs n of at least {kind.smallest_n}: one number, or one for each of {kind.dimension} axes.",
            ("mesh", "n"),
        )
    if prod(counts) > MAX_CELLS / kind.cells_per_box:
        raise InputError(f"n = {n} makes more than the limit of {MAX_CELLS:,} cells. Lower n.", ("mesh", "n"))
    return counts


def generate(
    family: str,
    n: int | Sequence[int],
    box: Sequence[Sequence[float]] | None = None,
    jitter: float | None = None,
    seed: int | None = None,
) -> Mesh:
    """A member of a family, with `n` cells along each side of `box` (d, 2) and the box's sides as groups."""
    kind, counts = find_family(family), grid_counts(family, n)
    bounds = np.array([kind.extent] * kind.dimension if box is None else box, dtype=float)
    if bounds.shape != (kind.dimension, 2) or not (bounds[:, 0] < bounds[:, 1]).all():
        raise InputError(f"'{family}' needs a box of {kind.dimension} ranges [low, high], low first.", ("mesh", "box"))
    options = {name: value for name, value in (("jitter", jitter), ("seed", seed)) if value is not None}
    if options and not kind.is_random:
        name = next(iter(options))
        raise InputError(f"'{family}' is not random, so it takes no {name}. Remove it.", ("mesh", name))
    sides = prod(counts) * kind.cells_per_box * kind.faces_per_cell
    require_memory(sides * 100 * kind.dimension**2 / 2, f"Generating '{family}' with n = {n}", "Lower n.")
    unit = kind.generator(counts, **options)
    points = bounds[:, 0] * (1 - unit.points) + bounds[:, 1] * unit.points
    return with_box_sides(replace(unit, points=points, origin={"family": family, "n": n}))
