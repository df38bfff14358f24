"""Removing the vertices that cutting leaves without a purpose, and adding those that a mesh needs."""

import numpy as np

from vemstokes.mesh.cutting.pieces import OUTSIDE, Pieces
from vemstokes.mesh.geometry.polygons import cross

SHORT_ARC = 0.2
"""An arc below this share of the next one on its curve joins it."""


def drop_idle_vertices(pieces: Pieces, is_fluid: np.ndarray, solids: np.ndarray, tolerance: float) -> None:
    """Join the edges that follow each other on one line or curve, and have the same on both sides."""
    cells = [piece for piece in pieces.loops if is_fluid[piece]]
    edges = sorted({half // 2 for piece in cells for half in pieces.loop(piece)})
    curved = {edge for edge, is_curved in zip(edges, pieces.arcs(edges, 4).is_curved, strict=True) if is_curved}

    def beyond(half: int) -> tuple[str, int]:
        other = pieces.owners[half ^ 1]
        if other == OUTSIDE:
            return "face", pieces.faces[half // 2]
        return ("cell", other) if is_fluid[other] else ("solid", solids[other])

    def continues(first: int, second: int) -> bool:
        kind, other = beyond(first)
        if (kind, other) != beyond(second) or (kind == "cell" and len(pieces.loop(other)) <= 3):
            return False
        steps = np.array([np.subtract(*pieces.ends(half)) for half in (first, second)])
        lengths = np.linalg.norm(steps, axis=1)
        if curved.isdisjoint((first // 2, second // 2)):
            return bool(abs(cross(*steps)) <= tolerance * lengths.sum() and steps[0] @ steps[1] > 0)
        is_one_curve = pieces.carriers[first // 2] == pieces.carriers[second // 2]
        return is_one_curve and lengths.min() < SHORT_ARC * lengths.max()

    for piece in cells:
        loop = pieces.loop(piece)
        for second in list(loop):
            if len(loop) > 3 and continues(first := loop[loop.index(second) - 1], second):
                if second // 2 in curved:
                    curved.add(first // 2)
                pieces.join_edges(first, second)


def match_periodic_vertices(pieces: Pieces, is_fluid: np.ndarray, periodic: np.ndarray, tolerance: float) -> None:
    """Give each of a pair of faces (n, 2) the vertices that the other has gained."""
    partners = dict(np.vstack([periodic, periodic[:, ::-1]]).tolist())
    parts = {face: list[int]() for face in partners}
    for piece in {*pieces.loops, *pieces.mesh.face_cells[periodic, 0].ravel().tolist()}:
        for half in pieces.loop(piece) if is_fluid[piece] else ():
            parts.get(pieces.faces[half // 2], []).append(half // 2)
    centroids = pieces.mesh.face_geometry.centroids
    for face, partner in partners.items():
        for point in [end for edge in parts[face] for end in pieces.ends(2 * edge)]:
            image = point - centroids[face] + centroids[partner]
            for edge in list(parts[partner]):
                start, end = pieces.ends(2 * edge)
                length = np.linalg.norm(end - start)
                if tolerance < (along := (image - start) @ (end - start) / length) < length - tolerance:
                    parts[partner].append(pieces.split_edge(edge, start + (end - start) * along / length))


def open_lenses(pieces: Pieces, is_fluid: np.ndarray) -> None:
    """Give a third vertex to each cell with two edges, on the one that bulges more."""
    for piece, loop in list(pieces.loops.items()):
        if is_fluid[piece] and len(loop) == 2:
            arcs = pieces.arcs([half // 2 for half in loop])
            row = np.abs(arcs.displacements).max(axis=(1, 2)).argmax()
            pieces.split_edge(loop[row] // 2, arcs.points(np.array([[0.5]]))[row, 0])


def halve_arcs(pieces: Pieces, cells: list[int], solids: np.ndarray) -> None:
    """Put a vertex in the middle of each curved wall of these thin cells.

    What a curved face's moments miss of a moving wall's velocity comes back in the pressure, over the square of the
    cell's thickness. Halves miss 4^k times less, and a wall with a given velocity has no unknowns.
    """
    behind = np.append(solids, -1)
    edges = [half // 2 for piece in cells for half in pieces.loop(piece) if behind[pieces.owners[half ^ 1]] >= 0]
    arcs = pieces.arcs(edges)
    middles = arcs.points(np.array([[0.5]]))[:, 0]
    for row in np.flatnonzero(arcs.is_curved):
        pieces.split_edge(edges[row], middles[row])
