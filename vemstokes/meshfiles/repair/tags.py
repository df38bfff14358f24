"""Boundary tags: the sides that they name, and the slits that they keep open."""

import numpy as np

from vemstokes.mesh.loops import members, run_alike
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.draft import NO_GROUP, Draft
from vemstokes.meshfiles.repair.repeats import weld


def match_tags(draft: Draft) -> tuple[np.ndarray, np.ndarray]:
    """Every tag (n,) with each side (n,) on the same points."""
    is_named = members(len(draft.points), draft.tags.values)[draft.sides.values]
    near = np.flatnonzero(np.logical_and.reduceat(is_named, draft.sides.offsets[:-1]))
    labels, distinct = Ragged.concatenate([draft.sides.take(near), draft.tags]).label_sets()
    matches = Ragged.from_pairs(labels[: len(near)], near, len(distinct)).take(labels[len(near) :])
    return matches.rows, matches.values


def assign_tags(draft: Draft) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `match_tags`, and which sides (sides,) are those of baffles.

    A baffle is a face between two cells that is tagged in both directions. Each tag names the side that it faces with.
    """
    tags, sides = match_tags(draft)
    faces, first = draft.matching
    agrees = run_alike(draft.tags.take(tags), draft.sides.take(sides), draft.dimension)
    is_baffle = (np.bincount(faces[np.unique(sides[agrees])], minlength=len(first)) == 2)[faces]
    kept = agrees | ~is_baffle[sides]
    return tags[kept], sides[kept], is_baffle


def merge_seams(draft: Draft, twins: np.ndarray) -> None:
    """Merge the twins, except those that hold a slit open: two sides at one place, of which one or both are tagged."""
    everyone = np.arange(len(twins))
    used = members(len(twins), draft.sides.values)
    if not (twins != everyone)[used | members(len(twins), draft.tags.values)].any():
        return
    places, first = draft.sides.with_values(twins[draft.sides.values]).label_sets()
    faces = draft.matching[0]
    tags, sides = match_tags(draft)
    is_doubled = members(len(first), places[faces != faces[first[places]]])
    is_lip = (is_doubled & members(len(first), places[sides]))[places]
    is_held = members(len(twins), twins[draft.sides.take(np.flatnonzero(is_lip)).values])[twins] & used
    seams = np.flatnonzero(~is_lip & (first[places] != np.arange(len(places))))
    glued = np.stack([_in_twin_order(draft.sides.take(rows), twins) for rows in (seams, first[places[seams]])], axis=1)
    _mark_lips(draft, is_lip, tags, sides)
    weld(draft, np.vstack([np.stack([everyone, twins], axis=1)[~is_held], glued]))


def _in_twin_order(loops: Ragged, twins: np.ndarray) -> np.ndarray:
    return loops.values[np.lexsort([twins[loops.values], loops.rows])]


def _mark_lips(draft: Draft, is_lip: np.ndarray, tags: np.ndarray, sides: np.ndarray) -> None:
    """Tag each lip in its own direction, so that it stays a wall even where both lips come to share their points."""
    # A face with every vertex on the slit's rim has no doubled point; the slit's groups just list it twice.
    in_slit_group = np.isin(draft.tag_groups[tags], draft.tag_groups[tags[is_lip[sides]]])
    is_lip = is_lip | (np.bincount(sides[in_slit_group], minlength=len(is_lip)) > 1)
    on_lip, lips = is_lip[sides], np.flatnonzero(is_lip)
    groups = np.concatenate([draft.tag_groups[tags[on_lip]], np.full(len(lips), NO_GROUP)])
    draft.replace_tags(tags[on_lip], draft.sides.take(np.concatenate([sides[on_lip], lips])), groups)
