"""Time and peak memory of `vemstokes mesh info` on a mesh and on one ten times larger.

    python benchmarks/reading.py                    # 100 thousand against a million cells
    python benchmarks/reading.py --cells 100000     # a tenth of that
    python benchmarks/reading.py --only msh22-2d

Each figure is the least of `--repeats` runs, in a process of its own. "Net" ratios leave out what the program takes
on a mesh of a few cells. Ratios are scaled to exactly ten times the cells. The exit status is 1 if a ratio of whole
runs is above 13. Needs Linux or macOS.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

LARGEST_RATIO = 13


class Cost(NamedTuple):
    cells: int
    seconds: float
    megabytes: float


def write_gmsh(path: Path, cells: int, dimension: int, version: float = 4.1, binary: bool = False) -> None:
    """Triangles or tetrahedra in a box, with its sides as groups, in the format of the path's extension."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    for option, value in {"General.Terminal": 0, "Mesh.MshFileVersion": version, "Mesh.Binary": binary}.items():
        gmsh.option.setNumber(option, value)
    layers = max(1, round((cells / (2 if dimension == 2 else 6)) ** (1 / dimension)))
    entity = 0, gmsh.model.geo.addPoint(0, 0, 0)
    for axis in range(dimension):
        entity = gmsh.model.geo.extrude([entity], axis == 0, axis == 1, axis == 2, [layers])[1]
    gmsh.model.geo.synchronize()
    for group_dimension, tag in [entity, *gmsh.model.getEntities(dimension - 1)]:
        gmsh.model.addPhysicalGroup(group_dimension, [tag])
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    gmsh.finalize()


def write_family(path: Path, cells: int, dimension: int, family: str) -> None:
    """Polygons or polyhedra as VTU, or polygons as typ2."""
    from vemstokes.case.binding.problem import build_mesh
    from vemstokes.case.loading import load_case
    from vemstokes.output.vtk.vtu import write_mesh

    mesh = build_mesh(load_case({"mesh": {"family": family, "n": max(2, round(cells ** (1 / dimension)))}}))
    if path.suffix == ".vtu":
        write_mesh(path, mesh)
        return
    with path.open("w") as file:
        print("Vertices", len(mesh.points), *(f"{x} {y}" for x, y in mesh.points.tolist()), sep="\n", file=file)
        print("cells", mesh.cell_count, sep="\n", file=file)
        for cell in range(mesh.cell_count):
            print(mesh.cell_vertices.counts[cell], *(mesh.cell_vertices[cell] + 1).tolist(), file=file)


def write_dolfin(path: Path, cells: int) -> None:
    """Triangles in a square, with a marker on each side of every one."""
    n = max(1, round((cells / 2) ** 0.5))
    corners = [(n + 1) * row + column for row in range(n) for column in range(n)]
    triangles = [(first, first + step, first + n + 2) for first in corners for step in (1, n + 1)]
    with path.open("w") as file:
        print(f'<dolfin><mesh celltype="triangle" dim="2"><vertices size="{(n + 1) ** 2}">', file=file)
        for i in range((n + 1) ** 2):
            print(f'<vertex index="{i}" x="{i % (n + 1) / n}" y="{i // (n + 1) / n}"/>', file=file)
        print(f'</vertices><cells size="{len(triangles)}">', file=file)
        for i, (a, b, c) in enumerate(triangles):
            print(f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>', file=file)
        print(f'</cells><domains><mesh_value_collection type="uint" dim="1" size="{3 * len(triangles)}">', file=file)
        for i in range(3 * len(triangles)):
            print(f'<value cell_index="{i // 3}" local_entity="{i % 3}" value="{int(i % 3 == 2)}"/>', file=file)
        print("</mesh_value_collection></domains></mesh></dolfin>", file=file)


CASES: dict[str, tuple[str, Callable[[Path, int], None]]] = {
    "msh22-2d": (".msh", partial(write_gmsh, dimension=2, version=2.2, binary=False)),
    "typ2-2d": (".typ2", partial(write_family, dimension=2, family="hexagons")),
    "vtu-2d": (".vtu", partial(write_family, dimension=2, family="hexagons")),
    "msh41-3d": (".msh", partial(write_gmsh, dimension=3, version=4.1, binary=False)),
    "msh41-binary-3d": (".msh", partial(write_gmsh, dimension=3, version=4.1, binary=True)),
    "vtu-3d": (".vtu", partial(write_family, dimension=3, family="hexagon-prisms")),
    "unv-3d": (".unv", partial(write_gmsh, dimension=3)),
    "abaqus-3d": (".inp", partial(write_gmsh, dimension=3)),
    "nastran-3d": (".bdf", partial(write_gmsh, dimension=3)),
    "dolfin-2d": (".xml", write_dolfin),
}


def run_info(path: Path) -> Cost:
    command = [sys.executable, "-m", "vemstokes", "mesh", "info", str(path), "--format", "json", "--quiet"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"`mesh info` failed on {path.name}.")
    record = json.loads(output)
    return Cost(
        record.get("mesh", record)["cells"],
        seconds,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
    )


def measure(name: str, cells: int, repeats: int) -> Cost:
    suffix, write = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name + suffix)
        with ProcessPoolExecutor(
            1
        ) as writer:  # a child's peak memory starts from its parent's, so this one stays small
            writer.submit(write, path, cells).result()
        runs = [run_info(path) for _ in range(repeats)]
    return Cost(runs[0].cells, min(run.seconds for run in runs), min(run.megabytes for run in runs))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=1_000_000, help="about how many cells the larger mesh has")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    print("| file | cells | seconds | MB | time ratio (net) | memory ratio (net) |\n" + "| --- " * 6 + "|")
    worst = 0.0
    for name in options.only:
        idle, small, large = (measure(name, size, options.repeats) for size in (8, options.cells // 10, options.cells))
        columns = [name, f"{small.cells} / {large.cells}", f"{small.seconds:.2f} / {large.seconds:.2f}"]
        columns.append(f"{small.megabytes:.0f} / {large.megabytes:.0f}")
        scale = 10 * small.cells / large.cells
        for base, low, high in zip(idle[1:], small[1:], large[1:], strict=True):
            net = f"{scale * (high - base) / (low - base):.1f}" if low > 1.2 * base else "too small"
            columns.append(f"{scale * high / low:.1f} ({net})")
            worst = max(worst, scale * high / low)
        print("|", " | ".join(columns), "|", flush=True)
    return int(worst > LARGEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
