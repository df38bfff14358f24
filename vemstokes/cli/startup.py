"""Loading the libraries, which takes most of a small run's time."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # else it reads every installed package's metadata
    gc.disable()
    try:
        _defer_numpy_tools()
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Deferred(ModuleType):
    """Stands in for a module until something of it is asked for."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def _defer_numpy_tools() -> None:
    """SciPy copies all of NumPy's names, and so would load its Fortran compiler driver and its test tools."""
    import numpy

    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules:
            setattr(numpy, name, _Deferred(f"numpy.{name}"))
