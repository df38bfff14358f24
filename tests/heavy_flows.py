"""Random flows, each with and without a large pressure that moves nothing."""

import numpy as np
import pytest

from vemstokes.workflows.run.adapt import mark


def random_pair(seed, solver):
    rng = np.random.default_rng(seed)
    family = ["quads", "voronoi", "triangles", "hexagon-prisms"][seed % 4]
    dimension = 3 if "prisms" in family else 2
    a, b, c = rng.uniform(1, 3, 3)
    ambient, weight = 10 ** rng.uniform(3, 6), 10 ** rng.uniform(2, 4) * (seed % 3 > 0)
    common = {
        "mesh": {"family": family, "n": 7 if dimension == 2 else 3},
        "k": int(rng.integers(2, 4) if dimension == 2 else 2),
        "solver": {"method": solver, "tolerance": 1e-6},
        "viscosity": [1, "1 + x*y"][rng.integers(2)],
        "permeability": [None, 0.01][rng.integers(2)],
    }
    kinds = [("pressure", "no-slip"), ("pressure", "slip"), ("traction", "no-slip"), ("closed", "slip")][
        rng.integers(4)
    ]

    def case(level, density):
        pressure = f"{level} - {density}*(y + y^3/3)"
        ends = {
            "pressure": {"left": {"pressure": f"{c} + {pressure}"}, "right": {"pressure": pressure}},
            "traction": {"right": {"traction": [f"-({pressure})", c, 0][:dimension]}},
            "closed": {"top": {"velocity": ["x*(1 - x)", 0, 0][:dimension]}},
        }[kinds[0]]
        force = [f"sin({a}*y)", f"cos({b}*x) - {density}*(1 + y^2)", 0][:dimension]
        return common | {"force": force, "boundaries": ends | {"default": kinds[1]}}

    return case(0, 0), case(ambient, weight)


def assert_unmoved(light, heavy):
    # PETSc's multigrid draws random numbers, so two of its solves agree only to the tolerance.
    share = 1e-5 if light.record["solver"]["method"] == "petsc" else 1e-7
    assert np.abs(heavy.velocity_modes - light.velocity_modes).max() < share * np.abs(light.velocity_modes).max()
    assert heavy.record["estimate"] == pytest.approx(light.record["estimate"], rel=1e-4)
    np.testing.assert_array_equal(*(mark(one.cell_fields["estimate"], 0.5) for one in (light, heavy)))
