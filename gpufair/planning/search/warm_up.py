"""Compiles the move generator's kernels, which are the slowest to compile. A first plan runs it in another process."""

import numpy as np

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.planning.search.moves import SHORTLIST, TRIALS, propose
from gpufair.planning.search.surrogate import Scalarisation, Surrogate, rate
from gpufair.problem.rules import NOBODY, Rules


def warm_up() -> None:
    """Call the kernels with the types that a search gives them: one seed, one group, and no outsider."""
    one = np.ones(1, F)
    seed_set = np.zeros(1, np.int64)
    surrogate = Surrogate(np.array([[0, 1], [0, 1]]), one, one, 0 * one, 0.5, 1e-3)
    rules = Rules(np.zeros(2), np.zeros((2, 0), np.int64), seed_set, seed_set + 1, 1, 1, np.inf, True)
    scalarisation = Scalarisation(*np.zeros(4, F))
    rate(surrogate, scalarisation, one[None])
    known = seed_set, one, seed_set, np.zeros((2, 1), F), seed_set + NOBODY, np.zeros((1, 1), F)
    propose(surrogate, rules, scalarisation, *known, np.full((TRIALS, 2), NOBODY), np.full(SHORTLIST, NOBODY))


if __name__ == "__main__":
    warm_up()
