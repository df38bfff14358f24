"""A problem on parts of its mesh."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from vemstokes.mesh.curved.facets import Facets
from vemstokes.mesh.parts import Splitter, held_in, places_in
from vemstokes.problem.problem import Problem


class Parts:
    """What only the whole mesh shows is found once, and goes with each part: its pieces, and its walls' facets."""

    def __init__(self, problem: Problem) -> None:
        self._problem, mesh = problem, problem.mesh
        flat = Facets(np.zeros(mesh.face_count), mesh.face_geometry.centroids, sparse.csr_array((mesh.face_count, 0)))
        self._facets = [found if (found := one.facets(mesh)).angles.any() else flat for one in problem.conditions]
        ties = sparse.hstack([facets.crossings for facets in (flat, *self._facets)], format="csr")
        self._splitter = Splitter.of(mesh, problem.periodic, ties)

    def part(self, own: np.ndarray, owners: np.ndarray) -> Problem:
        """On the `own` cells (n,) and their ghosts, given the `owners` (cells,)."""
        whole, mesh = self._problem, self._splitter.part(own, owners)
        assert mesh.part
        cells, faces, is_live = mesh.part.cells, mesh.part.faces, np.append(~mesh.part.idle, False)
        pairs = places_in(faces, whole.periodic)
        problem = whole.moved(mesh, cells, partial(held_in, faces), pairs[is_live[pairs].all(axis=1)])
        conditions = (
            replace(
                condition, known_facets=Facets(facets.angles[faces], facets.centres[faces], facets.crossings[faces])
            )
            for condition, facets in zip(problem.conditions, self._facets, strict=True)
        )
        paired = (replace(pair, faces=pair.faces[is_live[pair.faces]]) for pair in problem.pairs)
        problem = replace(problem, conditions=tuple(conditions), pairs=tuple(paired))
        vars(problem).update(pieces=whole.pieces[cells], is_closed=whole.is_closed)
        return problem
