"""How much memory this process may still take."""

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from vemstokes.errors import SolveError
from vemstokes.runtime.cgroups import enclosing_cgroups
from vemstokes.runtime.threads import thread_count

_CGROUP_FILES = {1: ("memory.limit_in_bytes", "total_rss"), 2: ("memory.max", "anon")}
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8

_wait_for_room: Callable[[float], None] | None = None


def share_memory(wait_for_room: Callable[[float], None]) -> None:
    """In one of several workers: what to call with each need, and which returns once the others leave room for it."""
    global _wait_for_room
    _wait_for_room = wait_for_room


def available_memory(root: Path = Path("/")) -> float:
    """Bytes: the least of the machine's free memory, the room in each enclosing cgroup, and `ulimit -v`."""
    return min(shared_room(root), _address_space_room(root))


def shared_room(root: Path = Path("/")) -> float:
    """The bytes that the processes of a job may still take together."""
    return min([_machine_room(root), *_cgroup_rooms(root)])


def require_memory(needed: float, what: str, remedy: str, processes: int = 1) -> None:
    """Refuse what takes `needed` bytes in each of `processes`. They share a machine, but each has its `ulimit -v`."""
    if _wait_for_room:
        _wait_for_room(needed)
    if processes > 1 and needed * processes > (available := shared_room()):
        needed, whose = needed * processes, f" for the {processes} ranks on one machine"
    elif needed > (available := available_memory()):
        whose = " for each rank" if processes > 1 else ""
    else:
        return
    raise SolveError(
        f"{what} needs about {needed / 1e9:.3g} GB of memory{whose}, and {available / 1e9:.3g} GB is available. "
        + remedy
    )


def reuse_freed_memory() -> None:
    """Have glibc keep large freed blocks in few heaps, since fresh pages cost more than the arithmetic on them.

    This is for a process of our own: a program that imports vemstokes keeps its allocator's settings.
    """
    with suppress(AttributeError, OSError, TypeError):
        heaps = 1 + thread_count() // 4  # each has a lock
        for setting in ((_M_TRIM_THRESHOLD, 1 << 30), (_M_MMAP_MAX, 0), (_M_ARENA_MAX, heaps)):
            ctypes.CDLL(None).mallopt(*setting)


def release_freed_memory() -> None:
    """Hand freed pages back to the system. glibc keeps those between live blocks, and they count against a job."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _entry(path: Path, name: str) -> float:
    """The number after `name` in a file of `name value` lines."""
    words = path.read_text().split()
    return float(words[words.index(name) + 1])


def _machine_room(root: Path) -> float:
    with suppress(OSError, ValueError):
        return 1024 * _entry(root / "proc/meminfo", "MemAvailable:")
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return float("inf")


def _address_space_room(root: Path) -> float:
    with suppress(ImportError, OSError, ValueError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            return limit - 1024 * _entry(root / "proc/self/status", "VmSize:")
    return float("inf")


@cache
def _memory_cgroups(root: Path) -> list[tuple[int, Path]]:
    return [(version, folder) for version, folder in enclosing_cgroups("memory", root) if os.path.isdir(folder)]


def _cgroup_rooms(root: Path) -> Iterator[float]:
    for version, folder in _memory_cgroups(root):
        limit_file, usage = _CGROUP_FILES[version]
        # An unlimited group says "max". Page cache is reclaimable, so only anonymous memory counts as used.
        with suppress(OSError, ValueError):
            yield float((folder / limit_file).read_text()) - _entry(folder / "memory.stat", usage)
