"""A copy of a curved mesh with many small flat faces, for drawing."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.curved.curves import patch_parameters
from vemstokes.mesh.curved.fans import fanned
from vemstokes.mesh.geometry.lattice import Lattice, label_nodes, lattice
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.loops import edge_keys
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import drop_unused_points

FACET_DEGREES = {2: 2.0, 3: 5.0}
"""The angle wanted between neighbouring facets."""
CHEAP_FACET_COUNT = {2: 200_000, 3: 50_000}
MOST_PARTS = {2: 48, 3: 8}


def faceted(mesh: Mesh) -> Mesh:
    """The same cells, with each curved face as segments or triangles whose vertices lie on it.

    It is conforming, and cells without a curved face keep their faces.
    """
    return faceted_with_parents(mesh)[0]


def faceted_with_parents(mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """Also gives the face of `mesh` (faces,) that each new one is part of."""
    if mesh.curves is None:
        return mesh, np.arange(mesh.face_count)
    # A warped face with hanging vertices is no polygon that a viewer could draw.
    if ((count := parts_per_side(mesh)) == 1 and mesh.curves.stations is None) or not len(mesh.curves.faces):
        return replace(mesh, curves=None), np.arange(mesh.face_count)
    mesh, wholes = fanned(mesh)
    points, facets, parents = _facets(mesh, np.flatnonzero(mesh.is_curved_face), count)
    flat = np.flatnonzero(~mesh.is_curved_face)
    points, faces = drop_unused_points(points, Ragged.concatenate([mesh.faces.take(flat), Ragged.from_matrix(facets)]))
    parents = np.concatenate([flat, parents])
    children = Ragged.from_pairs(parents, np.arange(len(parents)), mesh.face_count)
    sides = children.take(mesh.cell_faces.values).reversed(mesh.outward_signs < 0)
    cell_faces = Ragged(sides.offsets[mesh.cell_faces.offsets], sides.values)
    return Mesh(points, faces, cell_faces, mesh.face_cells[parents]), wholes[parents]


def parts_per_side(mesh: Mesh) -> int:
    """Enough for the most bent face, unless the curved faces are very many. All ranks agree on it."""
    assert mesh.curves is not None
    faces, dimension = mesh.curves.faces, mesh.dimension
    heights = np.linalg.norm(mesh.curves.displacements, axis=2).max(axis=1, initial=0)
    turn = 8 * (heights / diameters(mesh.points, mesh.faces.take(faces))).max(initial=0)  # that of a circular arc
    turn, count = max(mesh.comm.gather(turn)), mesh.face_halo.total(mesh.is_curved_face)
    affordable = max(2, (CHEAP_FACET_COUNT[dimension] / max(1, count)) ** (1 / (dimension - 1)))
    return int(np.clip(np.ceil(np.degrees(turn) / FACET_DEGREES[dimension]), 1, min(affordable, MOST_PARTS[dimension])))


def _facets(mesh: Mesh, curved: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mesh's points and the new ones, the facets (n, d) in order along each face, and the face (n,) of each."""
    dimension, sizes = mesh.dimension, mesh.faces.counts[curved]
    groups = {size: curved[sizes == size] for size in np.unique(sizes)}
    blocks = [(mesh.faces.matrix(faces), lattice(dimension - 1, size, count)) for size, faces in groups.items()]
    labels, firsts = label_nodes(blocks)
    places, facets, parents, start = [], [], [], 0
    for faces, (vertices, cut) in zip(groups.values(), blocks, strict=True):
        places.append(mesh.surface(faces, patch_parameters(cut.shares)).points.reshape(-1, dimension))
        nodes = len(mesh.points) + labels[start : start + len(places[-1])].reshape(len(faces), -1)
        start += nodes.size
        pieces = cut.pieces_of(_tied_to_vertices(mesh, vertices, cut, nodes))
        facets.append(pieces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) if pieces.shape[1] == 4 else pieces)
        parents.append(faces.repeat(len(facets[-1]) // len(faces)))
    simplices = np.vstack(facets)
    is_true = (simplices != np.roll(simplices, 1, axis=1)).all(axis=1)
    return np.vstack([mesh.points, np.vstack(places)[firsts]]), simplices[is_true], np.concatenate(parents)[is_true]


def _tied_to_vertices(mesh: Mesh, vertices: np.ndarray, cut: Lattice, nodes: np.ndarray) -> np.ndarray:
    """The `nodes` (n, q) of faces with these `vertices` (n, corners), with the mesh's own numbers at the corners.

    An edge that a flat face shares is straight, and stays whole: its nodes go to its nearer end.
    """
    nodes, weights, size = nodes.copy(), cut.weights, vertices.shape[1]
    nodes[:, weights.argmax(axis=0)] = vertices
    if mesh.dimension == 3:
        flat = mesh.faces.take(np.flatnonzero(~mesh.is_curved_face))
        edges = edge_keys(vertices, np.roll(vertices, -1, axis=1))
        is_straight = np.isin(edges, edge_keys(flat.values, flat.values[flat.successors]))
        for start, end in zip(range(size), [*range(1, size), 0], strict=True):
            on_edge = np.flatnonzero(weights[:, start] + weights[:, end] == weights[0].sum())
            nearer = np.where(weights[on_edge, start] >= weights[on_edge, end], start, end)
            nodes[:, on_edge] = np.where(is_straight[:, [start]], vertices[:, nearer], nodes[:, on_edge])
    return nodes
