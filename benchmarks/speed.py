"""The figures of docs/performance.md. Run it on Linux, with nothing else running.

    python benchmarks/speed.py [baseline equal-error growth iterations large curves adaptivity edge] [--repeats N]

Without a name it runs `baseline`. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

from measuring import Run, alternately, baseline, judge, multigrid_baseline, ours, print_table, run

CHANNEL = {"left": {"velocity": ["4*y*(1 - y)", 0]}, "right": "outflow", "default": "no-slip"}
DUCT = CHANNEL | {"left": {"velocity": ["16*y*(1 - y)*z*(1 - z)", 0, 0]}}


def smooth(family: str, n: int, k: int, **keys: Any) -> dict[str, Any]:
    solution = "taylor-green" if family in ("voronoi-3d", "cubes", "tetrahedra") else "paper"
    return {"mesh": {"family": family, "n": n}, "k": k, "solution": solution, **keys}


def show(runs: dict[str, Run]) -> None:
    def row(name: str, one: Run) -> list[Any]:
        record, phases = one.record, dict(one.record.get("seconds", {}))
        if phases:
            phases["start-up and files"] = one.seconds - phases.pop("total")
        solver = "{method}, {iterations}".format(**record["solver"]) if "solver" in record else ""
        split = ", ".join(f"{phase} {seconds:.1f}" for phase, seconds in phases.items())
        return [
            name,
            f"{record['unknowns']:,}",
            one.seconds,
            one.gigabytes,
            f"{record['errors']['velocity_h1']:.2e}",
            solver,
            split,
        ]

    headings = ["run", "unknowns", "s", "GB", "gradient error", "solver, iterations", "phases (s)"]
    print_table(headings, (row(*item) for item in runs.items()))


def solid(n: int, k: int = 2, family: str = "voronoi-3d") -> dict[str, Any]:
    """With the multigrid baseline's tolerance."""
    return smooth(family, n, k, solver={"tolerance": 1e-8})


def against_baseline(repeats: int) -> list[bool]:
    verdicts = []
    for name, case, peer, time_share, memory_share in (
        ("3D, equal size", solid(24), multigrid_baseline(34), 0.4, 1.5),
        ("2D, equal error", smooth("quads", 218, 4), baseline(2, 160, 4), 0.5, None),
        ("tiny", smooth("quads", 3, 2), baseline(2, 3, 2), 1.5, None),
    ):
        own, theirs = alternately([ours(case), peer], repeats if name != "tiny" else 5 * repeats)
        show({name: own, "NGSolve": theirs})
        verdicts.append(judge("time ratio", own.seconds / theirs.seconds, time_share))
        verdicts += [judge("memory ratio", own.gigabytes / theirs.gigabytes, memory_share)] if memory_share else []
    return verdicts


def equal_error(repeats: int) -> list[bool]:
    """Meshes with the multigrid baseline's error or less; and in 2D, the direct baseline's size."""
    cases = {
        "voronoi-3d, 35, k = 2": solid(35),
        "voronoi-3d, 13, k = 3": solid(13, 3),
        "cubes, 37, k = 2": solid(37, 2, "cubes"),
    }
    cases["quads, 160, k = 4"] = smooth("quads", 160, 4)
    runs = alternately([*map(ours, cases.values()), multigrid_baseline(34)], repeats)
    show(dict(zip([*cases, "NGSolve"], runs, strict=True)))
    return []


def growth(repeats: int) -> list[bool]:
    """Less what a tiny run takes."""
    verdicts = []
    for family, sizes, method in (("hexagons", (100, 319), "direct"), ("voronoi-3d", (13, 28), "iterative")):
        tiny, small, large = alternately([ours(smooth(family, n, 2, solver=method)) for n in (3, *sizes)], repeats)
        show({f"{family}, n = {n}": one for n, one in zip((3, *sizes), (tiny, small, large), strict=True)})
        for name in ("seconds", "gigabytes"):
            least, less, more = (getattr(one, name) for one in (tiny, small, large))
            verdicts.append(judge(f"ratio of {name}", (more - least) / (less - least), 11))
    return verdicts


