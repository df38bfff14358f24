"""From the pieces of fluid back to a mesh."""

from dataclasses import dataclass, replace

import numpy as np

from vemstokes.mesh.curved.bending import DEGREES
from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.cutting.arcs import Arcs
from vemstokes.mesh.cutting.pieces import Pieces
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement.result import inherit
from vemstokes.mesh.topology import connect, drop_unused_points


@dataclass(frozen=True)
class CutMesh:
    """A cut `mesh` with the groups of the uncut one, and the uncut cell (cells,) that each of its own stems from.

    For each face (faces,): the solid behind it and the level that it lies on, or -1; and whether it strays from that.
    """

    mesh: Mesh
    parents: np.ndarray
    solids: np.ndarray
    carriers: np.ndarray
    is_astray: np.ndarray


def assemble(pieces: Pieces, is_fluid: np.ndarray, solids: np.ndarray, tolerance: float) -> CutMesh:
    cells = np.flatnonzero(is_fluid)
    loops, starts, uncut = pieces.all_loops(cells), np.array(pieces.starts), pieces.mesh
    sides = Ragged.from_matrix(np.stack([starts[loops.values], starts[loops.values ^ 1]], axis=1))
    edges, first_sides, faces = np.unique(loops.values // 2, return_index=True, return_inverse=True)
    points, sides = drop_unused_points(np.vstack([uncut.points, *pieces.points]), sides)
    mesh = connect(points, sides, loops.rows, (faces, first_sides))

    carriers, is_astray = np.array(pieces.carriers)[edges], np.zeros(len(edges), dtype=bool)
    carried = np.flatnonzero(carriers >= 0)
    for degree in DEGREES[2]:
        arcs = Arcs.on(pieces.levels, carriers[carried], points[mesh.faces.values.reshape(-1, 2)[carried]], degree)
        is_astray[carried] = arcs.misses(pieces.levels, carriers[carried]) > 2 * tolerance
        if not is_astray.any():
            break
    mesh = replace(
        mesh,
        boundaries=tuple(
            group for group in inherit(uncut.boundaries, np.array(pieces.faces)[edges]) if len(group.members)
        ),
        origin=uncut.origin,
        has_true_corners=True,
        curves=Curves(carried[arcs.is_curved], arcs.displacements[arcs.is_curved]) if arcs.is_curved.any() else None,
    )
    behind = np.append(solids, -1)[np.array(pieces.owners)[loops.values[first_sides] ^ 1]]
    return CutMesh(mesh, np.array(pieces.parents)[cells], behind, carriers, is_astray)
