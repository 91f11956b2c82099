"""This module is random search, the baseline that any optimiser should beat."""

from dataclasses import replace

from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import random_sets


class RandomSearch(Optimiser[State]):
    """Each iteration draws a new population of uniform random seed sets, and the archive keeps the best."""

    def ask(self, state: State, search: Search) -> State:
        return replace(state, seeds=random_sets(search, self.population))