def iterations(repeats: int) -> list[bool]:
    def lid(family: str, n: int, viscosity: str) -> dict[str, Any]:
        walls = {"top": {"velocity": [1, 0, 0][: 2 + (family == "cubes")]}, "default": "no-slip"}
        return {"mesh": {"family": family, "n": n}, "viscosity": viscosity, "boundaries": walls}

    def channel(family: str, n: Any) -> dict[str, Any]:
        box = [[0, 100], [0, 1], [0, 1]][: 2 + (family == "voronoi-3d")]
        return {"mesh": {"family": family, "n": n, "box": box}, "boundaries": CHANNEL if len(box) == 2 else DUCT}

    def counts(case: dict[str, Any]) -> list[Any]:
        try:
            iterative = run(ours(case | {"solver": "iterative"}, "--no-files")).record["solver"]["iterations"]
        except ChildProcessError:
            iterative = "fails"
        return [iterative, "{method}, {iterations}".format(**run(ours(case, "--no-files")).record["solver"])]

    layers, block = "where(x < 0.5, 1, 1e6)", "where(abs(x - 0.5) < 0.25 and abs(y - 0.5) < 0.25, 1e6, 1)"
    cases = {f"hexagons, n = 100, k = {k}": smooth("hexagons", 100, k) for k in range(1, 5)}
    cases |= {f"voronoi-3d, n = 10, k = {k}": smooth("voronoi-3d", 10, k) for k in range(1, 5)}
    cases |= {
        "100:1 channel, quads, 1000 x 10": channel("quads", [1000, 10]),
        "100:1 duct, voronoi-3d, 400 x 4 x 4": channel("voronoi-3d", [400, 4, 4]),
        "viscosity ratio 1e6, two halves, squares, n = 100": lid("squares", 100, layers),
        "viscosity ratio 1e6, a stiff block, squares, n = 100": lid("squares", 100, block),
        "viscosity ratio 1e6, two halves, cubes, n = 16": lid("cubes", 16, layers),
    }
    print_table(["case", "iterative", "auto"], ([name, *counts(case)] for name, case in cases.items()))
    return []


def large(repeats: int) -> list[bool]:
    one = run(ours(solid(59)))
    show({"voronoi-3d, n = 59, k = 2": one})
    return [one.record["unknowns"] >= 15e6]


def curves(repeats: int) -> list[bool]:
    """Error against wall time, each order on finer meshes; one run a point."""
    from matplotlib.figure import Figure

    plans = {
        2: ("squares", {2: (20, 60, 180), 3: (20, 60, 150), 4: (15, 45, 120), 6: (8, 20, 45), 8: (4, 8, 14)}),
        3: ("cubes", {2: (6, 12, 24), 3: (5, 10, 16), 4: (4, 7, 11), 6: (3, 4, 6)}),
    }
    peer_sizes = {2: plans[2][1], 3: {2: (5, 9, 14), 3: (4, 6, 9), 4: (3, 5, 7), 6: (2, 3, 4)}}
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for axes, (dimension, (family, sizes)) in zip(figure.subplots(1, 2), plans.items(), strict=True):
        for index, k in enumerate(sizes):
            programs = {
                f"vemstokes, k = {k}": ("o-", [ours(smooth(family, n, k)) for n in sizes[k]]),
                f"NGSolve, k = {k}": ("s--", [baseline(dimension, n, k) for n in peer_sizes[dimension][k]]),
            }
            for label, (style, commands) in programs.items():
                points = [(one.seconds, one.record["errors"]["velocity_h1"]) for one in map(run, commands)]
                print(
                    f"{dimension}D {label}:", ", ".join(f"{error:.1e} in {s:.1f} s" for s, error in points), flush=True
                )
                face = "none" if "--" in style else None
                axes.loglog(*zip(*points, strict=True), style, color=f"C{index}", mfc=face, lw=1.2, label=label)
        axes.set(xlabel="wall time (s)", ylabel="relative error of the velocity gradient", title=f"{dimension}D")
        axes.set_xticks([0.5, 1, 2, 5, 10], ["0.5", "1", "2", "5", "10"])
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(alpha=0.25, which="both")
        axes.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(Path(__file__).resolve().parents[1] / "docs/images/error-against-time.png", dpi=100)
    return []


