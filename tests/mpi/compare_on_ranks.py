"""Started on ranks as `compare_on_ranks.py PARTITION NAME...`, for names of `rank_cases`."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
from comparing import print_comparisons
from rank_cases import CASES

from vemstokes.solvers.petsc import partition
from vemstokes.workflows.run import owners


def scattered(graph, size):
    """Rank 1 has no cells, rank 2 has one with the most neighbours, and the others have theirs at random."""
    ranks = np.random.default_rng(0).choice([0, *range(3, size)], graph.shape[0])
    ranks[graph.sum(axis=1).argmax()] = 2
    return ranks


def without_the_first(graph, size):
    return 1 + np.arange(graph.shape[0]) * (size - 1) // graph.shape[0]


def force(choose):
    real = partition.partition

    def chosen(graph, ranks, options):
        real(graph, ranks, options)  # the other ranks wait to take part in it
        return choose(graph, ranks.size)

    partition.partition = chosen
    owners.with_whole_lines = lambda ranks, *lines: ranks  # so that cut lines are tried too


if __name__ == "__main__":
    how, *names = sys.argv[1:]
    if how != "natural":
        force({"scattered": scattered, "without-the-first": without_the_first}[how])
    print_comparisons({name: CASES[name] for name in names})
