"""Small 3D meshes of every kind of cell, and random refinements of them."""

from dataclasses import replace

import numpy as np
from raw_meshes import CUBE_FACES, block, boxes, build, polyhedra

from vemstokes.mesh.curved.curves import Curves, lagrange, lobatto, patch_corners, tensor_grid
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.refinement import refine
from vemstokes.mesh.sides import with_box_sides

STANDARD = ["cubes", "tetrahedra", "wedges", "pyramids"]
POLYHEDRA = ["hexagon-prisms", "octagon-prisms", "voronoi-3d"]


def unit_box(kind, n=2):
    if kind == "wedges":
        return with_box_sides(extrude(generate("triangles", n), n))
    if kind != "pyramids":
        return generate(kind, n)
    cubes = boxes(*block([0] * 3, [1] * 3, [n] * 3))
    bases = cubes.loops.values.reshape(-1, 4).tolist()
    centres = cubes.points[np.reshape(bases, (n**3, -1))].mean(axis=1)
    apexes = len(cubes.points) + np.arange(len(bases)) // len(CUBE_FACES)
    cells = [[b, *([b[i], b[i - 1], apex] for i in range(4))] for b, apex in zip(bases, apexes, strict=True)]
    return build(polyhedra(np.vstack([cubes.points, centres]), cells))


def sheared(points):
    """A cubic map that keeps every volume, and bends all faces but those across z."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([x + 0.4 * y * (1 - y) + 0.2 * y * z * z, y + 0.5 * z * (1 - z), z], axis=-1)


def bent(mesh):
    """With every face curved, inner ones too."""
    faces, shapes = np.arange(mesh.face_count), lagrange(1, tensor_grid(lobatto(3), 2))
    corners = mesh.points[patch_corners(mesh.faces, faces, 3)]
    curves = Curves(faces, sheared(shapes @ corners) - shapes @ sheared(corners))
    return replace(mesh, points=sheared(mesh.points), curves=curves, origin={})


def random_refinements(mesh, steps, seed=0, count=3, periodic=None):
    """Each step marks `count` cells, one of them among the smallest. Yields the coarser mesh, marks and step."""
    random = np.random.default_rng(seed)
    for _ in range(steps):
        marked = np.zeros(mesh.cell_count, dtype=bool)
        marked[random.integers(mesh.cell_count, size=count - 1)] = True
        marked[random.choice(np.argsort(mesh.cell_geometry.measures)[:8])] = True
        step = refine(mesh, marked, periodic)
        yield mesh, marked, step
        mesh, periodic = step.mesh, step.periodic


def randomly_refined(mesh, steps=2, seed=0, count=2):
    return [*random_refinements(mesh, steps, seed, count)][-1][2].mesh