def adaptivity(repeats: int) -> list[bool]:
    """The unknowns for a gradient error of 1e-2 on the corner, and the cost of estimating and refining."""
    corner = {"k": 2, "solution": "corner"}
    steps = run(ours(corner | {"mesh": {"family": "l-shape", "n": 4}, "adapt": {"max_unknowns": 200_000}})).records
    reached = next(record for record in steps if record["errors"]["velocity_h1"] <= 1e-2)
    uniform = run(ours(corner | {"mesh": {"family": "l-shape", "n": 256}}, "--no-files")).record
    rows = (("adaptive", reached), ("uniform, n = 256", uniform))
    print_table(
        ["refinement", "unknowns", "gradient error"], ([n, r["unknowns"], r["errors"]["velocity_h1"]] for n, r in rows)
    )
    extra, solving = (
        sum(record["seconds"].get(phase, 0) for record in steps for phase in phases)
        for phases in (("estimate", "refine"), ("assembly", "setup", "solve"))
    )
    print(f"{len(steps)} steps: {extra:.2f} s estimating and refining, {solving:.2f} s assembling and solving")
    # Uniform refinement has not yet reached the error, so it needs still more unknowns than these.
    is_short = uniform["errors"]["velocity_h1"] > 1e-2
    return [
        is_short,
        judge("share of unknowns", reached["unknowns"] / uniform["unknowns"], 0.1),
        judge("cost ratio", extra / solving, 1),
    ]


def edge(repeats: int) -> list[bool]:
    """The unknowns for one estimate on a backward-facing step between slip sides, whose edge is singular."""
    from vemstokes.mesh.generators import generate
    from vemstokes.mesh.generators.solid import extrude
    from vemstokes.mesh.sides import with_box_sides
    from vemstokes.output.vtk.vtu import write_mesh

    ends = {"right": {"velocity": ["-4*y*(1 - y)", 0, 0]}, "left": "outflow"}
    step = {"k": 2, "boundaries": ends | {"back": "slip", "front": "slip", "default": "no-slip"}}
    with tempfile.TemporaryDirectory() as folder:
        meshes = {n: str(Path(folder, f"step-{n}.vtu")) for n in (4, 8, 16, 32)}
        for n, path in meshes.items():
            write_mesh(Path(path), with_box_sides(extrude(generate("l-shape", n), n // 2)))
        uniform = [run(ours(step | {"mesh": path}, "--estimate", "--no-files")).record for path in meshes.values()]
        steps = run(ours(step | {"mesh": meshes[4], "adapt": {"tolerance": uniform[-1]["estimate"]}})).records
    rows = [*zip((f"uniform, n = {n}" for n in meshes), uniform, strict=True)]
    rows += [(f"adaptive, step {record['step']}", record) for record in steps]
    print_table(["refinement", "unknowns", "estimate"], ([name, r["unknowns"], r["estimate"]] for name, r in rows))
    return [steps[-1]["stop"] == "tolerance", judge("share", steps[-1]["unknowns"] / uniform[-1]["unknowns"], 0.2)]


BENCHMARKS = {"baseline": against_baseline, "equal-error": equal_error}
BENCHMARKS |= {f.__name__: f for f in (growth, iterations, large, curves, adaptivity, edge)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    verdicts = [verdict for name in options.names or ["baseline"] for verdict in BENCHMARKS[name](options.repeats)]
    sys.exit(not all(verdicts))
