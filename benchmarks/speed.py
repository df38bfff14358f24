"""The figures of docs/performance.md. Run it on Linux, with nothing else running.

    python benchmarks/speed.py [baseline growth iterations large curves adaptivity ranks] [--repeats N]

Without a name it runs `baseline`. `ranks` needs MPI. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from measuring import Run, alternately, baseline, judge, ours, print_table, run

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
        errors = [f"{record['errors'][error]:.1e}" for error in ("velocity_l2", "velocity_h1", "pressure_l2")]
        return [name, f"{record['unknowns']:,}", one.seconds, one.gigabytes, *errors, solver, split]

    headings = ["run", "unknowns", "s", "GB", "velocity", "gradient", "pressure", "solver, iterations", "phases (s)"]
    print_table(headings, (row(*item) for item in runs.items()))


def against_baseline(repeats: int) -> list[bool]:
    verdicts = []
    for family, n, k, peer, share in (
        ("quads", 80, 4, (2, 80, 4), 1.5),
        ("quads", 160, 4, (2, 160, 4), 0.5),
        ("voronoi-3d", 12, 2, (3, 16, 2), 0.5),
    ):
        own, theirs = alternately([ours(smooth(family, n, k)), baseline(*peer)], repeats)
        show({f"{family}, n = {n}, k = {k}": own, f"NGSolve {peer}": theirs})
        verdicts.append(judge("time ratio", own.seconds / theirs.seconds, share))
        verdicts.append(judge("memory in GB", own.gigabytes, 1.5 if n == 80 else theirs.gigabytes))
    return verdicts


def growth(repeats: int) -> list[bool]:
    verdicts = []
    for family, sizes in (("hexagons", (100, 319)), ("voronoi-3d", (12, 26))):
        for method in ("auto", "iterative"):
            small, large = alternately([ours(smooth(family, n, 2, solver=method)) for n in sizes], repeats)
            show({f"{family}, n = {n}, {method}": one for n, one in zip(sizes, (small, large), strict=True)})
            verdicts.append(judge("time ratio", large.seconds / small.seconds, 13))
            verdicts.append(judge("memory ratio", large.gigabytes / small.gigabytes, 11))
            if small.record["solver"]["method"] == large.record["solver"]["method"]:
                counts = [one.record["solver"]["iterations"] for one in (small, large)]
                verdicts.append(judge("iteration ratio", counts[1] / counts[0], 1.3))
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
        "100:1 channel, quads, 40 x 40": channel("quads", 40),
        "100:1 duct, voronoi-3d, 400 x 4 x 4": channel("voronoi-3d", [400, 4, 4]),
        "viscosity ratio 1e6, two halves, squares, n = 100": lid("squares", 100, layers),
        "viscosity ratio 1e6, a stiff block, squares, n = 100": lid("squares", 100, block),
        "viscosity ratio 1e6, two halves, cubes, n = 16": lid("cubes", 16, layers),
    }
    print_table(["case", "iterative", "auto"], ([name, *counts(case)] for name, case in cases.items()))
    return []


def large(repeats: int) -> list[bool]:
    one = run(ours(smooth("voronoi-3d", 42, 2)))
    show({"voronoi-3d, n = 42, k = 2": one})
    return [judge("memory in GB", one.gigabytes, 16), one.record["unknowns"] >= 5e6]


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


def ranks(repeats: int) -> list[bool]:
    def on(count: int, n: int) -> list[str]:
        return ["mpirun", "-n", str(count), *ours(smooth("voronoi-3d", n, 2, solver="petsc"), "--threads", "1")]

    one, two = alternately([on(1, 25), on(2, 25)], repeats)
    show({"1 rank": one, "2 ranks": two})
    counts = {count: run(on(count, 14)).record["solver"]["iterations"] for count in (1, 2, 4, 8)}
    print_table(["ranks", "iterations at n = 14"], counts.items())
    return [
        judge("time ratio", two.seconds / one.seconds, 1 / 1.5),
        judge("memory ratio of a rank", two.gigabytes / one.gigabytes, 0.65),
        judge("iteration ratio", max(counts.values()) / min(counts.values()), 1.2),
    ]


BENCHMARKS = {"baseline": against_baseline} | {
    f.__name__: f for f in (growth, iterations, large, curves, adaptivity, ranks)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    verdicts = [verdict for name in options.names or ["baseline"] for verdict in BENCHMARKS[name](options.repeats)]
    sys.exit(not all(verdicts))
