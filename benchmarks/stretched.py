"""Iterations to a tolerance of 1e-8 on stretched and graded meshes, and on ten times their cells, at k = 2.

    python benchmarks/stretched.py [WORD ...]                 `iterative`, on the rows that have one of the words
    mpirun -n 2 python benchmarks/stretched.py [WORD ...]     PETSc

The ball needs Gmsh. The exit status is 1 if a count is over 200, or grows by 30% or more.
"""

import logging
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import judge, print_table
from scipy.optimize import brentq

import vemstokes
from vemstokes.mesh.generators import find_family, generate
from vemstokes.mesh.mesh import Mesh
from vemstokes.runtime import communicator, launchers, mpi

Problem = tuple[dict[str, Any], Mesh]
FAMILIES = ("triangles", "squares", "quads", "cubes")


def cavity(family: str, counts: list[float], height: float, finer: float, wall_aspect: float = 0) -> Problem:
    """With `finer` times the cells. A `wall_aspect` grades them geometrically towards the bottom."""
    dimension = find_family(family).dimension
    n = [round(count * finer ** (1 / dimension)) for count in counts[:dimension]]
    mesh = generate(family, n, [[0, 1], [0, height], [0, 1]][:dimension])
    if wall_aspect:
        rate = brentq(lambda rate: np.expm1(rate / n[1]) / np.expm1(rate) - 1 / n[0] / wall_aspect, 1e-3, 50)
        points = mesh.points.copy()
        points[:, 1] = np.expm1(rate * points[:, 1]) / np.expm1(rate)
        mesh = replace(mesh, points=points, origin={})
    return {"boundaries": {"top": {"velocity": ["x*(1 - x)", 0, 0][:dimension]}, "default": "no-slip"}}, mesh


def ball(finer: float) -> Problem:
    def meshed() -> Mesh:
        from curved import write_meshes

        with tempfile.TemporaryDirectory() as folder:
            return vemstokes.read_mesh(write_meshes(Path(folder), 3, 0.33 / finer**0.36, 1)[0])

    case = {"boundaries": {"default": "slip"}, "force": ["x*y^2", "y*z^2", "2*z*x^2"]}
    return case, communicator.current_comm().on_first(meshed)


def problems() -> dict[str, Callable[[float], Problem]]:
    rows: dict[str, Callable[[float], Problem]] = {}
    for family in FAMILIES:
        is_solid = family == "cubes"
        for aspect, n in zip((5, 20, 100), (5, 4, 3) if is_solid else (12, 8, 5), strict=True):
            rows[f"{family}, {aspect}:1, wide"] = partial(cavity, family, [n, n * aspect, n], 1)
        for aspect in (5, 15, 100):
            rows[f"{family}, {aspect}:1, gap"] = partial(
                cavity, family, [(9 if aspect == 5 else 7) if is_solid else 24] * 3, 1 / aspect
            )
        counts = [6, 12, 6] if is_solid else [20, 40]
        rows[f"{family}, graded to 100:1"] = partial(cavity, family, counts, 1, wall_aspect=100)
    return rows | {"ball with slip": ball}


def iterations(problem: Problem) -> tuple[int, float]:
    """The cells, and the count."""
    case, mesh = problem
    solver = {"method": "petsc" if communicator.current_comm().size > 1 else "iterative", "tolerance": 1e-8}
    try:
        record = vemstokes.solve(case | {"k": 2, "solver": solver | {"max_iterations": 400}}, mesh).record
    except vemstokes.SolveError:
        return mesh.cell_count, np.inf
    return mesh.cell_count, record["solver"]["iterations"]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if (ranks := launchers.launch().size or 1) > 1:
        communicator.set_comm(mpi.MpiCommunicator(ranks))
    counts = []

    def row(name: str, problem: Callable[[float], Problem]) -> list[Any]:
        cells, both = zip(*(iterations(problem(finer)) for finer in (1, 10)), strict=True)
        counts.append(both)
        return [name, "{:,}; {:,}".format(*cells), "{}; {}".format(*both)]

    chosen = (item for item in problems().items() if any(word in item[0] for word in sys.argv[1:] or [""]))
    if communicator.current_comm().rank > 0:
        for item in chosen:
            row(*item)
        sys.exit()
    print_table(["mesh", "cells", "iterations"], (row(*item) for item in chosen))
    growth = max(fine / coarse for coarse, fine in counts)
    sys.exit(not all([judge("most iterations", np.max(counts), 200), judge("largest growth", growth, 1.3)]))
