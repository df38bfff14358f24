"""Work on chunks of cells, spread over threads. NumPy releases the interpreter lock in its kernels."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from math import ceil, inf
from pathlib import Path
from typing import Any, TypeVar

from vemstokes.runtime import progress
from vemstokes.runtime.cgroups import enclosing_cgroups
from vemstokes.runtime.communicator import current_comm

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK_NUMBERS = 1 << 17
_QUOTA_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}

_requested: int | None = None


class cached_property(functools.cached_property[Result]):
    """For objects that one thread uses at a time. Before Python 3.12, all instances would wait on one lock."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        super().__init__(compute)
        self.lock = nullcontext()


def set_thread_count(count: int | None) -> None:
    global _requested
    _requested = count


def thread_count() -> int:
    """The count asked for, or the CPU affinity, capped by OMP_NUM_THREADS and a rank's share of the CPU quota."""
    if _requested:
        return _requested
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    shared_cores = ceil(min(os.cpu_count() or 1, cpu_quota()))
    cores = max(1, min(cores, shared_cores // current_comm().size_on_this_machine))
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores, int(cap)) if cap.isdecimal() and int(cap) > 0 else cores


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that the strictest enclosing cgroup allows."""
    cores = inf
    for version, folder in enclosing_cgroups("cpu", root):
        with suppress(OSError, ValueError):  # an unlimited group says "max" in version 2, and -1 in version 1
            quota, period = (
                int(word) for name in _QUOTA_FILES[version] for word in (folder / name).read_text().split()
            )
            if quota > 0:
                cores = min(cores, quota / period)
    return cores


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits its parent's pool but none of its threads."""
    return ThreadPoolExecutor(threads)


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item], track: bool = False) -> list[Result]:
    """`function` of each item, in order. With `track`, the current phase's bar follows the work."""
    threaded = thread_count() > 1 and len(items) > 1
    mapped = _pool(thread_count(), os.getpid()).map(function, items) if threaded else map(function, items)
    results = []
    for result in mapped:
        results.append(result)
        if track:
            progress.advance(len(results) / len(items))
    return results


def in_chunks(work: Callable[[slice], Result], count: int, width: int = 1) -> list[Result]:
    """`work` on slices that cover `count` rows of `width` numbers each. They fit the cache, whatever the threads."""
    step = max(1, CHUNK_NUMBERS // max(1, width))
    return in_turns(work, [slice(start, min(start + step, count)) for start in range(0, count, step)])


def in_turns(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """As `parallel_map`, for tasks too short to hand over one by one: each thread takes the next when it is free."""
    results: list = [None] * len(items)
    waiting = iter(enumerate(items))

    def serve() -> None:
        for index, item in waiting:
            results[index] = work(item)

    threads = thread_count() if len(items) > 1 else 1
    others = [_pool(threads, os.getpid()).submit(serve) for _ in range(min(threads, len(items)) - 1)]
    serve()
    for other in others:
        if not other.cancel():
            other.result()
    return results
