"""What `mesh info` reports: a mesh's size, its groups, and the shape of its cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.loops import batches, dot, members, norm
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.quality.stretch import aspects
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import neighbour_pairs, piece_count

_STRAIGHT = 1e-6
"""A vertex must stand out by this share of the cell's diameter to make the cell non-convex."""


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """`mesh.summary()`, with the curved faces, the bounding box, the groups, the number of pieces and the quality."""
    grouped = np.concatenate([mesh.boundary_faces[:0], *(group.members for group in mesh.boundaries)])
    return {
        **mesh.summary(),
        **({} if mesh.curves is None else {"curved": {"faces": len(mesh.curves.faces), "degree": mesh.curves.degree}}),
        "bounding_box": np.stack([mesh.points.min(axis=0), mesh.points.max(axis=0)], axis=1).tolist(),
        "boundaries": {group.name: _boundary(mesh, group) for group in mesh.boundaries},
        "ungrouped_boundary_faces": int((~members(mesh.face_count, grouped)[mesh.boundary_faces]).sum()),
        "regions": {group.name: _group(group, "cells", mesh.cell_geometry.measures) for group in mesh.regions},
        "pieces": piece_count(mesh),
        "quality": _quality(mesh),
    }


def _group(group: Group, noun: str, measures: np.ndarray) -> dict[str, Any]:
    number = None if group.number is None else int(group.number)
    return {"number": number, noun: len(group.members), "measure": float(measures[group.members].sum())}


def _boundary(mesh: Mesh, group: Group) -> dict[str, Any]:
    interior = int((mesh.face_cells[group.members, 1] >= 0).sum())
    return _group(group, "faces", mesh.face_geometry.measures) | ({"interior_faces": interior} if interior else {})


def _quality(mesh: Mesh) -> dict[str, Any]:
    sizes, dimension = mesh.cell_diameters, mesh.dimension
    neighbours = sizes[neighbour_pairs(mesh)]
    larger = np.append(sizes, 0)[mesh.face_cells].max(axis=1)
    cell_aspects = aspects(mesh)
    shapes = np.hstack(list(_shapes(mesh)))
    figures = {
        "faces_per_cell": _spread(mesh.cell_faces.counts),
        "diameter": _spread(sizes),
        "aspect": _spread(cell_aspects),
        "worst_aspect_at": mesh.cell_geometry.centroids[np.argmax(cell_aspects)].tolist(),
        "neighbour_size_ratio": float((neighbours.max(axis=1) / neighbours.min(axis=1)).max(initial=1)),
        "smallest_face_ratio": float((diameters(mesh.points, mesh.faces) / larger).min()),
    }
    if dimension == 3:
        figures["shortest_edge_ratio"] = float((_shortest_edges(mesh.points, mesh.faces) / larger).min())
    return figures | {"non_convex_cells": int(shapes[0].sum()), "cells_not_star_shaped": int(shapes[1].sum())}


def _spread(values: np.ndarray) -> dict[str, float]:
    return {"min": values.min().item(), "mean": float(values.mean()), "max": values.max().item()}


def _shortest_edges(points: np.ndarray, faces: Ragged) -> np.ndarray:
    shortest = np.empty(len(faces))
    for rows, vertices in faces.by_length(most_pairs=1 << 18):
        shortest[rows] = norm(points[vertices] - points[np.roll(vertices, 1, axis=1)]).min(axis=1)
    return shortest


def _shapes(mesh: Mesh) -> Iterator[np.ndarray]:
    """In batches (2, n): which cells have a vertex, and which their centroid, beyond the plane of an own face."""
    geometry = mesh.face_geometry
    for cells in batches(mesh.cell_faces.counts * mesh.cell_vertices.counts):
        entries = mesh.cell_faces.positions(cells)
        faces, owners = mesh.cell_faces.values[entries.values], cells[entries.rows]
        outward = mesh.outward_signs[entries.values, None] * geometry.normals[faces]
        centres, margins = geometry.centroids[faces], _STRAIGHT * mesh.cell_diameters[owners]
        is_hidden = dot(mesh.cell_geometry.centroids[owners] - centres, outward) > margins
        is_reflex = np.zeros(len(faces), dtype=bool)
        for part in batches(mesh.cell_vertices.counts[owners]):
            vertices = mesh.cell_vertices.take(owners[part])
            entry = part[vertices.rows]
            is_reflex[entry[dot(mesh.points[vertices.values] - centres[entry], outward[entry]) > margins[entry]]] = True
        yield np.stack([entries.sum(is_reflex), entries.sum(is_hidden)]) > 0
