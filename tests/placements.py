"""Solids placed on small meshes, at random and in the most awkward ways, with their areas found another way.

`python tests/placements.py 1000` tries that many on all cores, and prints the worst figures and the outliers.
"""

import logging
import multiprocessing
import os
import sys
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

import vemstokes
from vemstokes.errors import SolveError
from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.mesh.cutting.gaps import hard_gaps, wall_clearances
from vemstokes.mesh.generators import generate

FAMILIES = ("squares", "voronoi", "triangles", "quads", "hexagons", "octagons")
N = 6
LIMITS = {"measure": 1e-7, "velocity": 10, "pressure": 10, "iterations": 2}
OPEN_GAP = 1
"""In cells. A narrower gap or a sharp wedge lowers the domain's own inf-sup constant, whatever the mesh."""
HAIRLINE = 1e-5
"""A gap below this width draws a warning. The walls' velocities give its pressure over the width cubed, so near
1e-6 their round-off alone is past the limit."""


@dataclass(frozen=True)
class Figure:
    """An ellipse or a rectangle, with half its `sizes` along its own axes."""

    is_round: bool
    centre: np.ndarray
    sizes: np.ndarray
    angle: float = 0.0

    @property
    def axes(self):
        cosine, sine = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cosine, sine], [-sine, cosine]]) / self.sizes[:, None]

    @property
    def text(self):
        x, y = self.centre.tolist()
        u, v = (f"({a}*(x - {x}) + {b}*(y - {y}))" for a, b in self.axes.tolist())
        return f"{u}^2 + {v}^2 < 1" if self.is_round else f"(-1 < {u} < 1 and -1 < {v} < 1)"

    @property
    def breaks(self):
        """The x at which its upper and lower outlines end or have corners."""
        a, b = np.linalg.inv(self.axes)[0]
        reaches = np.array([np.hypot(a, b)] if self.is_round else [a + b, a - b])
        return self.centre[0] + np.concatenate([reaches, -reaches])

    def heights(self, x):
        """The lowest and the highest y at each x."""
        offsets, slopes = self.axes[:, :1] * (x - self.centre[0]), self.axes[:, 1:] + 1e-100
        if self.is_round:
            a, b, c = (slopes**2).sum(), (slopes * offsets).sum(axis=0), (offsets**2).sum(axis=0) - 1
            return self.centre[1] + (np.array([[-1], [1]]) * np.sqrt(np.maximum(b**2 - a * c, 0)) - b) / a
        ends = np.sort([(-1 - offsets) / slopes, (1 - offsets) / slopes], axis=0)
        return self.centre[1] + np.array([ends[0].max(axis=0), ends[1].min(axis=0)])


def covered_area(figures):
    """Within the unit square, by the midpoint rule on vertical lines that crowd towards each break."""
    breaks = np.unique(np.clip([0, 1, *np.concatenate([figure.breaks for figure in figures])], 0, 1))
    angles, area = np.pi * (np.arange(6000) + 0.5) / 6000, 0
    for left, right in pairwise(breaks):
        x = left + (right - left) * (1 - np.cos(angles)) / 2
        spans = np.clip([figure.heights(x) for figure in figures], 0, 1)
        spans, top = np.take_along_axis(spans, spans[:, :1].argsort(axis=0), axis=0), 0
        for low, high in spans:
            area += np.maximum(high - np.maximum(low, top), 0) @ np.sin(angles) * (right - left) * angles[0]
            top = np.maximum(top, np.where(high > low, high, 0))
    return area


def _at_random(rng, mesh):
    sizes, kind = rng.uniform(0.05, 0.25, 2), rng.integers(3)
    return Figure(kind > 0, rng.random(2), sizes[[0, 0]] if kind == 1 else sizes, rng.uniform(0, np.pi))


