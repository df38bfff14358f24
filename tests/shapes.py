"""Meshes and exact flows that the tests of real flows share."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vemstokes
from vemstokes.mesh.generators import find_family, generate
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect, connect_polygons

in_2d_and_3d = pytest.mark.parametrize("dimension", [2, 3])
both_stresses = pytest.mark.parametrize("stress", ["gradient", "symmetric"])
SMOOTH = {
    2: {"velocity": ["2*sin(x + 2*y) + exp(x - y)", "exp(x - y) - sin(x + 2*y)"], "pressure": "cos(2*x - y)"},
    3: {
        "velocity": ["sin(x + y + z) + exp(y - z)", "cos(x - z) - 2*sin(x + y + z)", "sin(x + y + z) + exp(x - y)"],
        "pressure": "cos(x - y + z)",
    },
}
"""Solutions with long waves, which reach their rates on small meshes."""


def solve_on(mesh, k=2, **keys):
    return vemstokes.solve({"mesh": "given", "k": k, **keys}, mesh)


def rotation(dimension):
    """A rotation that takes no axis to an axis."""
    return Rotation.from_rotvec([0, 0, 0.6] if dimension == 2 else [0.3, -0.5, 0.6]).as_matrix()[:dimension, :dimension]


def mapped(mesh, matrix):
    return replace(mesh, points=mesh.points @ np.transpose(matrix))


def ring(n, stretch=1.0, unevenness=0.0):
    """The annulus 1 < r < 2 in n by 8 n quadrilaterals, with the groups `inner` and `outer`."""
    angles = np.linspace(0, 2 * np.pi, 8 * n, endpoint=False)
    angles += unevenness * angles[1] * np.random.default_rng(0).uniform(-0.5, 0.5, 8 * n)
    return annulus(
        np.linspace(1, 2, n + 1)[:, None, None] * np.stack([stretch * np.cos(angles), np.sin(angles)], axis=1)
    )


def annulus(points, triangles=False):
    """The mesh on rings of points (rings, points on each, 2), with the groups `inner` and `outer`."""
    node = np.arange(points[..., 0].size).reshape(points.shape[:2])
    ahead = np.roll(node, -1, axis=1)
    cells = np.stack([node[:-1], node[1:], ahead[1:], ahead[:-1]], axis=2).reshape(-1, 4)
    cells = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) if triangles else cells
    mesh = connect_polygons(points.reshape(-1, 2), Ragged.from_matrix(cells))
    faces = mesh.boundary_faces
    is_inner = mesh.faces.values[2 * faces] < points.shape[1]
    return replace(mesh, boundaries=(Group("inner", faces[is_inner]), Group("outer", faces[~is_inner])))


def rounded(family, n, axes=2):
    """A mesh of triangles or tetrahedra on [-1, 1]^d, with its first `axes` axes bent into the unit disc or ball."""
    dimension = 2 if family == "triangles" else 3
    mesh = generate(family, n, [[-1, 1]] * dimension)
    points = mesh.points.copy()
    across = points[:, :axes]
    across *= (np.abs(across).max(axis=1) / np.maximum(np.linalg.norm(across, axis=1), 1e-300))[:, None]
    return replace(mesh, points=points)


def two_pieces(mesh, shift):
    """The mesh and a shifted copy, whose boundary groups get the suffix 2."""
    sides, cells = mesh.faces.take(mesh.cell_faces.values).reversed(mesh.outward_signs < 0), mesh.cell_faces.rows
    both = connect(
        np.vstack([mesh.points, mesh.points + shift]),
        Ragged.concatenate([sides, sides.with_values(sides.values + len(mesh.points))]),
        np.concatenate([cells, cells + mesh.cell_count]),
    )
    centroids = both.face_geometry.centroids

    def moved(group, offset):
        wanted = mesh.face_geometry.centroids[group.members] + offset
        return np.linalg.norm(centroids - wanted[:, None], axis=2).argmin(axis=1)

    copies = (("", 0), ("2", shift))
    groups = [Group(g.name + suffix, moved(g, offset)) for suffix, offset in copies for g in mesh.boundaries]
    return replace(both, boundaries=tuple(groups))


def forces(solution):
    return {name: np.array(part["force"]) for name, part in solution.record["boundaries"].items()}


def fluxes(solution):
    return {name: part["flux"] for name, part in solution.record["boundaries"].items()}


def thin_flow(family, stretch, k=2, n=16):
    """A force-free flow in a gap of width 1 that is `stretch` long, and in 3D as deep, where it runs askew."""
    is_solid = find_family(family).dimension == 3
    wave = "a*(0.8*x + 0.6*z)" if is_solid else "a*x"
    along, across = f"sin({wave})*y*sinh(a*y)/a", f"-cos({wave})*(y*cosh(a*y) - sinh(a*y)/a)/a"
    velocity = [f"0.8*{along}", across, f"0.6*{along}"] if is_solid else [along, across]
    return {
        "mesh": {"family": family, "n": n, "box": [[0, stretch], [0, 1], [0, stretch]][: len(velocity)]},
        "k": k,
        "parameters": {"a": 3 / stretch},
        "solution": {"velocity": velocity, "pressure": f"-2*cos({wave})*cosh(a*y)/a"},
    }


def bearing(eccentricity, triangles, stress, clearance=5e-5):
    """The relative error of the load on a journal bearing with 160 x 8 cells, against Sommerfeld's."""
    radius, viscosity, spin = 0.05, 0.03, 300
    angles, shares = np.linspace(0, 2 * np.pi, 160, endpoint=False), np.linspace(0, 1, 9)[:, None, None]
    spokes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    mesh = annulus(radius * spokes + shares * clearance * (spokes + np.array([eccentricity, 0])), triangles)
    boundaries = {"inner": {"velocity": [f"-{spin}*y", f"{spin}*x"]}, "outer": "no-slip"}
    force = forces(solve_on(mesh, viscosity=viscosity, stress=stress, boundaries=boundaries))["inner"]
    load = 12 * np.pi * viscosity * spin * radius**3 / clearance**2
    load *= eccentricity / ((2 + eccentricity**2) * np.sqrt(1 - eccentricity**2))
    return np.linalg.norm(np.abs(force) - [0, load]) / load


