"""A problem on parts of its mesh."""

from dataclasses import replace
from functools import partial

import numpy as np

from vemstokes.mesh.curved.facets import Facets
from vemstokes.mesh.parts import Splitter, held_in, places_in
from vemstokes.problem.conditions import sliding_faces, slip_crossings
from vemstokes.problem.problem import Problem


class Parts:
    """What only the whole mesh shows is found once, and goes with each part: its pieces, and its walls' facets."""

    def __init__(self, problem: Problem) -> None:
        self._problem, mesh = problem, problem.mesh
        facets = mesh.facets if len(sliding_faces(problem.conditions)) else Facets.none(mesh)
        self._facets = replace(facets, crossings=slip_crossings(mesh, problem.conditions))
        self._splitter = Splitter.of(mesh, problem.periodic, self._facets.crossings)

    def part(self, own: np.ndarray, owners: np.ndarray) -> Problem:
        """On the `own` cells (n,) and their ghosts, given the `owners` (cells,)."""
        whole, mesh = self._problem, self._splitter.part(own, owners)
        assert mesh.part
        cells, faces, is_live = mesh.part.cells, mesh.part.faces, np.append(~mesh.part.idle, False)
        pairs = places_in(faces, whole.periodic)
        problem = whole.moved(mesh, cells, partial(held_in, faces), pairs[is_live[pairs].all(axis=1)])
        facets = Facets(self._facets.angles[faces], self._facets.centres[faces], self._facets.crossings[faces])
        conditions = (replace(condition, known_facets=facets) for condition in problem.conditions)
        paired = (replace(pair, faces=pair.faces[is_live[pair.faces]]) for pair in problem.pairs)
        known = whole.pieces[cells], whole.is_closed
        return replace(problem, conditions=tuple(conditions), pairs=tuple(paired), known_pieces=known)
