"""One notice for flat faces that stand for a round wall and do harm, with the line that curves them."""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from vemstokes.case.binding.boundaries import named_groups
from vemstokes.case.binding.curves import region_border, ungrouped_faces
from vemstokes.errors import format_point
from vemstokes.expressions.graph import parts
from vemstokes.expressions.kernels import STEPS
from vemstokes.mesh.curved.facets import find_facets, smooth_walls
from vemstokes.mesh.curved.fitting import RoundSurface, fit_round_surface
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.problem.problem import Problem
from vemstokes.vem.quadrature.rules import face_rule

log = logging.getLogger(__name__)

HARMLESS_LOSS = 0.005
"""A pipe whose facets lose this share of its cross-section carries 1% too little."""
MOST_WALLS = 8
"""Only the coarsest walls get an equation."""


@dataclass(frozen=True)
class _Wall:
    """Facets that join smoothly, their round `surface` if they have one, and the share of its inside that they lose."""

    faces: np.ndarray
    surface: RoundSurface | None
    loss: float


def check_faceted_walls(problem: Problem, k: int) -> None:
    mesh = problem.mesh
    if mesh.has_true_corners:
        return
    for angles, harm in _driven_facets(problem):
        if angles.any():
            return _warn(mesh, _coarsest_walls(mesh, angles), harm)
    if not mesh.facets.angles.any():
        return
    walls = _coarsest_walls(mesh, mesh.facets.angles)
    if walls[0].loss > HARMLESS_LOSS:
        is_sphere = walls[0].surface and walls[0].surface.kind == "sphere"
        inside = "volume" if is_sphere else "area" if mesh.dimension == 2 else "cross-section's area"
        harm = f"The facets lose about {100 * walls[0].loss:.2g}% of its {inside}"
        _warn(mesh, walls, harm + ", so flow rates and forces may be off by twice that, whatever k is")
    elif k > 2:
        _warn(mesh, walls, f"That limits the accuracy to second order, whatever k = {k} gives elsewhere")


def _driven_facets(problem: Problem) -> Iterator[tuple[np.ndarray, str]]:
    """Their angles (faces,). Under gravity, the corners of a level surface stand out of it, and drive a flow."""
    if problem.force:
        mesh = problem.mesh
        surfaces = [c.faces for c in problem.conditions if c.is_open and (c.load is None or c.load.degree == 0)]
        on_surfaces = mesh.facets.on(np.concatenate([mesh.boundary_faces[:0], *surfaces]))
        yield on_surfaces.angles, "The force drives a flow by them alone"
        on_jumps = find_facets(mesh, _force_jumps(problem))
        yield on_jumps.angles, "The force jumps across them, and so drives a flow by the facets alone"


def _force_jumps(problem: Problem) -> np.ndarray:
    """The inner faces across which the force changes far more than it does on the way to them."""
    assert problem.force is not None
    mesh, faces = problem.mesh, np.flatnonzero(problem.mesh.face_cells[:, 1] >= 0)
    has_steps = any(part.name in STEPS for part in parts(chain.from_iterable(problem.force.formulas)))
    if problem.force.materials is None and not has_steps:
        return faces[:0]
    sides = []
    for cells in mesh.face_cells[faces].T:
        centres = mesh.cell_geometry.centroids[cells]
        sides.append(
            problem.force(cells, np.stack([centres, (centres + mesh.face_geometry.centroids[faces]) / 2], axis=2))
        )
    drifts = sum(np.linalg.norm(side[..., 1] - side[..., 0], axis=1) for side in sides)
    return faces[np.linalg.norm(sides[0][..., 1] - sides[1][..., 1], axis=1) > 4 * drifts]


def _coarsest_walls(mesh: Mesh, angles: np.ndarray) -> list[_Wall]:
    """Of the facets with these angles (faces,), by falling loss."""
    faces = np.flatnonzero(angles)
    labels, measures = smooth_walls(mesh, faces), mesh.face_geometry.measures[faces]
    # A polygon inscribed in a circle lacks the share angle^2 / 6 of its area.
    losses = np.bincount(labels, measures * angles[faces] ** 2 / 6) / np.bincount(labels, measures)
    walls = []
    for label in np.argsort(-losses, kind="stable")[:MOST_WALLS]:
        surface = fit_round_surface(mesh, members := faces[labels == label])
        walls.append(_Wall(members, surface, _loss(mesh, members, surface) if surface else losses[label]))
    return sorted(walls, key=lambda wall: -wall.loss)


