"""The processes that share one solve."""

import numpy as np


class Team:
    """A team of one. Under MPI a subclass does the same operations across ranks.

    Every member holds the whole mesh and whole vectors, but only its own cells' matrices.
    """

    rank = 0
    size = 1

    def sum(self, share: np.ndarray) -> np.ndarray:
        """The sum of every member's `share`, which may be overwritten."""
        return share


ALONE = Team()
