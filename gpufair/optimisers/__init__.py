"""One optimiser a file, the set operators that they share, and the one loop that drives them.

`__all__` is what the author of a new optimiser may rely on; docs/optimisers.md has an example.
"""

from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import crossover, mutate, random_members, random_sets

__all__ = ["Optimiser", "Search", "State", "crossover", "mutate", "random_members", "random_sets"]