def stretched_cases():
    """Small cavities on each kind of stretched mesh, as (case, mesh)."""

    def cavity(family, n, height=1.0, grading=0.0, **keys):
        dimension = len(n)
        mesh = generate(family, n, [[0, 1], [0, height], [0, 1]][:dimension])
        if grading:
            points = mesh.points.copy()
            points[:, 1] = np.expm1(grading * points[:, 1]) / np.expm1(grading)
            mesh = replace(mesh, points=points, origin={})
        sides = {"top": {"velocity": ["x*(1 - x)", 0, 0][:dimension]}, "default": "no-slip"}
        return {"mesh": "given", "boundaries": sides} | keys, mesh

    ends = {"top": {"velocity": [1, 0]}, "bottom": "slip"}
    return {
        "triangles": cavity("triangles", [3, 150]),
        "skewed": cavity("quads", [3, 300]),
        "many-subdomains": cavity("squares", [40, 12], height=0.03),
        "gap": cavity("quads", [16, 16], height=0.01),
        "layers": cavity("squares", [20, 24], grading=7, stress="symmetric"),
        "periodic": cavity("squares", [4, 200], boundaries=ends, periodic=[["left", "right"]], force=["sin(9*y)", "x"]),
        "gap-in-layers": cavity("squares", [12, 24], height=0.03, grading=4),
        "layers-3d": cavity("cubes", [5, 9, 5], grading=6),
        "gap-3d": cavity("cubes", [4, 4, 4], height=0.01),
    }