def _loss(mesh: Mesh, faces: np.ndarray, surface: RoundSurface) -> float:
    """From the facets' mean depth under the surface."""
    rule, measures = face_rule(mesh, faces, 2), mesh.face_geometry.measures[faces]
    depths = surface.distances(rule.points.swapaxes(1, 2).reshape(-1, mesh.dimension)).reshape(len(faces), 1, -1)
    return 1 - (1 - measures @ rule.mean(depths)[:, 0] / measures.sum() / surface.radius) ** len(surface.across)


def _warn(mesh: Mesh, walls: list[_Wall], harm: str) -> None:
    faces, surface = walls[0].faces, walls[0].surface
    shape = f"a {surface.kind} of radius {surface.radius:.6g}" if surface else "a round surface"
    place = format_point(mesh.face_geometry.centroids[faces[0]])
    remedy = _remedy(mesh, walls)
    log.warning(
        "%d flat faces, as at %s, look like %s. %s. If it is one, %s, or use a mesh of higher order.",
        *(len(faces), place, shape, harm, remedy),
    )


def _remedy(mesh: Mesh, walls: list[_Wall]) -> str:
    """The first wall decides. The others join its line if they can."""
    if not _can_bend(mesh, walls[0].faces):
        return "mesh it with tetrahedra, hexahedra or wedges, which `curved` can bend"
    if walls[0].surface is None:
        example = "x^2/a^2 + y^2/b^2" + " + z^2/c^2" * (mesh.dimension == 3)
        return f"give its group's equation, as in `curved: {{GROUP: {example} - 1}}`"
    entries, is_bent = dict[str, str](), np.zeros(mesh.face_count, dtype=bool)
    for wall in walls:
        if wall.surface and _can_bend(mesh, wall.faces):
            for group in _covering_groups(mesh, wall.faces, wall.surface, is_bent):
                entries[group.name], is_bent[group.members] = wall.surface.equation(), True
        if not entries:
            return (
                f"put these faces in a group of their own and write `curved: {{GROUP: {walls[0].surface.equation()}}}`"
            )
    return "write `curved: {" + ", ".join(f"{_as_key(name)}: {text}" for name, text in entries.items()) + "}`"


def _can_bend(mesh: Mesh, faces: np.ndarray) -> bool:
    """No face with an edge on them has over four sides."""
    is_on_wall = np.zeros(len(mesh.points), dtype=int)
    is_on_wall[mesh.faces.take(faces).values] = 1
    polygons = mesh.faces.take(np.flatnonzero(mesh.faces.counts > 4))
    return not (is_on_wall[polygons.values] & is_on_wall[polygons.values[polygons.successors]]).any()


def _covering_groups(mesh: Mesh, faces: np.ndarray, surface: RoundSurface, is_taken: np.ndarray) -> list[Group]:
    """Groups, as `curved` knows them, that lie on the surface and together hold these faces (n,); or else none."""
    beside = (region for region in mesh.regions if np.isin(mesh.face_cells[faces[0]], region.members).any())
    borders = (Group(region.name, region_border(mesh, region)) for region in beside)
    is_missing, names, found = np.isin(np.arange(mesh.face_count), faces), set[str](), []
    for group in (*named_groups(mesh), *borders, Group("default", ungrouped_faces(mesh))):
        is_usable = group.name not in names and is_missing[group.members].any() and not is_taken[group.members].any()
        names.add(group.name)
        if is_usable and surface.holds(mesh, group.members).all():
            is_missing[group.members] = False
            found.append(group)
    return [] if is_missing.any() else found


def _as_key(name: str) -> str:
    """In quotes, unless YAML reads it as this text."""
    is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name) and name.lower() not in ("null", "true", "false")
    return name if is_plain else json.dumps(name, ensure_ascii=not name.isprintable())
