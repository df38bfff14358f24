"""The figures of docs/accuracy.md on cost. Run it on Linux, with nothing else running.

    python benchmarks/error_bars.py [gallery accuracy step]

Without a name it runs all. The exit status is 1 if a target is missed.
"""

import statistics
import sys
from pathlib import Path
from typing import Any

from measuring import judge, ours, print_table, run

ROOT = Path(__file__).resolve().parents[1]


def command(path: str | Path, *flags: str) -> list[str]:
    return [sys.executable, "-m", "vemstokes", "run", str(ROOT / path), "-q", "--format", "json", "--no-files", *flags]


def gallery() -> list[bool]:
    """The time of the error bars, over that of the rest of the run without its start-up."""
    rows = []
    for path in sorted((ROOT / "configs").glob("*.yaml")):
        records = run(command(path, "--error-bars")).records
        bars = records[-1]["seconds"]["error_bars"]
        solve = sum(record["seconds"]["total"] for record in records) - bars
        rows.append([path.stem, f"{records[-1]['unknowns']:,}", solve, bars, bars / solve])
    print_table(["case", "unknowns", "solve (s)", "error bars (s)", "ratio"], rows)
    return [judge("median ratio", statistics.median(row[-1] for row in rows), 8)]


def accuracy() -> list[bool]:
    """The bead's reference is a solve to 1e-9; the others are known from elsewhere."""
    rows, verdicts = [], []
    for path, tolerance, (name, field), reference, flags in (
        ("tests/inputs/orifice.yaml", 1e-5, ("left", "pressure"), 313.930, ()),
        ("tests/inputs/coarse-inertia.yaml", 1e-5, ("b", "force"), 5.57953523384 * 2e-3, ()),
        ("tests/inputs/bingham-yield.yaml", 1e-3, ("right", "flux"), 2.3568e-5, ()),
        ("tests/inputs/bead.yaml", 1e-5, ("bead", "force"), 4.6593012517e-7, ()),
        ("configs/cylinder.yaml", 1e-8, ("cylinder", "force"), 132.357451, ("--k", "2")),
    ):
        one = run(command(path, "--accuracy", str(tolerance), *flags))
        value = one.record["boundaries"][name][field]
        error = abs((max(value) if isinstance(value, list) else value) / reference - 1)
        rows.append([Path(path).stem, tolerance, one.record["k"], f"{one.record['unknowns']:,}", error, one.seconds])
        verdicts.append(one.record["stop"] == "accuracy" and error <= tolerance and one.seconds <= 60)
    print_table(["case", "accuracy", "k", "unknowns", "error", "s"], rows)
    return verdicts


def step() -> list[bool]:
    """A backward-facing step in voxels, between slip sides, against the plane one."""
    from tempfile import TemporaryDirectory

    import numpy as np

    pixels = np.ones((4, 12), dtype=bool)
    pixels[:2, :4] = False

    def solved(image: np.ndarray, tolerance: float) -> Any:
        with TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "step.npy", image)
            sides = dict.fromkeys(["back", "front"] * (image.ndim == 3), "slip")
            walls = {"left": {"flow_rate": 1}, "right": "outflow", "default": "no-slip"} | sides
            case = {"mesh": {"image": str(path), "fluid": 1, "spacing": 0.5}, "boundaries": walls}
            return run(ours(case | {"accuracy": tolerance}, "--no-files"))

    plane, solid = solved(pixels, 1e-6), solved(np.stack([pixels] * 2), 1e-3)
    drops = [one.record["boundaries"]["left"]["pressure"] for one in (plane, solid)]
    rows = [[one.record["k"], f"{one.record['unknowns']:,}", one.record["stop"], one.seconds] for one in (plane, solid)]
    print_table(
        ["pressure drop", "k", "unknowns", "stop", "s"], [[f"{a:.8g}", *b] for a, b in zip(drops, rows, strict=True)]
    )
    return [judge("difference", abs(drops[1] / drops[0] - 1), 1e-3), judge("seconds", solid.seconds, 180)]


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (gallery, accuracy, step)}
    verdicts = [verdict for name in sys.argv[1:] or benchmarks for verdict in benchmarks[name]()]
    sys.exit(not all(verdicts))
