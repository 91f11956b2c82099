"""This module holds a batch of runs to their budget of evaluations or seconds, and says how far along each one is."""

import math

import numpy as np

from gpufair.optimisers.core.search import Search
from gpufair.pareto.indicators import TINY
from gpufair.problem.sampling import Sampling
from gpufair.waiting import clock


class Budget:
    """What each run of a `Search` may spend, and what it has spent. It is kept on the host.

    A run ends at the first of three limits: its evaluations, its seconds, and its optimiser's own number of steps.

    Attributes:
        evaluations, seconds: the limits, which are infinite unless they were given.
        spent: `[runs]`, the evaluations so far.
        elapsed: the seconds up to the latest scores that counted.
        share: `[runs]`, the part that is used of whichever limit is nearest.
    """

    def __init__(self, sampling: Sampling, search: Search, population: int) -> None:
        self.evaluations = sampling.max_evaluations or math.inf
        self.seconds = sampling.max_seconds or math.inf
        self.spent = self.share = self._first_share = np.zeros(search.runs)
        self.elapsed = 0.0
        self._search = search
        self._steps = search.steps + 1  # With the first population.
        self._proposed = 0
        self._started = clock()
        if sampling.limits:
            search.budget_used = self.share
            search.steps = math.ceil(min(self._steps, self.evaluations / population)) - 1

    def left(self) -> np.ndarray:
        """Return how many more evaluations each run may count, `[runs]`. It is none once the time is up."""
        if clock() - self._started > self.seconds:
            return np.zeros_like(self.spent)
        return self.evaluations - self.spent

    def charge(self, counted: np.ndarray, proposed: int) -> None:
        """Charge a step, and tell the search how far its runs are and how many steps to expect.

        Args:
            counted: `[runs]`, the step's evaluations.
            proposed: what it would count if every set were wanted. The steps are forecast from this, because all runs
                share the forecast, and so it may depend on the scores of none.
        """
        search = self._search
        done = search.step + 1
        self.spent = self.spent + counted
        self.elapsed = min(max(clock() - self._started, TINY), self.seconds)
        self.share = np.maximum(
            self.spent / self.evaluations, max(self.elapsed / self.seconds, done / self._steps)
        )
        # Without a limit, the share only places the moments of the curves.
        if search.budget_used is None:
            return
        if done == 1:  # A schedule begins at 0 after the first population, as it does without a budget.
            self._first_share = self.share
            self._first_proposed = proposed
        search.budget_used = (self.share - self._first_share) / np.maximum(1 - self._first_share, TINY)
        self._proposed += proposed
        # The first population is often larger than the steps that follow, so it is left out of their mean.
        usual_step = (self._proposed - self._first_proposed) / (done - 1) if done > 1 else proposed
        by_evaluations = done + (self.evaluations - self._proposed) / usual_step
        forecast = min(by_evaluations, done * self.seconds / self.elapsed)
        search.steps = math.ceil(min(max(forecast, done + 1), self._steps)) - 1
