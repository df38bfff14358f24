"""Cutting cells and faces into batches that share array shapes and fit the cache."""

import numpy as np

from vemstokes.runtime.communicator import current_comm

BATCH_NUMBERS = 1 << 20
"""The size aimed at for the largest array of a batch. Ranks that share a machine take less, as they share its cache."""


def cut(items: np.ndarray, sizes: np.ndarray, shapes: np.ndarray | None = None) -> list[np.ndarray]:
    """Batches of `items` (n,) of one shape (n,) and similar size (n,), so that padding to the largest wastes little."""
    shapes = np.zeros(len(items), dtype=int) if shapes is None else shapes
    order = np.lexsort([sizes, shapes])
    items, sizes, shapes = items[order], sizes[order], shapes[order]
    batches, start, most = [], 0, BATCH_NUMBERS // min(4, current_comm().size_on_this_machine)
    while start < len(items):
        end = min(int(np.searchsorted(shapes, shapes[start], side="right")), start + most // sizes[start] + 1)
        padded = np.arange(1, end - start + 1) * sizes[start:end]
        end = start + max(1, int(np.searchsorted(padded, most, side="right")))
        batches.append(items[start:end])
        start = end
    return batches
