"""Loading and unloading the libraries, which takes most of a small run's time."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType
from typing import Any


@contextmanager
def quick_imports() -> Iterator[None]:
    """For a command's imports. What they make lives to the end, so the garbage collector need never look at it."""
    if "numpy" in sys.modules:  # too late, and the process may be another program's
        yield
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a solve has its own threads, and would leave these idle
    # A virtual machine may have to get each huge page from its host, which has made a solve take 40% longer.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # else it reads every installed package's metadata
    gc.disable()
    try:
        _defer_numpy_tools()
        _load_pydantic()
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def quick_exit() -> Iterator[None]:
    """After `sys.exit` in this block, threads and exit handlers finish as usual, but no module is taken apart."""
    status = None

    def leave() -> None:
        # MPI finishes later still, and a tool that traces the program may have an earlier handler.
        if isinstance(status, int) and {"mpi4py", "petsc4py"}.isdisjoint(sys.modules) and not sys.gettrace():
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)

    atexit.register(leave)  # now, so that it runs after those that the block registers
    try:
        yield
    except SystemExit as ending:
        status = ending.code
        raise


class _Deferred(ModuleType):
    """Stands in for a module until something of it is asked for."""

    def __getattr__(self, name: str) -> Any:
        self.make_way()
        return getattr(import_module(self.__name__), name)

    def make_way(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def _defer_numpy_tools() -> None:
    """SciPy copies all of NumPy's names, and so would load its Fortran compiler driver and its test tools."""
    import numpy

    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules:
            setattr(numpy, name, _Deferred(f"numpy.{name}"))


def _load_pydantic() -> None:
    """It imports `importlib.metadata`, and so the `email` package, only to look for the plugins that are turned off."""
    name = "importlib.metadata"
    if name in sys.modules:
        return
    sys.modules[name] = stand_in = _Deferred(name)
    vars(stand_in).update(__path__=[], entry_points=lambda **selection: import_module(name).entry_points(**selection))
    with suppress(ImportError):  # the module is private, so it may go
        import_module("pydantic.plugin._loader")
    stand_in.make_way()
