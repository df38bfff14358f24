"""Timing whole processes, side by side."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

Command = Sequence[str]


@dataclass(frozen=True)
class Run:
    """`gigabytes` is the peak of the largest process. `records` are the JSON lines that were printed."""

    seconds: float
    gigabytes: float
    records: list[dict[str, Any]]

    @property
    def record(self) -> dict[str, Any]:
        return self.records[-1]


def ours(case: dict[str, Any], *flags: str) -> Command:
    """`vemstokes run` on this case, files included. The case travels in --set flags."""
    settings = [word for key, value in case.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    return [sys.executable, "-m", "vemstokes", "run", "case.yaml", *settings, "--format", "json", "--quiet", *flags]


def baseline(dimension: int, n: int, k: int) -> Command:
    return [sys.executable, str(Path(__file__).resolve().with_name("ngsolve_stokes.py")), *map(str, (dimension, n, k))]


def multigrid_baseline(n: int) -> Command:
    return [sys.executable, str(Path(__file__).resolve().with_name("ngsolve_multigrid.py")), str(n)]


@cache
def compile_package() -> None:
    """pip does so for the rival, but not for an editable install, and Python may be told to keep no bytecode."""
    compileall.compile_dir(Path(find_spec("vemstokes").origin).parent, quiet=1)


def run(command: Command) -> Run:
    """One run in an empty folder, on two cores."""
    compile_package()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text("k: 2")
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder, text=True) as process:
            assert process.stdout is not None
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise ChildProcessError(f"failed: {' '.join(command)}")
    return Run(seconds, usage.ru_maxrss * 1024 / 1e9, [json.loads(line) for line in output.splitlines()])


def alternately(commands: Sequence[Command], repeats: int) -> list[Run]:
    """The medians of each command, over rounds in which each has one turn, so that all meet the same noise."""
    medians = []
    for runs in zip(*([run(command) for command in commands] for _ in range(repeats)), strict=True):
        phases = runs[0].record.get("seconds", {})
        phases.update({name: median(one.record["seconds"][name] for one in runs) for name in phases})
        medians.append(Run(median(r.seconds for r in runs), median(r.gigabytes for r in runs), runs[0].records))
    return medians


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, a row at a time."""
    print("\n|", " | ".join(headings), "|\n" + "| --- " * len(headings) + "|")
    for row in rows:
        print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row), "|", flush=True)


def judge(name: str, value: float, bound: float) -> bool:
    print(f"{name}: {value:.3g}, target at most {bound:.3g}: {'met' if value <= bound else 'MISSED'}", flush=True)
    return value <= bound
