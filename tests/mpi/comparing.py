"""How far a solution on ranks is from the serial one."""

import json
from unittest.mock import patch

import numpy as np

import vemstokes
from vemstokes.runtime import communicator, mpi


def print_comparisons(cases):
    """Each rank calls this with the same (case, mesh) by name. The first prints a line of JSON for each.

    The ranks first share out the serial solves. Then they solve together as `auto` does on ranks, even a lone one.
    """
    ranks = mpi.MpiCommunicator(mpi.world_size())
    alone = {name: _solved(*cases[name], solver="auto") for name in list(cases)[ranks.rank :: ranks.size]}
    serial = {name: one for share in ranks.gather_on_first(alone) for name, one in share.items()}
    communicator.set_comm(ranks)
    for name, (case, mesh) in cases.items():
        with patch("vemstokes.solvers.selection.choose_method", return_value="petsc"):
            found = _solved(case, mesh)
        if ranks.rank == 0:
            print(json.dumps({"name": name} | _compared(found, serial[name])), flush=True)


def _solved(case, mesh, **changes):
    """The solution, or the message that refuses it."""
    try:
        return vemstokes.solve(vemstokes.load_case(case, changes), mesh, estimate=True)
    except vemstokes.VemStokesError as error:
        return str(error)


def _compared(found, expected):
    if isinstance(found, str) or isinstance(expected, str):
        return {"difference": np.inf, "kind": "refusal", "iterations": 0, "messages": [str(found), str(expected)]}
    difference, kind = worst_difference(figures(found), figures(expected), expected.mesh.extent)
    return {"difference": difference, "kind": kind} | found.record["solver"]


def figures(solution):
    """By kind, the numbers that must not depend on the ranks."""
    record = solution.record
    sides, lines = record["boundaries"].values(), record.get("lines", {}).values()

    def listed(name, *groups):
        values = [part[name] for group in groups for part in group]
        return [item for value in values for item in (value if isinstance(value, list) else [value])]

    def at_points(name):
        on_lines = [value for value in listed(name, lines) if value is not None]
        return np.append(listed(name, record.get("probes", [])), on_lines)

    def in_cells(modes):
        """Values at a few points round each centroid. Modes would not do: round-off chooses a square's axes."""
        mesh, rng = solution.mesh, np.random.default_rng(0)
        cells = np.arange(mesh.cell_count).repeat(8)
        widths = mesh.cell_geometry.measures / mesh.cell_diameters ** (mesh.dimension - 1)
        offsets = rng.uniform(-0.4, 0.4, (len(cells), mesh.dimension)) * widths[cells, None]
        return solution.in_cells(modes, mesh.cell_geometry.centroids[cells] + offsets, cells).ravel()

    def on_walls():
        """The stresses at the centroid of each boundary face."""
        count = len(solution.walls.faces)
        return solution.walls.at(np.arange(count), np.zeros((count, solution.mesh.dimension, 1))).ravel()

    found = {name: listed(name, sides) for name in ("measure", "flux", "force", "torque")} | {
        "velocity": np.append(in_cells(solution.velocity_modes), at_points("velocity")),
        "pressure": np.concatenate(
            [in_cells(solution.pressure_modes), at_points("pressure"), listed("pressure", sides)]
        ),
        "shear": [value for side in sides for value in side["shear"].values()],
        "walls": on_walls() if solution.walls else [],
        "flow_rate": listed("flow_rate", record.get("periodic", [])),
        "pressure_drop": listed("pressure_drop", record.get("periodic", [])),
        "errors": list(record.get("errors", {}).values()),
        "estimate": np.append(solution.cell_fields["estimate"], record["estimate"]),
    }
    return {name: np.array(values, dtype=float) for name, values in found.items()}


def worst_difference(found, expected, extent):
    """The largest between two sets of `figures`, and its kind. Each is relative to the largest of that kind.

    A kind may vanish altogether, as by symmetry. A thousandth of its natural size then takes over.
    """
    if len(found["velocity"]) != len(expected["velocity"]):
        return np.inf, "mesh"
    sizes = {name: np.abs(values).max(initial=0) for name, values in expected.items()}
    stress = max(sizes["pressure"], sizes["shear"])
    flux, force = sizes["velocity"] * sizes["measure"], stress * sizes["measure"]
    natural = dict.fromkeys(("pressure", "shear", "walls", "pressure_drop"), stress) | {"errors": 1, "estimate": 1}
    natural |= {"flux": flux, "flow_rate": flux, "force": force, "torque": force * extent}
    differences = {
        name: np.abs(found[name] - values).max(initial=0) / max(sizes[name], 1e-3 * natural.get(name, 0))
        for name, values in expected.items()
    }
    return max((float(np.nan_to_num(value, nan=np.inf)), name) for name, value in differences.items())


def assert_same_expansions(*paths):
    """Two stored results agree at points of each cell and face. Their modes need not, since their bases may differ."""
    results = list(map(vemstokes.read_result, paths))

    def values(result, name):
        basis, modes = result.face_basis if name == "face_moments" else result.cell_basis, getattr(result, name)
        shape = *basis.origins.shape, 2 * basis.size
        offsets = np.random.default_rng(0).uniform(-0.3, 0.3, shape) * result.mesh.cell_diameters.min()
        return np.einsum("naq,na...->nq...", basis.values(offsets)[:, : modes.shape[1]], modes)

    for name in ("face_moments", "cell_moments", "pressure_modes", "velocity_modes", "gradient_modes"):
        np.testing.assert_allclose(*(values(one, name) for one in results), rtol=1e-7, atol=1e-7, err_msg=name)
