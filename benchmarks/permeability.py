"""The permeability of a pack of spheres, and the growth of an image's mesh: python benchmarks/permeability.py."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import Command, judge, print_table, run

POROSITY = 0.35
RADIUS = 6
"""In voxels, whatever the size of the image."""
MESHING = """
import json, resource, sys, time
import vemstokes.case.binding.images
from vemstokes import load_case
from vemstokes.case.binding.problem import build_mesh
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
case, before, start = load_case(sys.argv[1]), peak(), time.perf_counter()
cells = build_mesh(case).summary()["cells"]
print(json.dumps({"cells": cells, "net_seconds": time.perf_counter() - start, "net_gigabytes": peak() - before}))
"""


def pack(size: int) -> np.ndarray:
    """Whether each voxel is fluid, among overlapping spheres that repeat periodically."""
    fluid, random = np.ones((size,) * 3, dtype=bool), np.random.default_rng(0)
    left, reach = fluid.size, np.arange(-RADIUS, RADIUS + 1)
    while left > POROSITY * fluid.size:
        corner, offset = np.divmod(random.uniform(0, size, 3), 1)
        window = np.ix_(*((reach + int(start)) % size for start in corner))
        is_inside = sum(distance**2 for distance in np.ix_(*(reach + 0.5 - part for part in offset))) < RADIUS**2
        left -= np.count_nonzero(fluid[window] & is_inside)
        fluid[window] &= ~is_inside
    return fluid


def write_case(folder: Path, size: int, is_periodic: bool) -> str:
    np.save(folder / f"pack-{size}.npy", pack(size))
    pairs = [["left", "right"], ["bottom", "top"], ["back", "front"]] * is_periodic
    path = folder / f"pack-{size}.yaml"
    path.write_text(json.dumps({"mesh": {"image": f"pack-{size}.npy", "fluid": 1}, "periodic": pairs}))
    return str(path)


def one_axis(case: str, k: int) -> Command:
    return [sys.executable, "-m", "vemstokes", "permeability", case, "--axis=x", f"--k={k}", "--format=json", "-q"]


def solves(case: str) -> bool:
    runs = {k: run(one_axis(case, k)) for k in (2, 1)}
    values = {k: one.record["permeability"][0][0] for k, one in runs.items()}
    print_table(
        ["k", "porosity", "unknowns", "iterations", "s", "GB", "permeability", "against k = 2"],
        (
            [
                *(k, one.record["porosity"], one.record["unknowns"], one.record["axes"]["x"]["solver"]["iterations"]),
                *(one.seconds, one.gigabytes, f"{values[k]:.6g}", f"{values[k] / values[2] - 1:+.1%}"),
            ]
            for k, one in runs.items()
        ),
    )
    print("\nseconds at k = 2:", {name: round(time, 1) for name, time in runs[2].record["seconds"].items()})
    return all([judge("seconds at k = 2", runs[2].seconds, 600), judge("GB at k = 2", runs[2].gigabytes, 8)])


def growth(cases: list[str]) -> bool:
    """Reading, meshing and the geometry, without start-up."""
    small, large = (run([sys.executable, "-c", MESHING, case]).record for case in cases)
    print_table(["cells", "s", "GB"], (one.values() for one in (small, large)))
    seconds, memory = (large[name] / small[name] for name in ("net_seconds", "net_gigabytes"))
    return all([judge("ratio of times", seconds, 13), judge("ratio of memory", memory, 13)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=64, help="voxels along a side")
    parser.add_argument("--periodic", action="store_true", help="in place of a pressure drop between slip sides")
    parser.add_argument("--only", choices=["solves", "growth"])
    options, verdicts = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        case = write_case(Path(folder), options.size, options.periodic)
        if options.only != "growth":
            verdicts.append(solves(case))
        if options.only != "solves":
            larger = write_case(Path(folder), round(options.size * 10 ** (1 / 3)), options.periodic)
            verdicts.append(growth([case, larger]))
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
