"""The figures of docs/cluster.md. It needs MPI: see `make benchmark-mpi`. Run it with nothing else running.

    python benchmarks/ranks.py [gallery memory scaling speed] [--n N ...] [--ranks COUNT ...] [--cases NAME ...]

Without a name it runs all four. The options replace a section's own sizes. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from pathlib import Path
from statistics import median
from typing import Any

from measuring import Command, alternately, judge, ours, print_table, run

ROOT = Path(__file__).resolve().parents[1]
TINY = 4


def on(count: int, *arguments: Any) -> Command:
    """A task of on_ranks.py."""
    return ["mpirun", "-n", str(count), sys.executable, str(ROOT / "benchmarks/on_ranks.py"), *map(str, arguments)]


def solving(count: int, n: int, *flags: str) -> Command:
    """`vemstokes run`, with one more line after its record: each rank's peak memory and traffic."""
    case = {"mesh": {"family": "voronoi-3d", "n": n}, "k": 2, "solution": "taylor-green"}
    command = ours(case | {"solver": {"method": "petsc", "tolerance": 1e-8}}, "--threads", "1", *flags)
    return on(count, "watch", *command[command.index("run") :])


def gallery(options: argparse.Namespace) -> list[bool]:
    cases = [path for path in sorted(ROOT.glob("configs/*.yaml")) if path.stem in (options.cases or [path.stem])]
    counts = options.ranks or [1, 2, 3, 8]
    columns = [run(on(count, "compare", *cases)).records for count in counts]
    cell = "{difference:.0e} in {kind}, {iterations} iterations".format_map
    rows = ([path.stem, *map(cell, row)] for path, *row in zip(cases, *columns, strict=True))
    print_table(["case", *(f"on {count}" for count in counts)], rows)
    return [judge("worst difference", max(line["difference"] for column in columns for line in column), 1e-6)]


def memory(options: argparse.Namespace) -> list[bool]:
    counts, verdicts = options.ranks or [1, 8], []
    floors = [run(solving(count, TINY)).record["gigabytes"] for count in counts]
    for n in options.n or [21, 34]:
        runs = [run(solving(count, n)) for count in counts]
        peaks = [
            [peak - floor for peak, floor in zip(one.record["gigabytes"], tiny, strict=True)]
            for one, tiny in zip(runs, floors, strict=True)
        ]
        rows = (
            [count, one.records[0]["unknowns"], one.seconds, median(tiny), " ".join(f"{peak:.3f}" for peak in own)]
            for count, one, tiny, own in zip(counts, runs, floors, peaks, strict=True)
        )
        print_table(["ranks", "unknowns", "s", "GB of a tiny run", "GB of each rank beyond that"], rows)
        verdicts.append(judge("share of a middle rank", median(peaks[-1]) / peaks[0][0], 0.17))
        verdicts.append(judge("share of the largest", max(peaks[-1]) / peaks[0][0], 0.25))
    return verdicts


def scaling(options: argparse.Namespace) -> list[bool]:
    counts, (n,) = options.ranks or [1, 2, 4, 8, 16], options.n or [14]
    runs = [run(solving(count, n, "--no-files")) for count in counts]
    iterations = [one.records[0]["solver"]["iterations"] for one in runs]
    sent = [[size / 1e3 / steps for size in one.record["bytes"]] for one, steps in zip(runs, iterations, strict=True)]
    print_table(
        ["ranks", "iterations", "kB that a middle rank sends in one", "the busiest"],
        zip(counts, iterations, map(median, sent), map(max, sent), strict=True),
    )
    shared = [median(sizes) for sizes in sent if len(sizes) > 1]
    return [
        judge("iteration ratio", max(iterations) / min(iterations), 1.2),
        judge("bytes on the most ranks over those on the fewest", shared[-1] / shared[0], 1),
    ]


def speed(options: argparse.Namespace) -> list[bool]:
    (n,) = options.n or [21]
    runs = alternately([solving(1, n), solving(2, n)], options.repeats)
    phases = [", ".join(f"{name} {s:.1f}" for name, s in one.records[0]["seconds"].items()) for one in runs]
    print_table(
        ["ranks", "s", "phases of the first round"], zip((1, 2), (r.seconds for r in runs), phases, strict=True)
    )
    return [judge("time ratio", runs[1].seconds / runs[0].seconds, 1 / 1.7)]


SECTIONS = {section.__name__: section for section in (gallery, memory, scaling, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--n", nargs="+", type=int)
    parser.add_argument("--ranks", nargs="+", type=int)
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    verdicts = [verdict for name in given.names or SECTIONS for verdict in SECTIONS[name](given)]
    sys.exit(not all(verdicts))