def _on_the_mesh(rng, mesh):
    """On an edge's ends or middle, along it or tangent to it; one time in three, only very nearly so."""
    start, end = mesh.points[mesh.faces[rng.integers(mesh.face_count)]]
    along, length = (end - start) / np.linalg.norm(end - start), np.linalg.norm(end - start)
    inward, angle = np.array([-along[1], along[0]]), np.arctan2(along[1], along[0])
    sizes = rng.integers(1, 5, 2) / (2 * N)
    start = start + (rng.random() < 1 / 3) * rng.normal(size=2) * 10.0 ** rng.integers(-12, -2)
    touch = start + along * length * rng.choice([0, 0.5, rng.random()])
    other = mesh.points[np.abs(np.linalg.norm(mesh.points - start, axis=1) - sizes[0] - 0.05).argmin()]
    return [
        Figure(True, other, np.full(2, np.linalg.norm(other - start))),
        Figure(True, touch - inward * sizes[0], sizes[[0, 0]]),
        Figure(True, touch - inward * sizes[1], sizes, angle),
        Figure(False, touch + along * sizes[0] - inward * sizes[1], sizes, angle),
        Figure(False, start - sizes, sizes),
    ][rng.integers(5)]


def _touching(rng, figure):
    """Another figure that meets this one at the end of its first axis."""
    sizes, direction = rng.integers(1, 4, 2) / (2 * N), figure.axes[0] * figure.sizes[0]
    return Figure(rng.random() < 0.5, figure.centre + direction * (figure.sizes[0] + sizes[0]), sizes, figure.angle)


def placement(seed):
    """A case, and the area of its fluid."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    place, mesh = rng.choice([_at_random, _on_the_mesh, _on_the_mesh]), generate(family, N)
    while True:
        figures = [place(rng, mesh) for _ in range(rng.choice([1, 1, 2, 3]))]
        figures += [_touching(rng, figures[0])] if rng.random() < 0.2 else []
        if (area := covered_area(figures)) > 1e-3:
            return _case(family, {"body": " or ".join(figure.text for figure in figures)}), 1 - area


def _case(family, cut=None):
    return {"mesh": {"family": family, "n": N, "cut": cut}, "k": 3, "solution": "paper", "solver": "iterative"}


@cache
def _uncut(family):
    return vemstokes.solve(_case(family)).record


def figures_of(seed, solver="iterative"):
    """The error in the measure; the errors and the iterations over those on the uncut mesh; and the kind of gaps."""
    case, area = placement(seed)
    try:
        solution = vemstokes.solve(case | {"solver": solver})
        iterations = solution.record["solver"]["iterations"]
    except SolveError:  # a slit may be too thin for the iterative solver
        solution, iterations = vemstokes.solve(case | {"solver": "direct"}), np.inf
    uncut = _uncut(case["mesh"]["family"])
    mesh, record = solution.mesh, solution.record
    assert len(tangled_cells(mesh)) == 0
    ratios = {name: error / uncut["errors"][name] for name, error in record["errors"].items()}
    return {
        "measure": abs(record["mesh"]["measure"] - area),
        "velocity": max(ratios["velocity_l2"], ratios["velocity_h1"]),
        "pressure": max(ratios["pressure_l2"], ratios["pressure_h1"]),
        "iterations": iterations / uncut["solver"]["iterations"],
        "kind": _kind(mesh),
    }


def _kind(mesh):
    walls = mesh.boundary_faces
    if wall_clearances(mesh, walls).min() * N >= OPEN_GAP:
        return "open"
    widths = hard_gaps(mesh, walls, np.ones((len(walls), 2)), HAIRLINE)[1]
    return "hairline" if (widths < HAIRLINE).any() else "pinched"


def print_worst(results):
    for kind in ("open", "pinched", "hairline"):
        chosen = {seed: result for seed, result in enumerate(results) if result["kind"] == kind}
        for name, limit in LIMITS.items() if chosen else ():
            values = {seed: result[name] for seed, result in chosen.items()}
            worst, outliers = max(values, key=values.get), [seed for seed in values if not values[seed] <= limit]
            print(
                f"{kind}, {name}: median {np.median(list(values.values())):.3g}, at most {values[worst]:.3g} "
                f"(seed {worst}); {len(outliers)} of {len(chosen)} above {limit}: {outliers}"
            )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(initializer=logging.disable, initargs=[logging.WARNING]) as pool:
        print_worst(pool.map(figures_of, range(int(sys.argv[1])), chunksize=1))
