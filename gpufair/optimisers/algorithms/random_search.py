"""Uniform random seed sets: the floor that any optimiser should beat."""

from dataclasses import dataclass, replace

from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import random_sets


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Optimiser):
    def ask(self, state: State, search: Search) -> State:
        return replace(state, seeds=random_sets(search, self.population))
