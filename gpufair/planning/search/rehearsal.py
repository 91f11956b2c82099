"""A call of the mover's kernels, with the types that a search gives them. They are the slowest to compile."""

import numpy as np

from gpufair.kernels.cpu.floats import F
from gpufair.planning.search.merit import Aim, Goal, rate
from gpufair.planning.search.moves import SHORTLIST, TRIALS, propose
from gpufair.problem.rules import NOBODY, Rules


def rehearse() -> None:
    """A team of one, in one group, with nobody to put in their place."""
    one, team = np.ones(1, F), np.zeros(1, np.int64)
    goal = Goal(np.array([[0, 1], [0, 1]]), one, one, 0 * one, 0.5, 1e-3)
    rules = Rules(np.zeros(2), np.zeros((2, 0), np.int64), team, team + 1, 1, 1, np.inf, True)
    aim = Aim(*np.zeros(4, F))
    rate(goal, aim, one[None])
    known = team, one, team, np.zeros((2, 1), F), team + NOBODY, np.zeros((1, 1), F)
    propose(goal, rules, aim, *known, np.full((TRIALS, 2), NOBODY), np.full(SHORTLIST, NOBODY))


if __name__ == "__main__":
    rehearse()
