"""The size of the memory pages behind new arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np


@contextmanager
def small_pages() -> Iterator[None]:
    """For work that fills much fresh memory and computes little.

    NumPy asks Linux for huge pages for large arrays. A virtual machine may have to get each one from its host, which
    takes up to three times as long as the same memory in small pages.
    """
    core = import_module("numpy.core" if np.__version__.startswith("1.") else "numpy._core")
    allow_huge_pages = getattr(core.multiarray, "_set_madvise_hugepage", bool)  # private, so it may go
    were_allowed = allow_huge_pages(False)
    try:
        yield
    finally:
        allow_huge_pages(were_allowed)
