"""Splitting pieces along the zero set of one level after another.

Only one question is put to floating point: whether a point of an edge is above a level, below it, or on it to within
the tolerance. It is asked once for both sides of the edge, and the rest is counting. So a curve through a vertex, along
an edge or tangent to one is no special case.
"""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.cutting.arcs import Arcs
from vemstokes.mesh.cutting.background import Background
from vemstokes.mesh.cutting.pieces import Pieces
from vemstokes.mesh.cutting.shapes import LevelSetFunction
from vemstokes.mesh.geometry.polygons import cross

SAMPLES = np.linspace(0, 1, 17)
NARROWINGS = 6


def slice_cells(background: Background) -> tuple[Pieces, np.ndarray]:
    """Pieces that each lie in one solid or in none, and that solid (pieces,) or -1."""
    scene, signs = background.scene, background.signs.copy()
    pieces = Pieces(background.mesh, scene.levels)
    for column, level in enumerate(scene.levels):
        unknown = np.flatnonzero(signs[:, column] == 0)
        chosen = unknown[scene.open_questions(signs[unknown])[:, column]].tolist()
        if not chosen:
            continue
        edges = sorted({half // 2 for piece in chosen for half in pieces.loop(piece)})
        sides, zeros = _split_edges(pieces, level, edges, background.tolerance)
        normals = background.directions(level, np.array([pieces.parents[piece] for piece in chosen]))[0]
        parts = [
            (part, piece)
            for piece, normal in zip(chosen, normals, strict=True)
            for part in _split_piece(pieces, piece, column, normal, sides, zeros)
        ]
        signs = np.vstack([signs, signs[[piece for part, piece in parts if part != piece]]])
        for part, _ in parts:
            signs[part, column] = 1 if sum(sides[half] for half in pieces.loop(part)) > 0 else -1
    return pieces, scene.solid_at(signs)


def _split_edges(
    pieces: Pieces, level: LevelSetFunction, edges: list[int], tolerance: float
) -> tuple[dict[int, int], set[int]]:
    """Put a vertex wherever the level crosses or touches an edge. Returns each half's sign, and the vertices on it."""
    arcs = pieces.arcs(edges)
    rows, parameters, distances = _stops(arcs, level, tolerance)
    points, bounds = arcs[rows].points(parameters[:, None])[:, 0], np.searchsorted(rows, np.arange(len(edges) + 1))
    signs = (np.sign(distances) * (np.abs(distances) > tolerance)).astype(int).tolist()
    sides, zeros = dict[int, int](), set[int]()
    for edge, (first, last) in zip(edges, pairwise(bounds.tolist()), strict=True):
        zeros.update(pieces.starts[2 * edge + end] for end, stop in enumerate((first, last - 1)) if not signs[stop])
        sides[2 * edge] = sides[2 * edge + 1] = 0
        for sign, group in groupby(range(first, last), signs.__getitem__):
            run = list(group)
            if sign:
                sides[2 * edge] = sides[2 * edge + 1] = sign
            elif first < run[0] and run[-1] < last - 1:
                edge = pieces.split_edge(edge, points[run[np.abs(distances[run]).argmin()]])
                zeros.add(pieces.starts[2 * edge])
    return sides, zeros


def _stops(arcs: Arcs, level: LevelSetFunction, tolerance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples, extrema and roots of the level on the arcs, in order: their arcs, parameters and distances (n,)."""

    def distance(chosen: Arcs, parameters: np.ndarray) -> np.ndarray:
        return level.distances(chosen.points(parameters))[0]

    def slope(chosen: Arcs, parameters: np.ndarray) -> np.ndarray:
        return (level.distances(chosen.points(parameters))[1] * chosen.tangents(parameters)).sum(axis=2)

    distances, slopes = distance(arcs, SAMPLES[None]), slope(arcs, SAMPLES[None])
    is_apart = (np.abs(distances) > tolerance).any(axis=1, keepdims=True)
    turning, steps = np.nonzero((slopes[:, :-1] * slopes[:, 1:] < 0) & is_apart)
    extrema = _roots(slope, arcs[turning], SAMPLES[steps], SAMPLES[steps + 1])
    rows = np.concatenate([np.arange(len(distances)).repeat(len(SAMPLES)), turning])
    parameters = np.concatenate([np.tile(SAMPLES, len(distances)), extrema])
    distances = np.concatenate([distances.ravel(), distance(arcs[turning], extrema[:, None])[:, 0]])
    order = np.lexsort([parameters, rows])
    rows, parameters, distances = rows[order], parameters[order], distances[order]

    signs = np.sign(distances) * (np.abs(distances) > tolerance)
    before = np.flatnonzero((signs[:-1] * signs[1:] < 0) & (rows[:-1] == rows[1:]))
    roots = _roots(distance, arcs[rows[before]], parameters[before], parameters[before + 1])
    places = arcs[rows[before]].points(roots[:, None])[:, 0]
    if len(jumps := places[~(np.abs(level.distances(places)[0]) <= tolerance)]):
        raise InputError(
            f"The solid '{level.key[-1]}' ends at {format_point(jumps[0])}, where its function jumps. "
            "Give each smooth part of the outline its own comparison, and join them with `and` or `or`.",
            level.key,
        )
    return (
        np.insert(rows, before + 1, rows[before]),
        np.insert(parameters, before + 1, roots),
        np.insert(distances, before + 1, 0),
    )


def _roots(
    function: Callable[[Arcs, np.ndarray], np.ndarray], arcs: Arcs, lows: np.ndarray, highs: np.ndarray
) -> np.ndarray:
    """Where (n,) the function changes sign on each arc, between two parameters. It ends with a secant step."""
    if not len(lows):
        return lows
    rows = np.arange(len(lows))
    for _ in range(NARROWINGS):
        grid = lows[:, None] + (highs - lows)[:, None] * SAMPLES
        values = function(arcs, grid)
        is_past = values[:, 1:] * np.sign(values[:, :1]) <= 0
        is_past[:, -1] = True
        step = is_past.argmax(axis=1)
        lows, highs = grid[rows, step], grid[rows, step + 1]
    below, above = np.abs(values[rows, step]), np.abs(values[rows, step + 1])
    return lows + (highs - lows) * below / np.maximum(below + above, np.finfo(float).tiny)


def _split_piece(
    pieces: Pieces, piece: int, carrier: int, normal: np.ndarray, sides: dict[int, int], zeros: set[int]
) -> list[int]:
    """Add the level's arcs inside the piece, and their halves to `sides`. Returns the parts, the new ones in order.

    The zero set is a graph across `normal`, so it visits the vertices on it in their order along that graph. Between
    two of them it is inside if the piece's outline, on balance, passes once backwards above it and once forwards below.
    """
    loop = pieces.loop(piece)
    stops = [(pieces.starts[half], sides[half]) for half in loop if pieces.starts[half] in zeros]
    ordered = sorted((vertex for vertex, _ in stops), key=lambda vertex: float(cross(pieces.point(vertex), normal)))
    passes = np.zeros((3, len(ordered)), dtype=int)
    for (start, side), (end, _) in pairwise(stops + stops[:1]):
        passes[side, ordered.index(start) :] += 1
        passes[side, ordered.index(end) :] -= 1
    parts = [piece]
    for place in np.flatnonzero((passes[1] == -1) & (passes[-1] == 1)):
        ends = ordered[place : place + 2]
        holder = next(part for part in parts if set(ends) <= {pieces.starts[half] for half in pieces.loop(part)})
        edge = pieces.split_piece(holder, ends[0], ends[1], carrier)
        sides[2 * edge], sides[2 * edge + 1] = 1, -1
        parts.append(pieces.owners[2 * edge + 1])
    return parts
