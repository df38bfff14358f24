"""The figures of `mesh info`, on meshes where they are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from raw_meshes import boxes, build, polygons, prisms, tag

from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.quality.description import describe_mesh


def test_sizes_and_groups():
    raw = boxes(((0, 0), (1, 1)), ((1, 0), (4, 1)), ((5, 0), (6, 1)))
    tags = [tag("inlet", [[0, 1]], 3), tag("mixed", [[2, 3], [2, 4]])]
    mesh = build(replace(raw, boundaries=tags, regions=[Group("oil", np.array([1, 2]), 9)]))
    described = json.loads(json.dumps(describe_mesh(mesh)))
    assert described.items() >= mesh.summary().items()
    assert described["bounding_box"] == [[0, 6], [0, 1]]
    assert described["boundaries"] == {
        "inlet": {"number": 3, "faces": 1, "measure": 1},
        "mixed": {"number": None, "faces": 2, "measure": 4, "interior_faces": 1},
    }
    assert described["regions"] == {"oil": {"number": 9, "cells": 2, "measure": pytest.approx(4)}}
    assert (described["pieces"], described["ungrouped_boundary_faces"]) == (2, 8)
    assert described["quality"]["neighbour_size_ratio"] == pytest.approx(5**0.5)
    assert described["quality"]["smallest_face_ratio"] == pytest.approx(10**-0.5)
    assert described["quality"]["worst_aspect_at"] == pytest.approx([2.5, 0.5])


@pytest.mark.parametrize(("name", "dimension"), [("squares", 2), ("cubes", 3)])
def test_regular_cells(name, dimension):
    quality = describe_mesh(generate(name, 2))["quality"]
    assert quality["faces_per_cell"] == dict.fromkeys(["min", "mean", "max"], 2 * dimension)
    assert quality["aspect"]["max"] == pytest.approx(1)
    assert quality["diameter"]["min"] == pytest.approx(dimension**0.5 / 2)
    assert quality["non_convex_cells"] == quality["cells_not_star_shaped"] == 0


@pytest.mark.parametrize("make", [lambda cells, points: polygons(points, cells), prisms], ids=["2d", "3d"])
def test_a_u_its_plug_and_a_dart(make):
    points = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [5, 0], [6, 0.2], [7, 0], [6, 3]]
    quality = describe_mesh(build(make([list(range(8)), [5, 4, 3, 6], [8, 9, 10, 11]], points)))["quality"]
    assert (quality["non_convex_cells"], quality["cells_not_star_shaped"]) == (2, 1)
    assert quality.get("shortest_edge_ratio") == (pytest.approx(19**-0.5) if make is prisms else None)


@pytest.mark.parametrize("order", [1, -1])
def test_a_face_is_measured_against_the_larger_of_its_cells(order):
    """The neck that the two cells share is the wide one's only short side."""
    points = [[0, 0], [0, 1], [-1, 1], [-1, 0], [4, -1], [4, 3]]
    quality = describe_mesh(build(polygons(points, [[0, 1, 2, 3], [1, 0, 4, 5]][::order])))["quality"]
    assert quality["smallest_face_ratio"] == pytest.approx(1 / 5)
